package staffing

import "slices"

// A search staffs one part of a problem.
type search struct {
	*Problem
	budget *Budget
	steps  []int
	own    Set

	// These are the constraints on the part.
	atMost, limits []Count
	limitSteps     []Set
	// atMostOf has the indexes of those in atMost that name each step.
	atMostOf [][]int
	// failures counts how often each of atMost could not be kept. Those that fail often are settled first.
	failures []int

	grouping grouping
}

func newSearch(p *Problem, steps []int, budget *Budget) *search {
	s := &search{Problem: p, budget: budget, steps: steps, own: NewSet(len(p.Steps), steps...), atMostOf: make([][]int, len(p.Steps))}
	for _, count := range p.AtMost {
		if !s.owns(count.Steps) {
			continue
		}
		for _, step := range count.Steps {
			s.atMostOf[step] = append(s.atMostOf[step], len(s.atMost))
		}
		s.atMost, s.failures = append(s.atMost, count), append(s.failures, 1)
	}
	for _, count := range p.Limits {
		if s.owns(count.Steps) {
			s.limits, s.limitSteps = append(s.limits, count), append(s.limitSteps, NewSet(len(p.Steps), count.Steps...))
		}
	}
	return s
}

func (s *search) owns(steps []int) bool { return len(steps) > 0 && s.own.Has(steps[0]) }

// first returns the pattern in which only the steps that must share a person do, or nil if that is not possible.
func (s *search) first() *pattern {
	size := len(s.Steps)
	p := pattern{make([]*block, size), make([]options, len(s.atMost))}
	for _, step := range s.steps {
		p.blocks[step] = &block{NewSet(size, step), NewSet(size), s.Steps[step]}
		if s.Steps[step].Len() == 0 {
			return nil
		}
	}
	differ := func(pair [2]int) {
		if s.owns(pair[:]) {
			p.blocks[pair[0]].apart.Add(pair[1])
			p.blocks[pair[1]].apart.Add(pair[0])
		}
	}
	for _, pair := range s.Different {
		differ(pair)
	}
	for _, comparison := range s.By {
		if !comparison.Same {
			differ(comparison.Steps)
		}
	}
	for _, pair := range s.Same {
		if s.owns(pair[:]) && !s.join(p, pair[0], pair[1]) {
			return nil
		}
	}
	return &p
}

// A fork is two ways to go on, of which every plan takes one. Each reports whether the pattern is then still possible.
type fork [2]func(pattern) bool

func (s *search) joinOrSeparate(pair [2]int) *fork {
	return &fork{
		func(p pattern) bool { return s.join(p, pair[0], pair[1]) },
		func(p pattern) bool { return s.separate(p, pair[0], pair[1]) },
	}
}

// solve writes the people of the part's steps to the plan, if it finds some. It changes the pattern.
func (s *search) solve(p *pattern, plan []int) (found bool, _ error) {
	for p != nil {
		if err := s.budget.Spend(len(s.steps) * (1 + s.People/512)); err != nil {
			return false, err
		}
		next, possible := s.settleAtMost(*p)
		if possible && next == nil {
			next, possible = s.staff(*p, plan)
		}
		if !possible || next == nil {
			return possible, nil
		}
		if first := p.clone(); next[0](first) {
			if found, err := s.solve(&first, plan); found || err != nil {
				return found, err
			}
		}
		if !next[1](*p) {
			break
		}
	}
	return false, nil
}

