package engine

import (
	"context"
	"slices"
	"time"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// The preEvaluator runs OPA for the instances in the backlog, so that their entries can be built.
type preEvaluator struct{ *Engine }

func (p preEvaluator) run(ctx context.Context) {
	p.backlog.work(ctx, func(id string) {
		p.report(ctx, id, p.evaluate(ctx, id, false))
	})
}

func (p preEvaluator) report(ctx context.Context, id string, err error) {
	if err != nil && ctx.Err() == nil {
		p.Options.Log.Error("pre-evaluation failed", "instance", id, "error", err)
	}
}

// evaluate runs OPA outside the lock, on facts that cannot go stale. What OPA finds is used in the next round, on the
// state as it is then. If the instance keeps changing, it is in the backlog again anyway.
//
// What is pending may run the project's conditions, which can be slow. Unless maySlow is set, it is left to the other backlog.
func (p preEvaluator) evaluate(ctx context.Context, id string, maySlow bool) error {
	const rounds = 4
	for range rounds {
		missing, pending := p.fill(id)
		if pending != nil && !maySlow {
			p.unprepared.add(id)
			pending = nil
		}
		if len(missing)+len(pending) == 0 {
			break
		}
		if err := pending.run(ctx); err != nil {
			return err
		}
		for i := range missing {
			if _, err := p.Options.Library.Row(ctx, &missing[i], p.giveWay); err != nil {
				return err
			}
		}
	}
	return nil
}

// giveWay lets real requests go first, but not for so long that a steady stream of misses could keep the
// entries that would end it from being made.
func (p preEvaluator) giveWay() {
	for turn := 0; turn < 4 && p.urgent.Load() > 0; turn++ {
		time.Sleep(50 * time.Microsecond)
	}
}

// fill stores the entries that are due, and returns the facts that these and the next ones lack rows for. It gives up
// the lock between every few entries, so that a large instance holds up no write.
func (p preEvaluator) fill(id string) (missing []evaluate.Facts, later pending) {
	const atOnce = 128
	var rest []dependency.Fill
	p.withFiller(id, func(f *filler) {
		due := f.due(f.instance)
		rest = due[min(len(due), atOnce):]
		f.fill(due[:len(due)-len(rest)]...)
		if f.lacks() == 0 && id != definitions {
			f.lookAhead()
		}
		missing, later = f.missing, f.pending
		if later != nil {
			f.instance.awaitsOPA.Store(true)
			rest = nil
		}
		if len(missing) > 0 && id != definitions {
			f.process(f.instance).sinceMiss.Store(0)
		}
	})
	for some := range slices.Chunk(rest, atOnce) {
		p.withFiller(id, func(f *filler) {
			for _, fill := range some {
				f.fillIfDue(fill.Key)
			}
			missing, later = append(missing, f.missing...), append(later, f.pending...)
			if f.pending != nil {
				f.instance.awaitsOPA.Store(true)
			}
		})
		if later != nil {
			break
		}
	}
	return missing, later
}

// due returns every entry that the relations call for in an instance that has started, or else the definitions' entries.
func (d *Deployment) due(in *Instance) (fills []dependency.Fill) {
	if in.ID() == definitions {
		for _, process := range d.Project.Processes {
			fills = append(fills, dependency.Fill{Key: cache.Key{Kind: cache.Definition, ID: process.Definition.Process}})
		}
		return fills
	}
	return d.Plan(in).Step(&in.Instance, workflow.Change{All: true}).Fill
}

// lookAhead looks up the rows that will be needed when an open task is claimed and when a coming task is
// created. With them known, those entries are made at once.
func (f *filler) lookAhead() {
	names := f.Plan(f.instance).Coming(&f.instance.Instance)
	for _, task := range f.instance.Active() {
		if task.Status == workflow.Open && task.Definition != nil && !slices.Contains(names, task.Name) {
			names = append(names, task.Name)
		}
	}
	for _, name := range names {
		def := f.instance.Definition().Task(name)
		scene := f.taskScene("", &workflow.Task{Name: name, Definition: def, Candidates: &def.Candidates, Status: workflow.Open})
		if f.pending != nil {
			return
		}
		for _, facts := range scene.Ahead(def.Uses) {
			f.row(facts, decide.EveryVerb)
		}
	}
}

// Busy reports whether real requests or the relations have work for OPA.
func (e *Engine) Busy() bool { return e.urgent.Load() > 0 || e.backlog.len()+e.unprepared.len() > 0 }

// Wait returns once everything that the changes so far call for has been pre-evaluated. Given some instances, it does
// not wait for the project's rules in any other.
func (e *Engine) Wait(ctx context.Context, instances ...string) error {
	if err := e.Complete(ctx); err != nil {
		return err
	}
	backlogs := []*backlog{&e.backlog, &e.unprepared}
	if len(instances) > 0 {
		backlogs = backlogs[:1]
	}
	for _, b := range backlogs {
		if drained := b.drained(); drained != nil {
			if err := e.Await(ctx, drained); err != nil {
				return err
			}
		}
	}
	for len(instances) == 0 && e.refresh.isActive() && e.unprepared.len() > 0 {
		if drained := e.unprepared.drained(); drained != nil {
			if err := e.Await(ctx, drained); err != nil {
				return err
			}
		}
	}
	for i := 0; i < len(instances) && e.unprepared.len() > 0; i++ {
		preEvaluator{e}.prepare(ctx, instances[i])
	}
	e.Node.Flush(ctx)
	return ctx.Err()
}
