package history

import (
	"maps"
	"slices"
)

type rule struct {
	*Rule
	leaves []*Pattern
	tracks map[string]map[string]*track // by subject and object
}

// A track is what a rule knows about one subject and object.
type track struct {
	marks marks
	// firings are in order. The rule fires at each fact that is the last of an occurrence of its pattern.
	firings []firing
}

type firing struct {
	Point
	events []string
}

// maxNamed is how many events an explanation names.
const maxNamed = 20

func newRule(def *Rule) *rule {
	r := &rule{Rule: def, tracks: map[string]map[string]*track{}}
	for _, pattern := range []*Pattern{def.When, def.Unless} {
		pattern.leaves(func(p *Pattern) { r.leaves = append(r.leaves, p) })
	}
	return r
}

// change adds or removes a fact, and returns the subject that it affects, if any.
func (r *rule) change(f *Fact, add bool) (subject string) {
	var t *track
	for _, leaf := range r.leaves {
		if !leaf.Fact.passes(f) {
			continue
		}
		var object string
		subject = f.text(r.Who)
		if r.Object != "" {
			object = f.text(r.Object)
		}
		if subject == "" || r.Object != "" && object == "" { // an empty id would mean every object
			return ""
		}
		if r.tracks[subject] == nil {
			r.tracks[subject] = map[string]*track{}
		}
		t = r.tracks[subject][object]
		if t == nil {
			t = &track{marks: marks{}}
			r.tracks[subject][object] = t
		}
		list := t.marks[leaf]
		t.marks[leaf] = slices.Delete(list, upTo(list, f.before()), upTo(list, f.Point))
		if add {
			t.marks[leaf] = slices.Insert(t.marks[leaf], upTo(t.marks[leaf], f.Point), mark{f.Point, f.Name})
		}
	}
	if t != nil {
		r.refire(t, f.Point)
	}
	return subject
}

// refire recomputes the firings from a point on. For a fact that arrives in order, there is at most one.
func (r *rule) refire(t *track, from Point) {
	for len(t.firings) > 0 && t.firings[len(t.firings)-1].compare(from) >= 0 {
		t.firings = t.firings[:len(t.firings)-1]
	}
	var later []mark
	for _, list := range t.marks {
		later = append(later, list[upTo(list, from.before()):]...)
	}
	slices.SortFunc(later, compareMarks)
	for _, trigger := range slices.Compact(later) {
		after := endOf(-forever)
		if r.WithinNanos > 0 {
			after = endOf(trigger.Nanos - r.WithinNanos)
		}
		if m, ok := t.marks.latest(r.When, after, trigger.Point); ok && m.last() == trigger.Point {
			slices.SortFunc(m, compareMarks)
			m = slices.Compact(m)
			fired := firing{Point: trigger.Point}
			for _, mark := range m[max(len(m)-maxNamed, 0):] {
				fired.events = append(fired.events, mark.name)
			}
			t.firings = append(t.firings, fired)
		}
	}
}

// due returns the latest firing whose effect has started, and when the next one's would.
func (r *rule) due(t *track, now int64) (_ *firing, next int64) {
	next = forever
	for i := len(t.firings) - 1; i >= 0; i-- {
		f := &t.firings[i]
		start := f.Nanos + r.AfterNanos
		if start > now {
			next = start
			continue
		}
		if r.Unless != nil {
			if _, occurs := t.marks.latest(r.Unless, f.Point, endOf(start)); occurs {
				continue
			}
		}
		return f, next
	}
	return nil, next
}

func (r *rule) forget(before int64) {
	maps.DeleteFunc(r.tracks, func(_ string, tracks map[string]*track) bool {
		maps.DeleteFunc(tracks, func(_ string, t *track) bool {
			left := 0
			for leaf, list := range t.marks {
				t.marks[leaf] = slices.Delete(list, 0, upTo(list, endOf(before-1)))
				left += len(t.marks[leaf])
			}
			t.firings = slices.DeleteFunc(t.firings, func(f firing) bool { return f.Nanos < before })
			return left == 0
		})
		return len(tracks) == 0
	})
}
