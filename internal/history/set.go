package history

import (
	"encoding/json"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A set is the state of all the sets of a spec that differ only in name.
type set struct {
	*Set
	names  []string
	zone   *time.Location
	groups map[string]*group
	gates  []*gate
	// gated are the gates of other sets that look at this one.
	gated []*gate
	// watched is set if a rule's condition reads it.
	watched bool
}

type group struct {
	key, subject string
	members      *tree
	// For counting distinct values: the members with each, the latest of each and, among uses, the earliest.
	byValue          map[string]*tree
	latest, earliest *tree
}

// A member is what a set keeps of a fact.
type member struct {
	Point
	own totals
	// extra is nil in a set that only counts and sums.
	*extra
}

type extra struct {
	name, distinct string
	last           any
}

// A candidate is a fact that has passed a set's filter. It is in the set while all gates let it through.
type candidate struct {
	*member
	set            *set
	group, subject string
	keys           []string // of its groups in the sets of the gates
	in             bool
}

type gate struct {
	on      *set
	empty   bool
	waiting map[string]map[*candidate]bool
}

func (h *State) offer(s *set, f *Fact) *candidate {
	m := &member{Point: f.Point, own: totals{count: 1, min: f.number(s.Min), max: f.number(s.Max)}}
	// What is negative or not a number adds nothing, so no fact can lower a sum.
	if amount := f.number(s.Sum); amount != nil && amount.IsPositive() {
		m.own.sum = *amount
	}
	if s.watched || s.Last != "" || s.Distinct != "" {
		m.extra = &extra{name: f.Name, distinct: f.text(s.Distinct), last: f.field(s.Last)}
	}
	c := &candidate{member: m, set: s, group: f.group(s.By, false)}
	if s.BySubject() {
		c.subject = f.text(s.By[0].Field)
	}
	for _, g := range s.gates {
		key := f.group(g.on.By, true)
		c.keys = append(c.keys, key)
		if g.waiting[key] == nil {
			g.waiting[key] = map[*candidate]bool{}
		}
		g.waiting[key][c] = true
	}
	h.place(c, c.admitted())
	return c
}

func (c *candidate) admitted() bool {
	for i, g := range c.set.gates {
		if (g.on.groups[c.keys[i]] == nil) != g.empty {
			return false
		}
	}
	return true
}

func (c *candidate) leaveGates() {
	for i, g := range c.set.gates {
		delete(g.waiting[c.keys[i]], c)
		if len(g.waiting[c.keys[i]]) == 0 {
			delete(g.waiting, c.keys[i])
		}
	}
}

func (h *State) place(c *candidate, in bool) {
	s := c.set
	g, wasEmpty := s.groups[c.group], s.groups[c.group] == nil
	if c.in == in || wasEmpty && !in { // the group of a member that has expired may be gone
		c.in = in
		return
	}
	c.in = in
	if wasEmpty {
		g = &group{key: c.group, subject: c.subject}
		s.groups[c.group] = g
	}
	s.change(g, c.member, in)
	h.touch(s, g)
	if wasEmpty != (g.members == nil) {
		for _, gate := range s.gated {
			for other := range gate.waiting[c.group] {
				h.place(other, other.admitted())
			}
		}
	}
}

func (s *set) change(g *group, m *member, in bool) {
	change := (*tree).without
	if in {
		change = (*tree).with
	}
	g.members = change(g.members, m)
	if g.members == nil {
		delete(s.groups, g.key)
	}
	if s.Distinct == "" || m.distinct == "" {
		return
	}
	if g.byValue == nil {
		g.byValue = map[string]*tree{}
	}
	if before := g.byValue[m.distinct]; before != nil {
		g.latest, g.earliest = g.latest.without(before.last()), g.earliest.without(before.first())
	}
	if same := change(g.byValue[m.distinct], m); same != nil {
		g.byValue[m.distinct], g.latest = same, g.latest.with(same.last())
		if s.Of.Use != "" {
			g.earliest = g.earliest.with(same.first())
		}
	} else {
		delete(g.byValue, m.distinct)
	}
}

// forget drops the members from before a time, which no window reaches any more.
func (s *set) forget(before int64) {
	for _, g := range s.groups {
		for {
			_, _, old := g.members.since(before)
			if old == nil {
				break
			}
			s.change(g, old, false)
		}
	}
	for _, g := range s.gates {
		for _, waiting := range g.waiting {
			for c := range waiting {
				if c.Nanos < before {
					c.leaveGates()
				}
			}
		}
	}
}

// read returns a group's totals at a time, and the interval in which they hold.
func (s *set) read(key string, now time.Time) *decide.Reading {
	g, r := s.groups[key], &decide.Reading{}
	if g == nil {
		g = &group{}
	}
	from := s.begin(now, r)
	sum, first, earlier := g.members.since(from)
	if s.Window.Nanos > 0 && first != nil {
		r.Until = time.Unix(0, first.Nanos+s.Window.Nanos).UTC()
	}
	if s.Window.Nanos > 0 && earlier != nil {
		r.From = time.Unix(0, earlier.Nanos+s.Window.Nanos).UTC()
	}
	r.Values = sum.values()
	if s.Last != "" && first != nil && g.members.last().last != nil {
		r.Values["last"] = g.members.last().last
	}
	if s.Distinct != "" {
		distinct, _, _ := g.latest.since(from)
		r.Values["distinct"] = distinct.count
	}
	return r
}

// begin returns the first nanosecond of the window at a time, and bounds a reading to a calendar's period.
func (s *set) begin(now time.Time, r *decide.Reading) int64 {
	switch {
	case s.Window.Calendar != "":
		r.From, r.Until = s.Window.period(now, s.zone)
		return r.From.UnixNano()
	case s.Window.Nanos > 0:
		return now.UnixNano() - s.Window.Nanos + 1
	}
	return -forever
}

func (a totals) values() access.Properties {
	values := access.Properties{"count": a.count, "sum": json.Number(a.sum.String())}
	if a.min != nil {
		values["min"] = json.Number(a.min.String())
	}
	if a.max != nil {
		values["max"] = json.Number(a.max.String())
	}
	return values
}
