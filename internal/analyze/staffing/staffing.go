// Package staffing solves the workflow satisfiability problem: give each step a person, so that every constraint holds.
//
// It searches over patterns, which say which steps share a person, and staffs a pattern by bipartite matching. So its
// cost follows the steps, and hardly the people. The idea is the pattern backtracking of Karapetyan, Parkes, Gutin and
// Gagarin. Here every step begins in a block of its own, and two blocks are joined only where a constraint or a failed
// matching leaves no other way.
package staffing

import (
	"context"
	"errors"
)

// A Problem numbers its people and its steps from 0.
type Problem struct {
	People int
	// Steps has the people who may do each.
	Steps []Set
	// Same and Different are pairs of steps that need one person, or two.
	Same, Different [][2]int
	// AtMost bounds the different people in some steps, and Limits how many of some steps one person may do.
	AtMost, Limits []Count
	AtLeast        []Quota
	By             []Comparison
}

// A Count is a number for some different steps.
type Count struct {
	N     int
	Steps []int
}

// A Quota needs a number of different people from a set in some steps.
type Quota struct {
	Count
	Among Set
}

// A Comparison needs the people of two steps to have the same value, or else different values of one type.
type Comparison struct {
	Steps [2]int
	Same  bool
	// Values has each person's. Its first byte stands for its type, and it is not empty for anyone who may do the steps.
	Values []string
}

func (c *Comparison) holds(a, b string) bool {
	if c.Same || a == "" || b == "" {
		return a == b && a != ""
	}
	return a != b && a[0] == b[0]
}

// ErrUnknown says that the budget has ended before there was an answer.
var ErrUnknown = errors.New("the search has used up its budget")

// A Budget bounds a search by its work, or by the end of a context.
type Budget struct {
	ctx         context.Context
	limit, used int
	nextLook    int
}

// NewBudget returns a budget of some units, each about a tenth of a microsecond's work.
func NewBudget(ctx context.Context, units int) *Budget { return &Budget{ctx: ctx, limit: units} }

// Spend returns [ErrUnknown] once the budget has ended.
func (b *Budget) Spend(units int) error {
	b.used += units
	if b.used > b.limit {
		return ErrUnknown
	}
	if b.used >= b.nextLook {
		if b.ctx.Err() != nil {
			return ErrUnknown
		}
		b.nextLook = b.used + 4096
	}
	return nil
}

// Used returns the units that have been spent.
func (b *Budget) Used() int { return b.used }

// Solve returns a person for each step, and whether there is such a plan.
func (p *Problem) Solve(budget *Budget) (plan []int, found bool, _ error) {
	plan = make([]int, len(p.Steps))
	for _, steps := range p.parts() {
		s := newSearch(p, steps, budget)
		found, err := s.solve(s.first(), plan)
		if !found || err != nil {
			return nil, false, err
		}
	}
	return plan, true, nil
}

// parts sorts the steps into groups that no constraint ties together. Each is staffed by itself.
func (p *Problem) parts() (parts [][]int) {
	up := make([]int, len(p.Steps))
	for i := range up {
		up[i] = i
	}
	root := func(i int) int {
		for ; up[i] != i; i = up[i] {
			up[i] = up[up[i]]
		}
		return i
	}
	tie := func(steps []int) {
		for _, step := range steps {
			up[root(step)] = root(steps[0])
		}
	}
	for _, pairs := range [...][][2]int{p.Same, p.Different} {
		for i := range pairs {
			tie(pairs[i][:])
		}
	}
	for _, counts := range [...][]Count{p.AtMost, p.Limits} {
		for _, count := range counts {
			tie(count.Steps)
		}
	}
	for _, quota := range p.AtLeast {
		tie(quota.Steps)
	}
	for i := range p.By {
		tie(p.By[i].Steps[:])
	}
	place := make([]int, len(up))
	for step := range up {
		r := root(step)
		if place[r] == 0 {
			parts = append(parts, nil)
			place[r] = len(parts)
		}
		parts[place[r]-1] = append(parts[place[r]-1], step)
	}
	return parts
}
