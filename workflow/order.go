package workflow

import (
	"cmp"
	"iter"
	"slices"
	"time"
)

// ordered keeps an instance's records in the order in which they are folded.
type ordered struct {
	all []ranked
	// byID indexes the engine's events once there are too many to scan.
	byID map[string]*Record
	// clock is the latest rank given to a record without a time. It never goes back, so such records keep
	// their order of arrival whatever the servers' clocks do.
	clock rank
	// last is the highest rank so far.
	last rank
}

// A rank is a seq, or a time as seconds and nanoseconds. Ties go by arrival, which counts the instance's records from 1.
type rank struct {
	major          int64
	minor, arrival int32
}

type ranked struct {
	*Record
	rank rank
}

const scanLimit = 16

func (a rank) compare(b rank) int {
	return cmp.Or(cmp.Compare(a.major, b.major), cmp.Compare(a.minor, b.minor), cmp.Compare(a.arrival, b.arrival))
}

func byRank(a, b ranked) int { return a.rank.compare(b.rank) }

func later(a, b rank) rank {
	if a.compare(b) < 0 {
		return b
	}
	return a
}

func rankOf(t time.Time) rank { return rank{major: t.Unix(), minor: int32(t.Nanosecond())} }

// add appends r and reports whether it sorts last. If it does not, the caller must call sort or placeLast.
func (o *ordered) add(r *Record) (_ ranked, inOrder bool) {
	var at rank
	switch {
	case r.Seq != nil:
		at = rank{major: *r.Seq}
	case r.Performed && o.numbered():
		at = o.last
	case r.Performed:
		o.clock = later(rankOf(r.Arrived), later(o.clock, o.last))
		at = o.clock
	case r.untimed():
		o.clock = later(rankOf(r.Arrived), o.clock)
		at = o.clock
	default:
		at = rankOf(r.Time)
	}
	at.arrival = int32(len(o.all) + 1)
	inOrder = len(o.all) == 0 || at.compare(o.last) >= 0
	if inOrder {
		o.last = at
	}
	o.all = append(o.all, ranked{r, at})
	switch {
	case o.byID != nil:
		o.index(r)
	case len(o.all) > scanLimit:
		o.byID = map[string]*Record{}
		for _, s := range o.all {
			o.index(s.Record)
		}
	}
	return ranked{r, at}, inOrder
}

func (o *ordered) index(r *Record) {
	if !r.Performed {
		o.byID[r.ID] = r
	}
}

func (o *ordered) sort() { slices.SortFunc(o.all, byRank) }

// placeLast moves the last record to its place among the others, which are sorted.
func (o *ordered) placeLast() {
	last := len(o.all) - 1
	o.all = insertRanked(o.all[:last], o.all[last])
}

func insertRanked(sorted []ranked, r ranked) []ranked {
	at, _ := slices.BinarySearchFunc(sorted, r, byRank)
	return slices.Insert(sorted, at, r)
}

func (o *ordered) numbered() bool {
	for _, s := range o.all {
		if !s.Performed {
			return s.Seq != nil
		}
	}
	return false
}

// Len returns how many records the instance has.
func (in *Instance) Len() int { return len(in.records.all) }

// Numbered reports whether the instance's events carry a seq.
func (in *Instance) Numbered() bool { return in.records.numbered() }

// Event returns the engine's event with the given id, or nil.
func (in *Instance) Event(id string) *Event {
	if r := in.records.byID[id]; r != nil {
		return &r.Event
	}
	if in.records.byID == nil {
		for _, s := range in.records.all {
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
		for _, s := range in.records.all {
			if !yield(s.Record) {
				return
			}
		}
	}
}
