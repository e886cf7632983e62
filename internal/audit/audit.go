// Package audit is the evidence of one engine: it logs decisions, asks of each reported event whether the policy would
// have permitted it, and compares what callers enforced with what was decided.
package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/cluster/wake"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/store"
)

// An Audit is safe for concurrent use. While the decision log is off, it only passes requests on to the engine.
type Audit struct {
	// Log is nil while the decision log is off.
	Log    *decisionlog.Log
	engine *engine.Engine
	events *eventAudit
}

// Start starts the audit of an engine, which must be given [Audit.Committed].
func Start(e *engine.Engine, options decisionlog.Options) (*Audit, error) {
	a := &Audit{engine: e}
	if _, discards := e.Store.(*store.Discard); discards || options.Level == decisionlog.Off {
		return a, nil
	}
	rows, ok := e.Store.(decisionlog.Store)
	if !ok {
		return nil, fmt.Errorf("a %T cannot hold a decision log", e.Store)
	}
	a.Log, a.events = decisionlog.New(rows, options, e.Options.Clock, e.Options.Log), &eventAudit{Audit: a, added: wake.New()}
	writing, stop := context.WithCancel(context.WithoutCancel(e.Context()))
	e.Go(func(context.Context) { a.Log.Run(writing) })
	e.Go(func(ctx context.Context) {
		defer stop() // only now, since its last findings are still to be written
		a.events.run(ctx)
	})
	return a, nil
}

// Committed takes the state that judging a batch's events will need.
func (a *Audit) Committed(b *engine.Batch) {
	if a.events != nil {
		a.events.take(b)
	}
}

// Check is [engine.Engine.Check] for a caller whose decisions are logged.
func (a *Audit) Check(ctx context.Context, origin decisionlog.Origin, r *access.Request) (access.Decision, error) {
	if a.Log == nil {
		return a.engine.Check(ctx, r)
	}
	var timing engine.Timing
	decision, err := a.engine.CheckTimed(ctx, r, &timing)
	if len(decision.Notes().Obligations) > 0 {
		decision = engine.Met(ctx, decision)
	}
	if a.Log.Wants(decision) {
		a.record(decisionlog.Record{Origin: origin, Request: *r, Source: decision.Source()}, decision, &timing)
	}
	return decision, err
}

// Perform is [engine.Engine.Perform] for a caller whose decisions are logged. A refusal is no decision.
func (a *Audit) Perform(ctx context.Context, origin decisionlog.Origin, id string, r access.Request) (access.Decision, error) {
	var timing engine.Timing
	decision, err := a.engine.PerformTimed(ctx, id, r, &timing)
	_, refused := errors.AsType[*access.Error](err)
	_, undecided := errors.AsType[engine.UndecidedError](err)
	if a.Log == nil || refused && !undecided || !a.Log.Wants(decision) {
		return decision, err
	}
	record := decisionlog.Record{Origin: origin, Request: r, Source: "evaluated", Perform: id}
	if timing.Deployment == nil {
		record.Source = "repeat"
	}
	a.record(record, decision, &timing)
	return decision, err
}

// LogMalformed logs the deny that an item of a batch, or a proxy's call, was given for not being a request.
func (a *Audit) LogMalformed(origin decisionlog.Origin, r *access.Request, decision access.Decision) {
	if a.Log != nil && a.Log.Wants(decision) {
		a.record(decisionlog.Record{Origin: origin, Request: *r}, decision, &engine.Timing{})
	}
}

func (a *Audit) record(r decisionlog.Record, decision access.Decision, t *engine.Timing) {
	r.Time = a.engine.Options.Clock()
	r.Stages = decisionlog.Stages{Cache: t.Cache, State: t.State, Policy: t.Policy, Commit: t.Commit, Revoke: t.Revoke, Total: t.Total}
	if t.Deployment != nil {
		r.Version = t.Deployment.Version
	}
	r.Decided(decision)
	a.Log.Add(r, a.known(t.Deployment, &r)...)
}

// known returns what the rules saw beside a record's request, so that the log can mask it if a reason repeats it.
func (a *Audit) known(d *engine.Deployment, r *decisionlog.Record) []access.Request {
	if len(r.Reasons) == 0 && r.IsZero() {
		return nil
	}
	d = cmp.Or(d, a.engine.Deployment())
	known := access.Request{Resource: access.Resource{Properties: d.Project.Resources[r.Request.Resource.Type][r.Request.Resource.ID]}}
	if entry := d.Memory.Subject(r.Request.Subject.ID); entry != nil {
		known.Subject.Properties = entry.Properties
	}
	return []access.Request{known}
}
