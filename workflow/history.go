package workflow

import (
	"cmp"
	"iter"
	"slices"
	"time"
)

// history keeps an instance's records in the order in which they are folded.
type history struct {
	steps []step
	// byID indexes the engine's events once there are too many to scan.
	byID map[string]*Record
	// clock is the latest rank given to a record without a time. It never goes back, so such records keep
	// their order of arrival whatever the servers' clocks do.
	clock rank
	// last is the highest rank so far.
	last rank
}

// A rank is a seq, or a time as seconds and nanoseconds.
type rank struct {
	major int64
	minor int32
}

type step struct {
	*Record
	rank rank
}

const scanLimit = 16

func (a rank) compare(b rank) int {
	return cmp.Or(cmp.Compare(a.major, b.major), cmp.Compare(a.minor, b.minor))
}

func later(a, b rank) rank {
	if a.compare(b) < 0 {
		return b
	}
	return a
}

func rankOf(t time.Time) rank { return rank{t.Unix(), int32(t.Nanosecond())} }

// add appends r and reports whether it sorts last. If it does not, the caller must call sort.
func (h *history) add(r *Record) (inOrder bool) {
	first := len(h.steps) == 0
	var at rank
	switch {
	case r.Seq != nil:
		at = rank{major: *r.Seq}
	case r.Performed && h.numbered():
		at = h.last
	case r.Performed:
		h.clock = later(rankOf(r.Arrived), later(h.clock, h.last))
		at = h.clock
	case r.Time.IsZero():
		h.clock = later(rankOf(r.Arrived), h.clock)
		at = h.clock
	default:
		at = rankOf(r.Time)
	}
	if inOrder = first || at.compare(h.last) >= 0; inOrder {
		h.last = at
	}
	h.steps = append(h.steps, step{r, at})
	switch {
	case h.byID != nil:
		h.index(r)
	case len(h.steps) > scanLimit:
		h.byID = map[string]*Record{}
		for _, s := range h.steps {
			h.index(s.Record)
		}
	}
	return inOrder
}

func (h *history) index(r *Record) {
	if !r.Performed {
		h.byID[r.ID] = r
	}
}

// sort is stable, which leaves ties in their order of arrival.
func (h *history) sort() {
	slices.SortStableFunc(h.steps, func(a, b step) int { return a.rank.compare(b.rank) })
}

func (h *history) numbered() bool {
	for _, s := range h.steps {
		if !s.Performed {
			return s.Seq != nil
		}
	}
	return false
}

// Len returns how many records the instance has.
func (in *Instance) Len() int { return len(in.history.steps) }

// Numbered reports whether the instance's events carry a seq.
func (in *Instance) Numbered() bool { return in.history.numbered() }

// Event returns the engine's event with the given id, or nil.
func (in *Instance) Event(id string) *Event {
	if r := in.history.byID[id]; r != nil {
		return &r.Event
	}
	if in.history.byID == nil {
		for _, s := range in.history.steps {
			if s.ID == id && !s.Performed {
				return &s.Event
			}
		}
	}
	return nil
}

// Records yields the instance's records in the order of the fold.
func (in *Instance) Records() iter.Seq[*Record] {
	return func(yield func(*Record) bool) {
		for _, s := range in.history.steps {
			if !yield(s.Record) {
				return
			}
		}
	}
}
