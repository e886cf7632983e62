package engine

import (
	"context"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/wire"
)

// Lacks reports whether a request would miss. It is the engine's side of a speculate.Cache.
func (e *Engine) Lacks(r *access.Request) bool {
	_, hit := e.edition.Load().memory.Check(r)
	return !hit
}

// Fill works requests out that may come, once real checks and the relations leave time for it.
func (e *Engine) Fill(ctx context.Context, requests []access.Request) {
	for _, r := range requests {
		for turn := 0; e.urgent.Load() > 0 || e.backlog.len() > 0; turn++ {
			if time.Sleep(time.Millisecond); turn == 100 { // by now the guess is old
				return
			}
		}
		e.Foresee(ctx, r)
	}
}

// Foresee evaluates a request that may come, if its ruling can be remembered. It never runs a rule that calls out
// or reads the clock. It returns the decision if that depends on nothing but the project and the subject's entry.
func (e *Engine) Foresee(ctx context.Context, r access.Request) *wire.Foreseen {
	q, err := e.askWhenReady(ctx, &r)
	if err != nil || !r.Resource.IsObject() || len(q.grounds) > 16 {
		return nil
	}
	for i := range q.grounds {
		q.edition.rules.Prepare(ctx, q.ruled(q.grounds[i].instance), q.standing, &q.grounds[i].setting)
	}
	ed := q.edition
	if r.Resource.Instance != "" || slices.Contains(ed.memory.Policy().Used, r.Resource.Type) || ed.mayFollow(&r) || !ed.rules.IsSelfContained(q.ruled(""), q.standing) {
		return nil
	}
	decision, err := q.decide(ctx, memoized)
	if err != nil || !decision.Notes().IsZero() {
		return nil
	}
	return &wire.Foreseen{Permit: decision.Permit, Reasons: decision.Reasons(), Since: ed.position, Subject: q.subjectVersion, Generation: e.node.Generation()}
}
