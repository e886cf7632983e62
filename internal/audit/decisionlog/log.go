package decisionlog

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/health"
	"github.com/forecheck/forecheck/internal/cluster/wake"
)

// A Log takes records without waiting, and writes them for as long as [Log.Run] runs.
type Log struct {
	options Options
	store   Store
	clock   func() time.Time
	health  health.Status
	added   wake.Signal
	asked   wake.Signal
	queues  [classes]queue
	// elsewhere counts what applications have dropped.
	elsewhere atomic.Int64
}

// New returns a log whose queues take no memory until they are used.
func New(store Store, options Options, clock func() time.Time, log *slog.Logger) *Log {
	options.Budget = cmp.Or(options.Budget, defaultBudget)
	l := &Log{
		options: options, store: store, clock: clock, added: wake.New(), asked: wake.New(),
		health: health.Status{What: "writing the decision log", Log: log},
	}
	for class := 0; options.Scheduler != nil && class < len(l.queues); class++ {
		l.queues[class].shared = &options.Scheduler.bytes[class]
	}
	return l
}

// Wants reports whether a decision's record is worth making. If there is no room for it, it counts as dropped.
func (l *Log) Wants(d access.Decision) bool {
	switch {
	case len(d.Notes().Overruled) > 0:
		return true
	case d.Permit:
		return l.options.Level == All && l.queues[Permit].hasRoom()
	case !l.queues[Deny].full.Load() && !l.queues[NotApplicable].full.Load() && !l.queues[Indeterminate].full.Load():
		return true // no need to format the reasons to find the class
	}
	class, _ := ClassOf(string(d.Outcome()), Decisions)
	return l.queues[class].hasRoom()
}

// ClassOf finds a class by its name.
func ClassOf(name string, among []Class) (Class, error) {
	for _, class := range among {
		if class.String() == name {
			return class, nil
		}
	}
	return among[0], access.Invalid.Errorf("must be one of %v", among)
}

// Add queues a decision, and a finding for each policy that was overruled in it. Known is what else the rules saw of
// the request.
func (l *Log) Add(r Record, known ...access.Request) {
	class, _ := ClassOf(string(r.Outcome), Decisions)
	decision := (class != Permit || l.options.Level == All) && l.queues[class].hasRoom()
	if !decision && (len(r.Overruled) == 0 || l.queues[Overruled].full.Load()) {
		l.queues[Overruled].dropped.Add(int64(len(r.Overruled)))
		return
	}

	l.queues[Overruled].dropped.Add(int64(max(0, len(r.Overruled)-maxItems)))
	r.mask(&l.options.Masks, known)
	if decision {
		l.put(class, &r)
	}
	for overruling := range slices.Chunk(r.Overruled, 1) {
		r.Kind, r.Overruled = Overruled.String(), overruling
		l.put(Overruled, &r)
	}
}

// Report queues a finding about an event or an enforcement.
func (l *Log) Report(class Class, r Record, known ...access.Request) {
	if l.queues[class].hasRoom() {
		r.Kind = class.String()
		r.mask(&l.options.Masks, known)
		l.put(class, &r)
	}
}

// DroppedElsewhere counts records that an application could not ship.
func (l *Log) DroppedElsewhere(n int64) { l.elsewhere.Add(n) }

func (l *Log) put(class Class, r *Record) {
	r.Time = r.Time.UTC().Truncate(time.Microsecond)
	q := &l.queues[class]
	row := Row{Place: Place{Micros: r.Time.UnixMicro()}, Class: class, Keys: KeysOf(r.Transaction, &r.Request)}
	row.Keys.Instance = cmp.Or(r.Event.Instance, row.Keys.Instance)
	if class == Overruled {
		row.Keys.Policy, row.Keys.Owner = r.Overruled[0].Policy, r.Overruled[0].Owner
	}
	var err error
	if row.Body, err = json.Marshal(r); err != nil || !q.push(row) {
		q.dropped.Add(1)
		return
	}
	l.added.Raise()
}

// Counts are those of one server since it started.
type Counts struct {
	Written int64 `json:"written"`
	Queued  int64 `json:"queued"`
	Dropped int64 `json:"dropped"`
}

// Counts sums up some classes.
func (l *Log) Counts(of ...Class) (c Counts) {
	for _, class := range of {
		q := &l.queues[class]
		written := q.written.Load()
		c.Written += written
		c.Queued += q.taken.Load() - written
		c.Dropped += q.dropped.Load()
	}
	return c
}

// DroppedByApplications returns how many records applications have said that they lost.
func (l *Log) DroppedByApplications() int64 { return l.elsewhere.Load() }

// Level returns which decisions it keeps.
func (l *Log) Level() Level { return l.options.Level }

const (
	// A change can wait for one transaction of the log's, so those are small.
	writtenAtOnce, deletedAtOnce = 128, 256
	writtenBytes                 = 256 << 10
	// linger lets records gather, so that a trickle does not sync the disk for each.
	linger        = 50 * time.Millisecond
	storeTimeout  = 5 * time.Second
	defaultBudget = 0.05
)

// Run writes and expires records until the context ends, and then writes what is queued.
func (l *Log) Run(ctx context.Context) {
	pace, retention := Pace{Share: l.options.Budget, Hurry: l.asked}, expiry{Log: l}
	for hurried := false; ctx.Err() == nil; {
		leave := l.options.Scheduler.enter(ctx, hurried, l.asked)
		began := time.Now()
		// A transaction that has begun is finished, so that closing writes nothing twice.
		step, cancel := context.WithTimeout(context.WithoutCancel(ctx), storeTimeout)
		more, err := l.write(step)
		if err == nil && !began.Before(retention.due()) {
			more, err = true, retention.step(step)
		}
		cancel()
		leave()
		l.health.Report(err)
		if err != nil {
			hurried = false
			wake.Sleep(ctx, time.Second)
			continue
		}
		hurried = pace.Rest(ctx, began)
		if more {
			continue
		}
		select {
		case <-ctx.Done():
		case <-l.added:
			wake.Sleep(ctx, linger)
		case <-time.After(time.Until(retention.due())):
		}
	}
	l.drain(context.WithoutCancel(ctx))
}

// write stores some of the queued rows, and reports whether more were waiting.
func (l *Log) write(ctx context.Context) (more bool, _ error) {
	var rows []Row
	size := 0
	for class := range l.queues {
		for _, row := range l.queues[class].peek(writtenAtOnce + 1) {
			more = len(rows) == writtenAtOnce || size >= writtenBytes
			if more {
				break
			}
			rows, size = append(rows, row), size+len(row.Body)
		}
	}
	if len(rows) == 0 {
		return false, nil
	}
	if err := l.store.AddDecisions(ctx, rows); err != nil {
		return true, err
	}
	for _, row := range rows {
		l.queues[row.Class].pop()
	}
	return more, nil
}

func (l *Log) drain(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	var err error
	for more := true; more && err == nil; {
		more, err = l.write(ctx)
	}
	left := 0
	for class := range l.queues {
		left += l.queues[class].abandon()
	}
	if left > 0 {
		l.health.Log.Warn("closing the decision log with records unwritten", "dropped", left, "error", err)
	}
}
