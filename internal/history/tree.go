package history

import (
	"math/rand/v2"

	"github.com/shopspring/decimal"
)

// Totals sum up some members.
type totals struct {
	count    int
	sum      decimal.Decimal
	min, max *decimal.Decimal
}

func (a totals) plus(b totals) totals {
	switch {
	case a.count == 0:
		return b
	case b.count == 0:
		return a
	}
	a.count += b.count
	if !b.sum.IsZero() {
		a.sum = a.sum.Add(b.sum)
	}
	if a.min == nil || b.min != nil && b.min.LessThan(*a.min) {
		a.min = b.min
	}
	if a.max == nil || b.max != nil && b.max.GreaterThan(*a.max) {
		a.max = b.max
	}
	return a
}

// A tree is a treap of members in the order of time, in which each node has the totals of those below it. So any
// window is summed up in logarithmic time, and a late member costs no more than another. Nil is empty.
type tree struct {
	*member
	left, right *tree
	priority    uint32
	below       totals
}

func (t *tree) totals() totals {
	if t == nil {
		return totals{}
	}
	return t.below
}

func (t *tree) refresh() *tree {
	t.below = t.left.totals().plus(t.own).plus(t.right.totals())
	return t
}

// split returns the members before a point, and the rest.
func (t *tree) split(at Point) (before, rest *tree) {
	switch {
	case t == nil:
		return nil, nil
	case t.compare(at) < 0:
		t.right, rest = t.right.split(at)
		return t.refresh(), rest
	}
	before, t.left = t.left.split(at)
	return before, t.refresh()
}

func (t *tree) join(later *tree) *tree {
	switch {
	case t == nil:
		return later
	case later == nil:
		return t
	case t.priority > later.priority:
		t.right = t.right.join(later)
		return t.refresh()
	}
	later.left = t.join(later.left)
	return later.refresh()
}

func (t *tree) with(m *member) *tree { return t.insert(&tree{member: m, priority: rand.Uint32()}) }

func (t *tree) insert(node *tree) *tree {
	switch {
	case t == nil || node.priority > t.priority:
		node.left, node.right = t.split(node.Point)
		return node.refresh()
	case node.compare(t.Point) < 0:
		t.left = t.left.insert(node)
	default:
		t.right = t.right.insert(node)
	}
	t.below = t.below.plus(node.own)
	return t
}

func (t *tree) without(m *member) *tree {
	switch {
	case t == nil:
		return nil
	case t.member == m:
		return t.left.join(t.right)
	case m.compare(t.Point) < 0:
		t.left = t.left.without(m)
	default:
		t.right = t.right.without(m)
	}
	return t.refresh()
}

// since sums up the members from a time on. It also returns the first of them, and the last that is earlier.
func (t *tree) since(nanos int64) (sum totals, first, earlier *member) {
	for t != nil {
		if t.Nanos >= nanos {
			sum, first, t = sum.plus(t.own).plus(t.right.totals()), t.member, t.left
		} else {
			earlier, t = t.member, t.right
		}
	}
	return sum, first, earlier
}

// between sums up the members from a time on that are before a point. It also returns the last of them.
func (t *tree) between(nanos int64, end Point) (sum totals, last *member) {
	for t != nil {
		switch {
		case t.Nanos < nanos:
			t = t.right
		case t.compare(end) >= 0:
			t = t.left
		default:
			earlier := t.left.totals()
			if last == nil { // otherwise all of them come after that one
				earlier, _, _ = t.left.since(nanos)
			}
			sum, last, t = sum.plus(earlier).plus(t.own), t.member, t.right
		}
	}
	return sum, last
}

func (t *tree) first() *member {
	for t.left != nil {
		t = t.left
	}
	return t.member
}

// backward yields the members, the latest first.
func (t *tree) backward(yield func(*member) bool) { t.walk(yield) }

func (t *tree) walk(yield func(*member) bool) bool {
	return t == nil || t.right.walk(yield) && yield(t.member) && t.left.walk(yield)
}

func (t *tree) last() *member {
	for m := range t.backward {
		return m
	}
	return nil
}
