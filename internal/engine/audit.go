package engine

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/cluster/wake"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

const (
	// auditShare is the share of the time that judging events may take.
	auditShare = 0.2
	// auditedRecords bounds the records that wait to be folded again.
	auditedRecords = 200_000
	// formerSubjects bounds the entries that are remembered for events which arrive late.
	formerSubjects = 10_000
)

// An audit asks of each event that names who acted whether the policy would have permitted it. The writer only takes
// the state for that, and never waits for it.
type audit struct {
	engine *Engine
	// former has the entry that each subject had until this server last changed it. Only the writer touches it.
	former map[string]formerEntry

	added       wake.Signal
	taken, done atomic.Int64 // hearings
	records     atomic.Int64 // in those that are not done
	judged      atomic.Int64
	unjudged    atomic.Int64

	mu    sync.Mutex
	queue []*hearing
}

type formerEntry struct {
	entry *decide.Subject
	until time.Time
}

// A hearing is one commit, with the state before it.
type hearing struct {
	*audit
	edition  *edition
	changes  []store.Change
	pasts    []*workflow.Past
	people   map[string]person
	readings map[cache.Key]*decide.Reading
	// size counts the records in the pasts, and acts the events that may have to be judged.
	size, acts int64
}

type person struct {
	entry  *decide.Subject
	former formerEntry
}

func newAudit(e *Engine) *audit { return &audit{engine: e, added: wake.New()} }

// mayAct reports whether a record can be something that a subject did. A completion that names nobody is the owner's.
func mayAct(r *workflow.Record) bool {
	return !r.Performed && verbOf[r.Type] != "" && (r.Subject != "" || r.By != "" || r.Type == workflow.TaskCompleted)
}

// obscures reports whether the batch so far changes who holds which role, so that events could not be judged by the
// state before it.
func (b *batch) obscures(records []*workflow.Record) bool {
	if b.engine.journal.audit == nil || !slices.ContainsFunc(records, mayAct) {
		return false
	}
	b.tick()
	return len(b.subjects) > 0 || b.ticked
}

// take is called by the writer.
func (a *audit) take(b *batch, changes []store.Change) {
	ed, acts := a.engine.edition.Load(), false
	for i := range changes {
		if r := changes[i].Event; r != nil {
			acts = acts || mayAct(r) || b.instance(r.Instance).Waits()
		} else if subject := changes[i].Subject; subject != nil {
			a.remember(ed, subject.ID, b.now)
		}
	}
	if !acts {
		return
	}
	h := &hearing{audit: a, edition: ed, changes: changes, people: map[string]person{}}
	pasts, room := make(map[string]*workflow.Past, len(b.touched)), auditedRecords-a.records.Load()
	include := func(id string) {
		if pasts[id] != nil || h.size > room {
			return
		}
		for _, member := range b.instance(id).members() {
			pasts[member.ID], h.size = member.Past(), h.size+int64(member.Len())
			if h.pasts = append(h.pasts, pasts[member.ID]); member.Waits() {
				for _, r := range member.Waiting() {
					h.meet(b, r)
				}
			}
		}
	}
	for i := range changes {
		r := changes[i].Event
		if r == nil {
			continue
		}
		if h.meet(b, r); r.Parent != "" {
			include(r.Parent)
		}
		if r.Parent != "" || mayAct(r) || b.instance(r.Instance).Waits() || ed.history != nil {
			include(r.Instance)
		}
	}
	if h.size += int64(len(changes)); h.acts == 0 {
		return
	}
	if h.size > room {
		a.unjudged.Add(h.acts)
		return
	}
	for i := range changes {
		if r := changes[i].Event; r != nil && pasts[r.Instance] != nil {
			pasts[r.Instance].Add(r)
		}
	}
	a.records.Add(h.size)
	a.taken.Add(1)
	a.mu.Lock()
	a.queue = append(a.queue, h)
	a.mu.Unlock()
	a.added.Raise()
}

func (a *audit) remember(ed *edition, id string, now time.Time) {
	if a.former == nil || len(a.former) >= formerSubjects {
		a.former = map[string]formerEntry{}
	}
	a.former[id] = formerEntry{ed.memory.Subject(id), now}
}

// meet takes the directory's entries and the history's readings that judging a record may need.
func (h *hearing) meet(b *batch, r *workflow.Record) {
	if !mayAct(r) {
		if r.Performed && r.Subject != "" { // it may make the owner for a completion later in the batch
			h.know(r.Subject)
		}
		return
	}
	h.acts++
	owner := ""
	if task := b.instance(r.Instance).Task(r.TaskID); task != nil {
		owner = task.Owner()
	}
	for _, id := range [...]string{r.Subject, r.By, owner} {
		h.know(id)
	}
	if len(h.edition.read) == 0 {
		return
	}
	if h.readings == nil {
		h.readings = map[cache.Key]*decide.Reading{}
	}
	for _, way := range waysOf(r, owner) {
		for _, set := range h.edition.read {
			key := h.edition.history.KeyOf(set, new(history.RequestFact(&way.request)))
			if h.readings[key] == nil {
				h.readings[key] = h.edition.history.Read(key, b.now)
			}
		}
	}
}

func (h *hearing) know(id string) {
	if _, known := h.people[id]; !known && id != "" {
		h.people[id] = person{h.edition.memory.Subject(id), h.former[id]}
	}
}

// run judges until the context ends, and then has a moment for what is left.
func (a *audit) run(ctx context.Context) {
	const grace = 2 * time.Second
	judging, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })()
	pace := decisionlog.Pace{Share: auditShare}
	for open := true; open; {
		select {
		case <-a.added:
		case <-ctx.Done():
			open = false
		}
		a.mu.Lock()
		queue := a.queue
		a.queue = nil
		a.mu.Unlock()
		for i, h := range queue {
			began := time.Now()
			h.hold(judging)
			queue[i] = nil
			a.records.Add(-h.size)
			a.done.Add(1)
			pace.Rest(ctx, began)
		}
	}
}

func (a *audit) flush(ctx context.Context) {
	taken := a.taken.Load()
	decisionlog.Await(ctx, func() bool { return a.done.Load() >= taken })
}

// AuditCounts count the events that name who acted, on one server since it started.
type AuditCounts struct {
	Judged   int64 `json:"judged"`
	Unjudged int64 `json:"unjudged"`
	// Pending counts commits.
	Pending int64 `json:"pending_commits"`
}

// AuditCounts returns zeros while the decision log is off.
func (e *Engine) AuditCounts() AuditCounts {
	a := e.journal.audit
	if a == nil {
		return AuditCounts{}
	}
	done := a.done.Load()
	return AuditCounts{a.judged.Load(), a.unjudged.Load(), a.taken.Load() - done}
}
