package audit

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/cluster/wake"
	"github.com/forecheck/forecheck/internal/engine"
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

// An eventAudit asks of each event that names who acted whether the policy would have permitted it. The writer only takes
// the state for that, and never waits for it.
type eventAudit struct {
	*Audit
	// former has the entry that each subject had until this server last changed it. Only the writer touches it.
	former map[string]formerEntry

	added       wake.Signal
	taken, done atomic.Int64 // reviews
	records     atomic.Int64 // in those that are not done
	judged      atomic.Int64
	unjudged    atomic.Int64

	mu    sync.Mutex
	queue []*review
}

type formerEntry struct {
	entry *decide.Subject
	until time.Time
}

// A review is one commit to be judged, with the state before it.
type review struct {
	*eventAudit
	deployment *engine.Deployment
	changes    []store.Change
	// pasts has the records of the families that the commit touches, its own included. Fresh marks those that had no
	// effect before the commit.
	pasts    []*workflow.Record
	fresh    map[*workflow.Record]bool
	people   map[string]person
	readings map[cache.Key]*decide.Reading
	// acts counts the events that may have to be judged.
	acts int64
}

type person struct {
	entry  *decide.Subject
	former formerEntry
}

// take is called by the writer.
func (a *eventAudit) take(b *engine.Batch) {
	d, acts := b.State.Deployment, false
	// awaited says, of the instances that start or get a task, whether they have records that wait.
	awaited := map[string]bool{}
	for i := range b.Changes {
		if r := b.Changes[i].Event; r != nil {
			_, known := awaited[r.Instance]
			if in := b.Instance(r.Instance); !known && (r.Type == workflow.ProcessStarted || r.Type == workflow.TaskCreated && in.Start() != nil) {
				awaited[r.Instance] = in.Waiting() != nil
			}
			acts = acts || mayAct(r) || awaited[r.Instance]
		} else if subject := b.Changes[i].Subject; subject != nil {
			a.remember(d, subject.ID, b.Now)
		}
	}
	if !acts {
		return
	}
	v := &review{eventAudit: a, deployment: d, changes: b.Changes, fresh: map[*workflow.Record]bool{}, people: map[string]person{}}
	included, room := map[string]bool{}, int(auditedRecords-a.records.Load())
	include := func(id string) {
		if included[id] || len(v.pasts) > room {
			return
		}
		for _, member := range b.Instance(id).Family() {
			included[member.ID()], v.pasts = true, slices.AppendSeq(v.pasts, member.Records())
			for _, r := range member.Waiting() {
				v.prepareFor(b, r)
			}
		}
	}
	for i := range b.Changes {
		r := b.Changes[i].Event
		if r == nil {
			continue
		}
		if _, starts := awaited[r.Instance]; !starts && b.Instance(r.Instance).Start() == nil {
			continue // it is judged when its instance starts
		}
		v.prepareFor(b, r)
		if r.Parent != "" {
			include(r.Parent)
		}
		if r.Parent != "" || mayAct(r) || d.History != nil || awaited[r.Instance] {
			include(r.Instance)
		}
	}
	for i := range b.Changes {
		if r := b.Changes[i].Event; r != nil && included[r.Instance] {
			v.pasts = append(v.pasts, r)
		}
	}
	if v.acts == 0 || len(v.pasts) > room {
		a.unjudged.Add(v.acts)
		return
	}
	a.records.Add(int64(len(v.pasts)))
	a.taken.Add(1)
	a.mu.Lock()
	a.queue = append(a.queue, v)
	a.mu.Unlock()
	a.added.Raise()
}

func (a *eventAudit) remember(d *engine.Deployment, id string, now time.Time) {
	if a.former == nil || len(a.former) >= formerSubjects {
		a.former = map[string]formerEntry{}
	}
	a.former[id] = formerEntry{d.Memory.Subject(id), now}
}

// prepareFor takes the directory's entries and the history's readings that judging a record may need.
func (v *review) prepareFor(b *engine.Batch, r *workflow.Record) {
	if !mayAct(r) {
		if r.Performed && r.Subject != "" { // it may make the owner for a completion later in the batch
			v.know(r.Subject)
		}
		return
	}
	v.acts++
	v.fresh[r] = true
	owner := ""
	if task := b.Instance(r.Instance).Task(r.TaskID); task != nil {
		owner = task.Owner()
	}
	for _, id := range [...]string{r.Subject, r.By, owner} {
		v.know(id)
	}
	if len(v.deployment.ReadSets) == 0 {
		return
	}
	if v.readings == nil {
		v.readings = map[cache.Key]*decide.Reading{}
	}
	requests := []access.Request{decide.Underlying(decide.Claim, access.Subject{ID: r.Subject}, r.Instance, r.TaskID)}
	for _, j := range justificationsOf(r, owner) {
		requests = append(requests, j.request)
	}
	for i := range requests {
		for _, set := range v.deployment.ReadSets {
			key := v.deployment.History.KeyOf(set, new(history.RequestFact(&requests[i])))
			if v.readings[key] == nil {
				v.readings[key] = v.deployment.History.Read(key, b.Now)
			}
		}
	}
}

func (v *review) know(id string) {
	if _, known := v.people[id]; !known && id != "" {
		v.people[id] = person{v.deployment.Memory.Subject(id), v.former[id]}
	}
}

// run judges until the context ends, and then has a moment for what is left.
func (a *eventAudit) run(ctx context.Context) {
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
		for i, v := range queue {
			began := time.Now()
			v.judgeAll(judging)
			queue[i] = nil
			a.records.Add(-int64(len(v.pasts)))
			a.done.Add(1)
			pace.Rest(ctx, began)
		}
	}
}

func (a *eventAudit) flush(ctx context.Context) {
	taken := a.taken.Load()
	decisionlog.Await(ctx, func() bool { return a.done.Load() >= taken })
}

// Counts count the events that name who acted, on one server since it started.
type Counts struct {
	Judged   int64 `json:"judged"`
	Unjudged int64 `json:"unjudged"`
	// Pending counts commits.
	Pending int64 `json:"pending_commits"`
}

// EventCounts returns zeros while the decision log is off.
func (a *Audit) EventCounts() Counts {
	events := a.events
	if events == nil {
		return Counts{}
	}
	done := events.done.Load()
	return Counts{events.judged.Load(), events.unjudged.Load(), events.taken.Load() - done}
}
