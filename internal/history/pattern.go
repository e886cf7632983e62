package history

import "slices"

// A mark is a fact that matches a leaf of a pattern.
type mark struct {
	Point
	name string
}

// marks has, for each leaf, the marks of one subject and object in time order.
type marks map[*Pattern][]mark

// A match is the facts of one occurrence of a pattern. A match of "not" is empty.
type match []mark

func (m match) first() Point { return slices.MinFunc(m, compareMarks).Point }
func (m match) last() Point  { return slices.MaxFunc(m, compareMarks).Point }

func compareMarks(a, b mark) int { return a.compare(b.Point) }

// before is the point just before another.
func (a Point) before() Point { return Point{a.Nanos, a.Position - 1} }

// upTo returns how many marks are at or before a point.
func upTo(list []mark, to Point) int {
	at, found := slices.BinarySearchFunc(list, mark{Point: to}, compareMarks)
	if found {
		at++
	}
	return at
}

// latest finds the latest occurrence of a pattern after one point and up to another.
func (ms marks) latest(p *Pattern, after, to Point) (found match, ok bool) {
	switch p.Op {
	case "":
		at := upTo(ms[p], to) - 1
		if at < 0 || ms[p][at].compare(after) <= 0 {
			return nil, false
		}
		return match{ms[p][at]}, true
	case "not":
		_, occurs := ms.latest(p.Parts[0], after, to)
		return nil, !occurs
	case "times":
		return ms.sequence(slices.Repeat(p.Parts, p.N), after, to)
	case "sequence":
		return ms.sequence(p.Parts, after, to)
	}
	var matches []match
	for _, part := range p.Parts {
		if m, ok := ms.latest(part, after, to); ok {
			matches = append(matches, m)
		}
	}
	if len(matches) < p.N {
		return nil, false
	}
	slices.SortStableFunc(matches, func(a, b match) int {
		if len(a) == 0 || len(b) == 0 {
			return len(b) - len(a)
		}
		return b.last().compare(a.last())
	})
	return slices.Concat(matches[:p.N]...), true
}

// sequence matches from the end. A "not" covers the gap between its neighbours.
func (ms marks) sequence(parts []*Pattern, after, to Point) (found match, ok bool) {
	var absent []*Pattern
	gapIsClear := func(from Point) bool {
		occurs := slices.ContainsFunc(absent, func(not *Pattern) bool {
			_, ok := ms.latest(not, from, to)
			return !ok
		})
		absent = nil
		return !occurs
	}
	for _, part := range slices.Backward(parts) {
		if part.Op == "not" {
			absent = append(absent, part)
			continue
		}
		m, ok := ms.latest(part, after, to)
		if !ok || !gapIsClear(m.last()) {
			return nil, false
		}
		found, to = append(found, m...), m.first().before()
	}
	return found, gapIsClear(after)
}

// NeedsAFact reports whether every occurrence of the pattern has a fact. Only such a one can fire a rule, or be part
// of a sequence.
func (p *Pattern) NeedsAFact() bool {
	without := 0
	for _, part := range p.Parts {
		if !part.NeedsAFact() {
			without++
		}
	}
	switch p.Op {
	case "not":
		return false
	case "any":
		return without < p.N
	}
	return p.Fact != nil || without < len(p.Parts)
}

// Cost is the most leaves that one match looks at.
func (p *Pattern) Cost() int {
	cost := 0
	for _, part := range p.Parts {
		cost += part.Cost()
	}
	if p.Op == "times" {
		cost *= p.N
	}
	return min(max(cost, 1), 1<<30)
}
