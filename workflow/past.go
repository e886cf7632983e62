package workflow

import (
	"cmp"
	"slices"
	"time"
)

// A Past is an instance's records at one moment. It stays good when the instance changes.
type Past struct {
	in Instance
	// fresh has the records that have had no effect by that moment: those that wait, and those added since.
	fresh []*Record
}

// Past copies the instance's records.
func (in *Instance) Past() *Past {
	h := &in.history
	p := &Past{in: Instance{ID: in.ID, history: history{steps: slices.Clone(h.steps), clock: h.clock, last: h.last}}}
	if len(in.waiting) > 0 {
		p.fresh = in.Waiting()
	}
	return p
}

// Waits reports whether some of the instance's records wait for their process.started or task.created.
func (in *Instance) Waits() bool { return len(in.waiting) > 0 }

// Add takes a record that arrived later.
func (p *Past) Add(r *Record) {
	if h := &p.in.history; h.byID == nil && len(h.steps) >= scanLimit {
		h.byID = map[string]*Record{} // nothing is looked up, so the earlier ones need no indexing
	}
	p.in.history.add(r)
	p.fresh = append(p.fresh, r)
}

// An Act is a record that is about to change an instance or a task, with the state just before it.
type Act struct {
	Family   Family
	Instance *Instance
	Task     *Task // nil unless the record is a task's
	Record   *Record
	// Echo is set if it only reports what was performed before it arrived.
	Echo bool
}

// Acts folds some pasts, which uses them up, and shows visit each act among the fresh records. They must include whole
// families. An act is good only during the call. The instances are returned as they are in the end.
func Acts(pasts []*Past, catalog Catalog, visit func(Act)) (all []*Instance) {
	for _, family := range families(pasts) {
		t := tracing{catalog: catalog, visit: visit, members: family}
		for _, m := range t.inOrder() {
			t.feed(m.past, m.record)
		}
		for _, p := range family {
			all = append(all, &p.in)
		}
	}
	return all
}

func families(pasts []*Past) (all [][]*Past) {
	byID, links := make(map[string]*Past, len(pasts)), map[string][]string{}
	for _, p := range pasts {
		byID[p.in.ID] = p
		for r := range p.in.Records() {
			if r.Parent != "" {
				links[r.Parent], links[r.Instance] = append(links[r.Parent], r.Instance), append(links[r.Instance], r.Parent)
			}
		}
	}
	for _, p := range pasts {
		var family []*Past
		for next := []string{p.in.ID}; len(next) > 0; next = next[1:] {
			if member := byID[next[0]]; member != nil {
				family, next = append(family, member), append(next, links[next[0]]...)
				delete(byID, member.in.ID)
			}
		}
		if family != nil {
			all = append(all, family)
		}
	}
	return all
}

type tracing struct {
	catalog Catalog
	visit   func(Act)
	members []*Past
	// family has the members that have started so far, and the parents that they name.
	family Family
	change Change
}

type move struct {
	past   *Past
	record *Record
	// at and position never go back within an instance, so sorting by them keeps its order.
	at       time.Time
	position int64
}

func (t *tracing) inOrder() (moves []move) {
	for _, p := range t.members {
		p.in.history.sort()
		slices.SortFunc(p.fresh, byPosition)
		moves = slices.Grow(moves, p.in.Len())
		m := move{past: p}
		for m.record = range p.in.Records() {
			if m.position = max(m.position, m.record.Position); m.record.At().After(m.at) {
				m.at = m.record.At()
			}
			moves = append(moves, m)
		}
	}
	if len(t.members) > 1 {
		slices.SortStableFunc(moves, func(a, b move) int { return cmp.Or(a.at.Compare(b.at), cmp.Compare(a.position, b.position)) })
	}
	return moves
}

func byPosition(a, b *Record) int { return cmp.Compare(a.Position, b.Position) }

// feed applies a record. Those that waited for it are taken out first and fed after it, so that each is seen too.
func (t *tracing) feed(p *Past, r *Record) {
	in, task := &p.in, p.in.Task(r.TaskID)
	var waited []*Record
	switch {
	case r.Type == ProcessStarted && in.Start == nil:
		waited = in.stopWaiting("")
		for _, member := range t.members {
			if (member == p || member.in.ID == r.Parent) && !slices.Contains(t.family, &member.in) {
				t.family = append(t.family, &member.in)
			}
		}
	case r.Type == TaskCreated && in.Start != nil && task == nil:
		waited = in.stopWaiting(r.TaskID)
	}
	if _, fresh := slices.BinarySearchFunc(p.fresh, r, byPosition); fresh && !r.Performed && in.isChangedBy(r, task) {
		t.visit(Act{t.family, in, task, r, in.echoes(r)})
	}
	t.change.Tasks, t.change.Tallied = t.change.Tasks[:0], t.change.Tallied[:0]
	in.apply(r, t.catalog, &t.change)
	for _, r := range waited {
		t.feed(p, r)
	}
}

func (in *Instance) isChangedBy(r *Record, task *Task) (changed bool) {
	switch {
	case in.Start == nil || r.Type == ProcessStarted:
		return in.Start == nil && r.Type == ProcessStarted
	case r.Type.OfTask() && task != nil:
		_, changed = task.after(r)
		return changed
	case r.Type == ProcessSuspended:
		return in.Status == Running
	case r.Type == ProcessResumed:
		return in.Status == Suspended
	}
	return r.Type == ProcessCancelled && in.Live()
}

// echoes reports whether more performs than events like this one arrived before it. Most echoes change nothing, but
// one that sorts before its perform, or after the next, does.
func (in *Instance) echoes(r *Record) bool {
	takes := func(r *Record) bool {
		return r.Type == TaskClaimed || r.Type == TaskAssigned
	}
	var alike []*Record
	for other := range in.Records() {
		if other.Position < r.Position && other.TaskID == r.TaskID && (other.Type == r.Type || takes(other) && takes(r)) &&
			(other.Subject == r.Subject || other.Subject == "" || r.Subject == "") {
			alike = append(alike, other)
		}
	}
	slices.SortFunc(alike, byPosition)
	unreported := 0
	for _, other := range alike {
		if other.Performed {
			unreported++
		} else if unreported > 0 {
			unreported--
		}
	}
	return unreported > 0
}
