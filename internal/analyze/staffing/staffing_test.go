package staffing_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/forecheck/forecheck/internal/analyze/staffing"
)

func randomProblem(r *rand.Rand) *staffing.Problem {
	steps := 1 + r.IntN(9)
	p := &staffing.Problem{People: 1 + r.IntN(min(5, 2+12/steps))}
	somePeople := func() staffing.Set {
		set := staffing.NewSet(p.People)
		for person := range p.People {
			if r.IntN(5) > 0 {
				set.Add(person)
			}
		}
		return set
	}
	for range steps {
		p.Steps = append(p.Steps, somePeople())
	}
	for i := r.IntN(2 * steps); i > 0 && steps > 1; i-- {
		order := r.Perm(steps)
		pair, count := [2]int(order), staffing.Count{N: 1 + r.IntN(3), Steps: order[:1+r.IntN(steps)]}
		switch r.IntN(10) {
		case 0:
			p.Same = append(p.Same, pair)
		case 1, 2:
			p.AtMost = append(p.AtMost, count)
		case 3:
			p.Limits = append(p.Limits, count)
		case 4:
			p.AtLeast = append(p.AtLeast, staffing.Quota{Count: count, Among: somePeople()})
		case 5:
			c := staffing.Comparison{Steps: pair, Same: r.IntN(2) == 0}
			for range p.People {
				c.Values = append(c.Values, []string{"ta", "ta", "tb", "tc", "n1"}[r.IntN(5)])
			}
			p.By = append(p.By, c)
		default:
			p.Different = append(p.Different, pair)
		}
	}
	return p
}

// keeps checks a plan in the plainest way.
func keeps(p *staffing.Problem, plan []int) bool {
	ok := true
	times := func(count staffing.Count) (byPerson [8]int) {
		for _, step := range count.Steps {
			byPerson[plan[step]]++
		}
		return byPerson
	}
	people := func(count staffing.Count, among func(int) bool) (n int) {
		for person, done := range times(count) {
			if done > 0 && among(person) {
				n++
			}
		}
		return n
	}
	for step, person := range plan {
		ok = ok && p.Steps[step].Has(person)
	}
	for _, pair := range p.Same {
		ok = ok && plan[pair[0]] == plan[pair[1]]
	}
	for _, pair := range p.Different {
		ok = ok && plan[pair[0]] != plan[pair[1]]
	}
	for _, count := range p.AtMost {
		ok = ok && people(count, func(int) bool { return true }) <= count.N
	}
	for _, count := range p.Limits {
		done := times(count)
		ok = ok && slices.Max(done[:]) <= count.N
	}
	for _, quota := range p.AtLeast {
		ok = ok && people(quota.Count, quota.Among.Has) >= quota.N
	}
	for _, c := range p.By {
		a, b := c.Values[plan[c.Steps[0]]], c.Values[plan[c.Steps[1]]]
		ok = ok && (a == b) == c.Same && a[0] == b[0]
	}
	return ok
}

func someKeeps(p *staffing.Problem, plan []int) bool {
	if len(plan) == len(p.Steps) {
		return keeps(p, plan)
	}
	for person := range p.People {
		if p.Steps[len(plan)].Has(person) && someKeeps(p, append(plan, person)) {
			return true
		}
	}
	return false
}

func TestAgreesWithTryingEveryPlan(t *testing.T) {
	outcomes := map[bool]int{}
	for seed := range uint64(5000) {
		p := randomProblem(rand.New(rand.NewPCG(seed, 1)))
		plan, found, err := p.Solve(staffing.NewBudget(t.Context(), math.MaxInt))
		if want := someKeeps(p, make([]int, 0, 16)); err != nil || found != want || found && !keeps(p, plan) {
			t.Fatalf("seed %d: %+v gave %v, %v, %v; want %v", seed, p, plan, found, err, want)
		}
		outcomes[found]++
	}
	if outcomes[true] < 1000 || outcomes[false] < 1000 {
		t.Errorf("the problems are one-sided: %v", outcomes)
	}
}

// allDifferent returns some steps that all need different people.
func allDifferent(steps, people int) *staffing.Problem {
	p := &staffing.Problem{People: people}
	everyone := staffing.NewSet(people)
	for person := range people {
		everyone.Add(person)
	}
	for step := range steps {
		p.Steps = append(p.Steps, everyone)
		for other := range step {
			p.Different = append(p.Different, [2]int{step, other})
		}
	}
	return p
}

func TestPeopleWhoAreAlikeAreNotTriedOneByOne(t *testing.T) {
	_, found, err := allDifferent(41, 40).Solve(staffing.NewBudget(t.Context(), 1000))
	if found || err != nil {
		t.Errorf("41 steps for 40 people gave %v, %v", found, err)
	}
}

func TestAnEndedBudgetGivesNoAnswer(t *testing.T) {
	_, found, err := allDifferent(40, 40).Solve(staffing.NewBudget(t.Context(), 10))
	if found || !errors.Is(err, staffing.ErrUnknown) {
		t.Errorf("got %v, %v", found, err)
	}
}
