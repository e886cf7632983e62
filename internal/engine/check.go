package engine

import (
	"context"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// Check decides a request. With an error comes a deny that says so.
func (e *Engine) Check(ctx context.Context, r *access.Request) (access.Decision, error) {
	if e.node.Current() {
		if decision, ok := e.edition.Load().memory.Check(r); ok {
			return decision, nil
		}
	}
	return e.evaluate(ctx, *r, memoized)
}

// CheckFor is [Engine.Check] for a caller whose decisions are logged.
func (e *Engine) CheckFor(ctx context.Context, origin decisionlog.Origin, r *access.Request) (decision access.Decision, err error) {
	log := e.journal.log
	if log == nil {
		return e.Check(ctx, r)
	}
	t, hit := trail{began: time.Now(), edition: e.edition.Load()}, false
	if e.node.Current() {
		t.edition = e.edition.Load() // only now is it known to be the current one
		decision, hit = t.edition.memory.Check(r)
	}
	if t.end(&t.Cache); !hit {
		decision, err = e.evaluateOn(ctx, *r, memoized, &t)
	}
	if len(decision.Notes().Obligations) > 0 {
		decision = met(ctx, decision)
	}
	if log.Wants(decision) {
		e.record(decisionlog.Record{Origin: origin, Request: *r, Source: decision.Source()}, decision, &t)
	}
	return decision, err
}

// CheckUncached decides a request with OPA alone, using no entry and nothing that was worked out before.
func (e *Engine) CheckUncached(ctx context.Context, r *access.Request) (access.Decision, error) {
	return e.evaluate(ctx, *r, uncached)
}

// Uncached takes the state for a request now, and returns a function that decides it later as
// [Engine.CheckUncached] would have.
func (e *Engine) Uncached(ctx context.Context, r access.Request) (func() (access.Decision, error), error) {
	q, err := e.askWhenReady(ctx, &r)
	return func() (access.Decision, error) { return q.decide(ctx, uncached) }, err
}

func (e *Engine) askWhenReady(ctx context.Context, r *access.Request) (*question, error) {
	if err := wellformed.Request(r); err != nil {
		return nil, err
	}
	if e.edition.Load().history != nil {
		if err := plainJSON(r); err != nil {
			return nil, err
		}
	}
	ready := e.current
	if e.needsEveryInstance(r) {
		ready = e.complete
	}
	if err := ready(ctx); err != nil {
		return nil, err
	}
	q, err := e.ask(ctx, r, e.options.Clock())
	if err != nil {
		return nil, err
	}
	return q, e.node.Await(ctx, q.version)
}

func (e *Engine) evaluate(ctx context.Context, r access.Request, how method) (access.Decision, error) {
	return e.evaluateOn(ctx, r, how, &trail{})
}

func (e *Engine) evaluateOn(ctx context.Context, r access.Request, how method, t *trail) (decision access.Decision, err error) {
	defer func() {
		if err != nil {
			decision = access.Failed(err)
		}
	}()
	ctx, span := startSpan(ctx, "evaluate")
	defer span.End()
	q, err := e.askWhenReady(ctx, &r)
	if t.end(&t.State); err != nil {
		return decision, err
	}
	t.edition = q.edition
	defer t.end(&t.Policy)
	e.urgent.Add(1)
	defer e.urgent.Add(-1)
	if decision, err = q.decide(ctx, how); err == nil && how == memoized && !q.entered {
		e.fillAfterMiss(cache.KeyOf(&r.Resource))
	}
	return decision, err
}

// needsEveryInstance reports whether the request cannot be decided from one family of instances.
func (e *Engine) needsEveryInstance(r *access.Request) bool {
	return r.Resource.IsObject() && r.Resource.Instance == "" || overrideReason(r) != "" || e.edition.Load().mayFollow(r)
}

func (e *Engine) fillAfterMiss(key cache.Key) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	f := e.filler(e.residents[key.Instance])
	if f.resident == nil && key.Kind != cache.Definition {
		return
	}
	if f.fill(key); len(f.missing) > 0 {
		e.backlog.add(key.Instance)
	}
}
