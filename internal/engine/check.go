package engine

import (
	"context"
	"errors"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// Check decides a request. With an error comes a deny that says so.
func (e *Engine) Check(ctx context.Context, r *access.Request) (access.Decision, error) {
	if e.Node.Current() {
		if decision, ok := e.Deployment().Memory.Check(r); ok {
			return decision, nil
		}
	}
	return e.evaluate(ctx, *r, &Timing{})
}

// CheckTimed is Check, and also says where the time went.
func (e *Engine) CheckTimed(ctx context.Context, r *access.Request, t *Timing) (decision access.Decision, err error) {
	t.began = time.Now()
	current, hit := e.Node.Current(), false
	t.Deployment = e.Deployment() // only now can it be known to be the current one
	if current {
		decision, hit = t.Deployment.Memory.Check(r)
	}
	t.end(&t.Cache)
	if hit {
		return decision, nil
	}
	return e.evaluate(ctx, *r, t)
}

// evaluate decides a request that the cache could not.
func (e *Engine) evaluate(ctx context.Context, r access.Request, t *Timing) (access.Decision, error) {
	ctx, span := startSpan(ctx, "evaluate")
	defer span.End()
	q, err := e.Ask(ctx, r)
	t.end(&t.State)
	if err != nil {
		return access.Failed(err), err
	}
	t.Deployment = q.Deployment
	defer t.end(&t.Policy)
	e.urgent.Add(1)
	defer e.urgent.Add(-1)
	lacksEntry := !q.cached
	decision, err := q.Decide(ctx)
	if err != nil {
		return access.Failed(err), err
	}
	if lacksEntry {
		key := cache.KeyOf(&r.Resource)
		e.withFiller(key.Instance, func(f *filler) {
			f.fillIfDue(key) // it was evicted, or is not built yet
			if f.lacks() > 0 {
				e.backlog.add(key.Instance)
			}
		})
	}
	return decision, nil
}

// Ask takes the state that bears on a request. It returns once an answer from that state may be shown.
func (e *Engine) Ask(ctx context.Context, r access.Request) (*Question, error) {
	return e.ask(ctx, r, false)
}

func (e *Engine) ask(ctx context.Context, r access.Request, forReference bool) (*Question, error) {
	err := wellformed.Request(&r)
	if err == nil && e.Deployment().History != nil { // event sets compare values in the form that the store has
		err = Normalize(&r)
	}
	if err == nil {
		err = e.readyFor(ctx, &r)
	}
	if err != nil {
		return nil, err
	}
	q, err := gatherWhole(ctx, e, &r, func(q *Question) { q.forReference = forReference })
	if err != nil {
		return nil, err
	}
	return q, e.Node.Await(ctx, q.version)
}

// AskAgain is Ask for a normalized request that has been permitted. If it is that of a use, ownUse is the use's start.
// It does not wait for changes to settle, since a permit that ends early lets nobody in.
func (e *Engine) AskAgain(ctx context.Context, r *access.Request, ownUse *history.Fact) (*Question, error) {
	if err := e.readyFor(ctx, r); err != nil {
		return nil, err
	}
	return gatherWhole(ctx, e, r, func(q *Question) { q.ownUse = ownUse })
}

// gatherWhole takes the state for a request, and takes it again for as long as something is pending.
func gatherWhole(ctx context.Context, e *Engine, r *access.Request, adjust func(*Question)) (*Question, error) {
	for attempt, began := 0, time.Now(); time.Since(began) < attemptTime || attempt < 2; attempt++ {
		q := newQuestion(r, e.Options.Clock())
		adjust(q)
		q.cached = attempt == 0
		if err := e.gather(ctx, q); err != nil || q.pending == nil {
			return q, err
		}
		if err := q.runPending(ctx); !errors.Is(err, ErrAskAgain) {
			return nil, err
		}
	}
	return nil, errKeptChanging
}

func (e *Engine) readyFor(ctx context.Context, r *access.Request) error {
	if e.Deployment().needsEveryInstance(r) {
		return e.Complete(ctx)
	}
	return e.Current(ctx)
}

// needsEveryInstance reports whether a request cannot be decided from one family of instances.
func (d *Deployment) needsEveryInstance(r *access.Request) bool {
	return r.Resource.IsObject() && r.Resource.Instance == "" || decide.OverrideReason(r) != "" || d.mayFollow(r)
}

// A Timing follows one decision through its stages, in nanoseconds.
type Timing struct {
	Cache, State, Policy, Commit, Revoke, Total int64
	// Deployment is the one that decided. It is nil for the repeat of a perform.
	Deployment *Deployment
	// While began is zero, nothing is timed.
	began time.Time
}

// end gives a stage the time since the stage before.
func (t *Timing) end(stage *int64) {
	if !t.began.IsZero() {
		total := int64(time.Since(t.began))
		*stage, t.Total = total-t.Total, total
	}
}

// startSpan traces a stage if its caller is traced.
func startSpan(ctx context.Context, name string) (context.Context, trace.Span) {
	caller := trace.SpanFromContext(ctx)
	if !caller.IsRecording() {
		return ctx, trace.SpanFromContext(context.Background())
	}
	return caller.TracerProvider().Tracer("github.com/forecheck/forecheck").Start(ctx, name)
}
