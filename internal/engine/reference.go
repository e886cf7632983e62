package engine

import (
	"context"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/evaluate/reference"
	"github.com/forecheck/forecheck/internal/project"
)

// references has the Rego of the last few projects, compiled. Each scenario of a project has an engine of its own.
var references, _ = lru.New[string, *reference.Reference](8) // fails only on a size below one

// Reference returns plain OPA on Forecheck's Rego and the project's rules.
func (d *Deployment) Reference() (_ *reference.Reference, err error) {
	c := d.Project.Combining
	source := reference.Project{Rules: d.Project.Rules, Algorithm: string(c.Algorithm), Order: c.Order, Owners: c.Owners}
	for _, place := range d.Rules.LeftOut() {
		source.ReadingRequest = append(source.ReadingRequest, reference.Place(place))
	}
	digest := project.Digest(source)
	compiled, found := references.Get(digest)
	if !found {
		if compiled, err = reference.New(source); err == nil {
			references.Add(digest, compiled)
		}
	}
	return compiled, err
}

// AskReference takes the state for a request now, in the form that the reference reads.
func (e *Engine) AskReference(ctx context.Context, r access.Request) (*Deployment, *reference.Question, error) {
	q, err := e.ask(ctx, r, true)
	if err != nil {
		return nil, nil, err
	}
	asked, err := q.forOPA(ctx)
	return q.Deployment, asked, err
}

// CheckUncached decides a request with the reference, using no entry and nothing that was compiled or remembered.
func (e *Engine) CheckUncached(ctx context.Context, r *access.Request) (access.Decision, error) {
	q, err := e.ask(ctx, *r, true)
	var decision access.Decision
	if err == nil {
		decision, err = q.decideByReference(ctx)
	}
	if err != nil {
		return access.Failed(err), err
	}
	return decision, nil
}

func (q *Question) decideByReference(ctx context.Context) (access.Decision, error) {
	if !evaluate.MayRunOPA(ctx) {
		return access.Decision{}, decide.ErrMiss
	}
	if q.pending != nil {
		return access.Decision{}, q.runPending(ctx)
	}
	asked, err := q.forOPA(ctx)
	if err != nil {
		return access.Decision{}, err
	}
	opa, err := q.Deployment.Reference()
	if err != nil {
		return access.Decision{}, err
	}
	return evaluate.InTime(q.Deployment.Calling(ctx), func(ctx context.Context) (access.Decision, error) { return opa.Decide(ctx, asked) })
}
