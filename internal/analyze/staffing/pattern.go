package staffing

import "slices"

// A block is some steps that one person does. It is never changed.
type block struct {
	// apart has the steps that need another person.
	steps, apart, people Set
}

// A pattern has the block of each step, which is nil for a step of another part.
type pattern struct {
	blocks []*block
	// options has what is known of each at_most.
	options []options
}

func (p pattern) clone() pattern { return pattern{slices.Clone(p.blocks), slices.Clone(p.options)} }

// distinct appends the different blocks of some steps.
func (p pattern) distinct(blocks []*block, steps []int) []*block {
	for _, step := range steps {
		if b := p.blocks[step]; !slices.Contains(blocks, b) {
			blocks = append(blocks, b)
		}
	}
	return blocks
}

func (b *block) first() int {
	for step := range b.steps.all() {
		return step
	}
	panic("a block has no step")
}

func (s *search) put(p pattern, b *block) {
	for step := range b.steps.all() {
		p.blocks[step] = b
		for _, i := range s.atMostOf[step] {
			p.options[i].known = false
		}
	}
}

func (s *search) mayJoin(a, b *block) bool {
	if a.apart.meets(b.steps) || !a.people.meets(b.people) {
		return false
	}
	for i, steps := range s.limitSteps {
		if a.steps.common(steps)+b.steps.common(steps) > s.limits[i].N {
			return false
		}
	}
	return true
}

// join gives two steps to one person. Like the next two, it reports whether the pattern is still possible.
func (s *search) join(p pattern, x, y int) bool {
	a, b := p.blocks[x], p.blocks[y]
	if a == b {
		return true
	}
	if !s.mayJoin(a, b) {
		return false
	}
	s.put(p, &block{a.steps.or(b.steps), a.apart.or(b.apart), a.people.and(b.people)})
	return true
}

// separate gives two steps to different people.
func (s *search) separate(p pattern, x, y int) bool {
	a, b := p.blocks[x], p.blocks[y]
	if a == b {
		return false
	}
	s.put(p, &block{a.steps, a.apart.or(b.steps), a.people})
	s.put(p, &block{b.steps, b.apart.or(a.steps), b.people})
	return true
}

// narrow leaves a step only some of its people.
func (s *search) narrow(p pattern, step int, people Set) bool {
	b := p.blocks[step]
	if !b.people.meets(people) {
		return false
	}
	s.put(p, &block{b.steps, b.apart, b.people.and(people)})
	return true
}

// reserve takes the only person that a block has left from the blocks that need another.
func (s *search) reserve(p pattern) (changed, possible bool) {
	for _, step := range s.steps {
		b := p.blocks[step]
		if b.people.Len() != 1 {
			continue
		}
		for other := range b.apart.all() {
			if people := p.blocks[other].people; people.meets(b.people) {
				changed = true
				if !s.narrow(p, other, people.without(b.people)) {
					return true, false
				}
			}
		}
	}
	return changed, true
}
