package staffing

// options sum up the ways in which the blocks of an at_most can be joined until they are few enough.
type options struct {
	known bool
	// count is 0 if there is no way, and -1 if they are few enough already.
	count int
	// pair are two steps that the most ways join. Forced is set if all do.
	pair   [2]int
	forced bool
}

// maxGrouped is how many blocks an at_most can have for its ways to be listed. Otherwise they count as many.
const maxGrouped, many = 7, 1000

// settleAtMost joins the blocks that must be, and returns a fork for the at_most that is hardest to keep, if one is not kept yet.
func (s *search) settleAtMost(p pattern) (_ *fork, possible bool) {
	for {
		hardest, joined := -1, false
		for i := range s.atMost {
			o := &p.options[i]
			if !o.known {
				*o = s.optionsOf(p, &s.atMost[i])
			}
			switch {
			case o.count == 0, o.forced && !s.join(p, o.pair[0], o.pair[1]):
				s.failures[i]++
				return nil, false
			case o.forced:
				joined = true
			case o.count > 0 && (hardest < 0 || o.count*s.failures[hardest] < p.options[hardest].count*s.failures[i]):
				hardest = i
			}
		}
		switch {
		case joined:
		case hardest < 0:
			return nil, true
		default:
			return s.joinOrSeparate(p.options[hardest].pair), true
		}
	}
}

func (s *search) optionsOf(p pattern, atMost *Count) options {
	g := &s.grouping
	g.blocks = p.distinct(g.blocks[:0], atMost.Steps)
	switch {
	case len(g.blocks) <= atMost.N:
		return options{known: true, count: -1}
	case len(g.blocks) > maxGrouped:
		if pair, possible := s.pairToJoin(g.blocks, atMost.N); possible {
			return options{known: true, count: many, pair: pair}
		}
		return options{known: true}
	}
	g.begin(s, atMost.N)
	g.place(0, 0)
	_ = s.budget.Spend(10 + g.ways) // the next step of the search notices the end
	o, most := options{known: true, count: g.ways}, 0
	for i := range g.blocks {
		for j, together := range g.together[i][:i] {
			if together > most {
				most, o.pair, o.forced = together, [2]int{g.blocks[i].first(), g.blocks[j].first()}, together == g.ways
			}
		}
	}
	return o
}

// A grouping lists the ways to sort some blocks into exactly n groups, each of which one person could do. A plan with
// fewer groups joins all that one of these ways does.
type grouping struct {
	blocks []*block
	n      int
	// joinable has a bit for each earlier block that a block can share a person with.
	joinable [maxGrouped]uint8
	// group is that of each block so far. Members has the bits of each group's blocks, and people those who can do them all.
	group   [maxGrouped]int
	members [maxGrouped]uint8
	people  [maxGrouped]Set
	room    [maxGrouped]Set

	ways int
	// together counts the ways that put a block with each earlier one.
	together [maxGrouped][maxGrouped]int
}

func (g *grouping) begin(s *search, n int) {
	g.n, g.ways, g.together = n, 0, [maxGrouped][maxGrouped]int{}
	for i, b := range g.blocks {
		g.joinable[i] = 0
		for j, earlier := range g.blocks[:i] {
			if s.mayJoin(b, earlier) {
				g.joinable[i] |= 1 << j
			}
		}
		if g.room[i] == nil {
			g.room[i] = NewSet(s.People)
		}
	}
}

// place tries each group for a block, of which some are in use.
func (g *grouping) place(i, used int) {
	if i == len(g.blocks) {
		g.count()
		return
	}
	for group := 0; group < used && len(g.blocks)-i > g.n-used; group++ {
		members, people := g.members[group], g.people[group]
		if members&^g.joinable[i] != 0 || !g.room[i].setAnd(people, g.blocks[i].people) {
			continue
		}
		g.group[i], g.members[group], g.people[group] = group, members|1<<i, g.room[i]
		g.place(i+1, used)
		g.members[group], g.people[group] = members, people
	}
	if used < g.n {
		g.group[i], g.members[used], g.people[used] = used, 1<<i, g.blocks[i].people
		g.place(i+1, used+1)
	}
}

func (g *grouping) count() {
	g.ways++
	for i := range g.blocks {
		for j := range i {
			if g.group[i] == g.group[j] {
				g.together[i][j]++
			}
		}
	}
}