// staff gives each block a person of its own, and returns a fork if that fails or breaks a constraint.
func (s *search) staff(p pattern, plan []int) (_ *fork, possible bool) {
	for changed := true; changed; {
		if changed, possible = s.reserve(p); !possible {
			return nil, false
		}
	}
	blocks := p.distinct(nil, s.steps)
	people, crowded := match(blocks, s.People)
	if crowded != nil { // they have one person too few, so two of them must share one
		pair, possible := s.pairToJoin(crowded, len(crowded)-1)
		return s.joinOrSeparate(pair), possible
	}
	for i, b := range blocks {
		for step := range b.steps.all() {
			plan[step] = people[i]
		}
	}
	for i := range s.AtLeast {
		if quota := &s.AtLeast[i]; s.owns(quota.Steps) {
			if next, possible := s.meet(p, quota, plan); next != nil || !possible {
				return next, possible
			}
		}
	}
	for i := range s.By {
		if c := &s.By[i]; s.owns(c.Steps[:]) && !c.holds(c.Values[plan[c.Steps[0]]], c.Values[plan[c.Steps[1]]]) {
			return s.valueOrOther(p, c, c.Values[plan[c.Steps[0]]]), true
		}
	}
	return nil, true
}

// meet returns a fork unless the plan meets a quota.
func (s *search) meet(p pattern, quota *Quota, plan []int) (_ *fork, possible bool) {
	met, could, open := 0, 0, -1
	for _, b := range p.distinct(nil, quota.Steps) {
		switch step := b.first(); {
		case quota.Among.Has(plan[step]):
			met++
		case b.people.meets(quota.Among):
			could, open = could+1, step
		}
	}
	if met >= quota.N || met+could < quota.N {
		return nil, met >= quota.N
	}
	return &fork{
		func(p pattern) bool { return s.narrow(p, open, quota.Among) },
		func(p pattern) bool { return s.narrow(p, open, p.blocks[open].people.without(quota.Among)) },
	}, true
}

// valueOrOther forks on whether the first step of a comparison goes to someone with a value.
func (s *search) valueOrOther(p pattern, c *Comparison, value string) *fork {
	having, fitting := NewSet(s.People), NewSet(s.People)
	for person, other := range c.Values {
		if other == value {
			having.Add(person)
		}
		if c.holds(value, other) {
			fitting.Add(person)
		}
	}
	_ = s.budget.Spend(s.People / 16) // the next step of the search notices the end
	others := p.blocks[c.Steps[0]].people.without(having)
	return &fork{
		func(p pattern) bool { return s.narrow(p, c.Steps[0], having) && s.narrow(p, c.Steps[1], fitting) },
		func(p pattern) bool { return s.narrow(p, c.Steps[0], others) },
	}
}

// pairToJoin picks two of some blocks that must make do with n people. It takes those that have the most in common.
func (s *search) pairToJoin(blocks []*block, n int) (pair [2]int, possible bool) {
	_ = s.budget.Spend(len(blocks) * len(blocks) / 4) // the next step of the search notices the end
	blocks = slices.Clone(blocks)
	slices.SortStableFunc(blocks, func(a, b *block) int { return b.apart.Len() - a.apart.Len() })
	var clique []*block // no two of them can share a person
	best := -1
	for i, a := range blocks {
		if !slices.ContainsFunc(clique, func(b *block) bool { return s.mayJoin(a, b) }) {
			clique = append(clique, a)
		}
		for _, b := range blocks[:i] {
			if score := a.apart.common(b.apart); score > best && s.mayJoin(a, b) {
				best, pair = score, [2]int{a.first(), b.first()}
			}
		}
	}
	return pair, len(clique) <= n && best >= 0
}

// match gives each block a different person. If it cannot, it returns some blocks that have one person fewer than they are.
func match(blocks []*block, size int) (people []int, crowded []*block) {
	people = make([]int, len(blocks))
	holder, taken := map[int]int{}, NewSet(size)
	var tried Set
	var place func(i int) bool
	place = func(i int) bool {
		crowded = append(crowded, blocks[i])
		for person := range blocks[i].people.all() {
			if !taken.Has(person) {
				taken.Add(person)
				people[i], holder[person] = person, i
				return true
			}
		}
		for person := range blocks[i].people.all() {
			if tried.Has(person) {
				continue
			}
			tried.Add(person)
			if place(holder[person]) {
				people[i], holder[person] = person, i
				return true
			}
		}
		return false
	}
	tried = NewSet(size)
	for i := range blocks {
		clear(tried)
		crowded = crowded[:0]
		if !place(i) {
			return nil, crowded
		}
	}
	return people, nil
}
