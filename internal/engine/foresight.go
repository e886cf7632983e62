package engine

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/forecheck/forecheck/internal/analyze"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// A Foresight looks ahead from one state of a family and of the directory. It has copies of both, so it needs no lock,
// and it remembers what it has found.
type Foresight struct {
	deployment *Deployment
	view       *worldView
	records    []*workflow.Record
	// earlier and hints save work.
	earlier *review
	hints   analyze.Hints

	// outlooks is nil until those of all open tasks have been worked out.
	outlooks atomic.Pointer[outlooks]
	mu       sync.Mutex
	cases    map[taking]string
}

type outlooks struct {
	byTask map[taskKey]decide.Outlook
	hints  analyze.Hints
}

type taskKey struct{ instance, task string }

// A taking is someone's taking a task, perhaps for a principal.
type taking struct {
	taskKey
	taker, principal string
}

// maxCases bounds the takings that a foresight remembers one by one.
const maxCases = 1024

// lookaheadOf returns the strictest that a process in an instance's family asks for.
func (d *Deployment) lookaheadOf(in *Instance) workflow.Lookahead {
	if !d.catalog.looksAhead || in.Start() == nil {
		return ""
	}
	for _, mode := range [...]workflow.Lookahead{workflow.DenyDeadEnds, workflow.WarnOfDeadEnds} {
		hasMode := func(def *workflow.Definition) bool { return def.Lookahead == mode }
		if folds := d.foldsOf(in); hasMode(in.Definition()) || folds != nil && folds.Follows(hasMode) {
			return mode
		}
	}
	return ""
}

// bearsOnOutlooks reports whether a change that has been folded could alter what is a dead end in its family.
func (d *Deployment) bearsOnOutlooks(ic *instanceChange) bool {
	if d.lookaheadOf(ic.instance) == "" || len(ic.instance.Active()) > analyze.MaxActive+len(ic.Tasks) { // too many, before and after
		return false
	}
	isRead := func(name string) bool {
		return d.catalog.conditions.RequirementsRead(name) || d.Rules.ReadsVariable(name)
	}
	return ic.Late || slices.ContainsFunc(ic.Variables, isRead) ||
		slices.ContainsFunc(ic.Records, func(r *workflow.Record) bool { return r.Type != workflow.ProcessUpdated })
}

// Foresight returns that of a live instance's family.
func (s *State) Foresight(in *Instance) *Foresight {
	d, view := s.Deployment, s.view()
	members, kept, size := d.reviewedWith(in)
	last := kept.foresight.Load()
	if last != nil && last.view == view && len(last.records) == size {
		return last
	}
	f := &Foresight{deployment: d, view: view, records: recordsOf(members), earlier: kept.quick.Load()}
	if last != nil {
		f.hints = last.hints
		if known := last.outlooks.Load(); known != nil {
			f.hints = known.hints
		}
	}
	if d.lookaheadOf(in) != "" {
		kept.foresight.Store(f)
	}
	return f
}

// future folds the family's records again, perhaps with one more.
func (f *Foresight) future(ctx context.Context, more ...*workflow.Record) (analyze.Future, []*workflow.Instance, error) {
	progress := f.view.Follow()
	v := &review{deployment: f.deployment, earlier: f.earlier, budget: math.MaxInt}
	instances := v.run(ctx, append(slices.Clip(f.records), more...), func(past Past) { progress.Add(&past.Step) })
	return progress.Future(ctx, v.acts, f.hints), instances, v.failure
}

// unknownAsNil counts an answer that is not known, which is no error unless the caller has given up.
func (f *Foresight) unknownAsNil(ctx context.Context, err error) error {
	if !errors.Is(err, analyze.ErrUnknown) {
		return err
	}
	if ctx.Err() == nil {
		f.deployment.counts.unforeseen.Add(1)
	}
	return context.Cause(ctx)
}

// A Prospect says whether a family can still be finished.
type Prospect struct {
	// Finishable is nil if that is not known.
	Finishable *bool `json:"finishable,omitzero"`
	// Stuck is a task that nobody is left for.
	Stuck string `json:"stuck,omitempty"`
}

