// Package warm is a server's side of speculation: it evaluates predicted requests before they come.
package warm

import (
	"context"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/wire"
	"github.com/forecheck/forecheck/internal/engine"
)

// A Cache is an engine as the cache that speculation fills.
type Cache struct{ Engine *engine.Engine }

// Lacks reports whether a request would miss.
func (c Cache) Lacks(r *access.Request) bool {
	_, hit := c.Engine.Deployment().Memory.Check(r)
	return !hit
}

// Fill evaluates predicted requests, once real checks and the relations leave time for it.
func (c Cache) Fill(ctx context.Context, requests []access.Request) {
	const patience = 100 // milliseconds, after which a prediction is old
	for _, r := range requests {
		for waited := 0; c.Engine.Busy(); waited++ {
			if waited == patience {
				return
			}
			time.Sleep(time.Millisecond)
		}
		c.Evaluate(ctx, r)
	}
}

// Evaluate evaluates a predicted request, if its ruling can be remembered. It never runs a rule that calls out
// or reads the clock. It returns the decision if that depends on nothing but the project and the subject's entry.
func (c Cache) Evaluate(ctx context.Context, r access.Request) *wire.Foreseen {
	q, err := c.Engine.Ask(ctx, r)
	if err != nil || !r.Resource.IsObject() || !q.Prepare(ctx) || !q.IsSelfContained() {
		return nil
	}
	decision, err := q.Decide(ctx)
	if err != nil || !decision.Notes().IsZero() {
		return nil
	}
	return &wire.Foreseen{
		Permit: decision.Permit, Reasons: decision.Reasons(), Since: q.Deployment.Position, Subject: q.SubjectVersion, Generation: c.Engine.Node.Generation(),
	}
}
