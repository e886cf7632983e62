package engine

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

const (
	// attemptTime is how long a request is tried again while what its rules read keeps changing.
	attemptTime = 5 * time.Second
	// turnWait is how long a request whose evaluation was outdated waits for others of its kind to go first.
	turnWait = 100 * time.Millisecond
)

var errKeptChanging = errors.New("what the project's rules read kept changing while they were evaluated; try again")

// An UndecidedError says that deciding failed, so that a perform was denied and nothing was recorded.
type UndecidedError struct{ error }

// Unwrap returns the cause.
func (e UndecidedError) Unwrap() error { return e.error }

// An unevaluatedError hands a question that needs OPA back to the goroutine of its caller.
type unevaluatedError struct{ *Question }

func (unevaluatedError) Error() string { return "the request must be evaluated first" }

// SubmitRequest submits an op whose plan decides a normalized request with [Batch.Decide].
//
// The writer never runs OPA. If the decision needs it, the plan fails, OPA runs here, and the op is submitted again.
// The writer then finds OPA's results, unless what they read has changed meanwhile.
func (e *Engine) SubmitRequest(ctx context.Context, r *access.Request, o *Op, plan func(context.Context, *Batch) error) error {
	if e.Deployment().needsEveryInstance(r) { // the writer loads them, so it cannot be the one to wait
		if err := e.Complete(ctx); err != nil {
			return err
		}
	}
	if instance := cache.KeyOf(&r.Resource).Instance; instance != "" {
		o.Instances = []string{instance}
	}
	if e.parts.Holding != nil { // so that evaluating again does not call again
		ctx = cmp.Or(e.parts.Holding(ctx), ctx)
	}
	var kept evaluate.Kept
	var servicesAt int64
	o.Plan = func(b *Batch) error {
		if servicesAt != b.State.servicesAt { // what a rule had from a service may be outdated
			kept, servicesAt = evaluate.Kept{}, b.State.servicesAt
		}
		return plan(kept.Only(ctx), b)
	}
	for attempt, began := 0, time.Now(); ; attempt++ {
		err := e.Submit(ctx, o)
		unevaluated, again := errors.AsType[unevaluatedError](err)
		switch {
		case !again:
			return err
		case time.Since(began) > attemptTime:
			return UndecidedError{errKeptChanging}
		case attempt == 1:
			// Requests that outdate each other's evaluations take turns. All at once, one of them would win each round.
			select {
			case e.turn <- struct{}{}:
				defer func() { <-e.turn }()
				continue // the question is outdated if the turn took a while
			case <-time.After(turnWait):
			}
		}
		if _, err := unevaluated.Decide(kept.Keeping(ctx)); err != nil && !errors.Is(err, ErrAskAgain) {
			return UndecidedError{err}
		}
	}
}

// Decide decides a request on all that comes before it in the log. A plan must return its error, and add nothing first.
func (b *Batch) Decide(ctx context.Context, r *access.Request) (q *Question, decision access.Decision, err error) {
	if b.bearsOn(r) {
		return nil, decision, ErrNextBatch
	}
	q = newQuestion(r, b.Now) // the time from which the request will count
	if err = b.engine.gather(ctx, q); err == nil {
		decision, err = q.Decide(ctx)
	}
	if errors.Is(err, decide.ErrMiss) {
		return nil, decision, unevaluatedError{q}
	}
	if err != nil {
		return nil, decision, UndecidedError{err}
	}
	return q, Met(ctx, decision), nil
}