// Prospect returns the family's.
func (f *Foresight) Prospect(ctx context.Context) (Prospect, error) { return f.prospect(ctx) }

func (f *Foresight) prospect(ctx context.Context, more ...*workflow.Record) (Prospect, error) {
	future, _, err := f.future(ctx, more...)
	if err != nil {
		return Prospect{}, err
	}
	finishable, stuck, err := future.Finishable()
	if err != nil {
		return Prospect{}, f.unknownAsNil(ctx, err)
	}
	return Prospect{&finishable, stuck}, nil
}

// lookAhead works out the outlooks of all open tasks, unless that is done.
func (f *Foresight) lookAhead(ctx context.Context) error {
	if f.outlooks.Load() != nil {
		return nil
	}
	if !evaluate.MayRunOPA(ctx) {
		return decide.ErrMiss
	}
	future, instances, err := f.future(ctx)
	if err != nil {
		return err
	}
	known := &outlooks{byTask: map[taskKey]decide.Outlook{}}
	var unknown error
	for _, in := range instances {
		for _, task := range in.Active() {
			if task.Status != workflow.Open {
				continue
			}
			outlook, err := future.Outlook(in.ID(), task.ID)
			switch {
			case errors.Is(err, analyze.ErrUnknown):
				unknown = err
			case err != nil:
				return err
			case outlook.Untold || outlook.Others != "" || len(outlook.People) > 0:
				known.byTask[taskKey{in.ID(), task.ID}] = outlook
			}
		}
	}
	if err := f.unknownAsNil(ctx, unknown); err != nil {
		return err
	}
	known.hints = future.Hints()
	f.outlooks.Store(known)
	return nil
}

// outlookOf returns that of a task, or nil if it has yet to be worked out. For a claimed one it tells nothing.
func (f *Foresight) outlookOf(instance string, task *workflow.Task, mode workflow.Lookahead) *decide.Outlook {
	outlook := decide.Outlook{Untold: true}
	if task.Status == workflow.Open {
		known := f.outlooks.Load()
		if known == nil {
			return nil
		}
		outlook = known.byTask[taskKey{instance, task.ID}]
	}
	outlook.Warn, outlook.AsOf, outlook.Until = mode == workflow.WarnOfDeadEnds, f.view.asOf, f.view.until
	return &outlook
}

// deadEnd returns the task that a taking leaves with nobody, or "". It also reports whether that was known.
func (f *Foresight) deadEnd(ctx context.Context, t taking, task *workflow.Task) (stuck string, known bool, _ error) {
	if task.Status == workflow.Open && t.principal == "" {
		known = f.outlooks.Load() != nil
		if err := f.lookAhead(ctx); err != nil {
			return "", false, err
		}
		if outlook := f.outlookOf(t.instance, task, ""); !outlook.Untold {
			return outlook.DeadEnd(t.taker), known, nil
		}
	}
	f.mu.Lock()
	stuck, known = f.cases[t]
	f.mu.Unlock()
	if known || !evaluate.MayRunOPA(ctx) {
		return stuck, known, missUnless(known)
	}
	stuck, err := f.try(ctx, t, task)
	if err != nil {
		return "", false, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.cases == nil || len(f.cases) >= maxCases {
		f.cases = map[taking]string{}
	}
	f.cases[t] = stuck
	return stuck, false, nil
}

func missUnless(known bool) error {
	if known {
		return nil
	}
	return decide.ErrMiss
}

// try looks ahead from the state that a taking would lead to.
func (f *Foresight) try(ctx context.Context, t taking, task *workflow.Task) (stuck string, _ error) {
	after, err := f.prospect(ctx, &workflow.Record{
		Event:     workflow.Event{Type: workflow.TaskAssigned, Instance: t.instance, TaskID: t.task, Subject: t.taker},
		Performed: true, For: t.principal, Arrived: f.records[len(f.records)-1].Arrived, Position: math.MaxInt64,
	})
	if after.Finishable == nil || *after.Finishable {
		return "", err
	}
	before, err := f.prospect(ctx)
	if before.Finishable == nil || !*before.Finishable {
		return "", err
	}
	if after.Stuck == "" {
		return task.Definition.Title(), nil
	}
	return after.Stuck, nil
}
