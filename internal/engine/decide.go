package engine

import (
	"cmp"
	"context"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A method is how much of earlier work a decision may use.
type method bool

const (
	memoized method = true
	uncached method = false
)

// deciding is a question being decided.
type deciding struct {
	*question
	ctx context.Context
	how method
	// follows is set if a right on a related object grants it.
	follows bool
}

// decide permits if one of the grounds does. An error on one ground does not matter if another permits, since
// naming that ground's instance would have been permitted.
func (q *question) decide(ctx context.Context, how method) (access.Decision, error) {
	if len(q.grounds)+len(q.sources) > 1 { // the limit is for the decision, however many instances it has to try
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, evaluate.RuleTimeout, evaluate.ErrTooSlow)
		defer cancel()
	}
	d := deciding{q, ctx, how, false}
	var decision access.Decision
	var failure error
	for _, source := range q.sources {
		found, err := source.decide(ctx, how)
		d.follows, failure = d.follows || found.Permit && err == nil, cmp.Or(failure, err)
	}
	for i := range q.grounds {
		found, err := d.on(&q.grounds[i])
		if failure = cmp.Or(failure, err); i == 0 || found.Permit {
			decision = found
		}
		if found.Permit {
			failure, q.through = nil, q.grounds[i].instance
			break
		}
		if ctx.Err() != nil {
			return access.Decision{}, context.Cause(ctx)
		}
	}
	decision.Cached = q.entered && !q.evaluated
	return decision, failure
}

func (d deciding) on(g *ground) (access.Decision, error) {
	decision, err := d.library(&g.table, &g.facts, d.verb, d.request.Subject.ID, d.standing)
	if err == nil && (d.verb == decide.Assign || d.verb == decide.Delegate) {
		decision, err = d.handOver(g, decision)
	}
	if err != nil {
		return access.Decision{}, err
	}
	ruling, err := d.ruling(g)
	if err != nil {
		return access.Decision{}, err
	}
	ruling.Allow = ruling.Allow || d.follows
	return ruling.Decide(decision, d.standing, d.request), nil
}

func (d deciding) ruling(g *ground) (decide.Ruling, error) {
	request := d.ruled(g.instance)
	if d.how == uncached {
		return d.edition.rules.Evaluate(d.engine.calling(d.ctx), request, d.standing, &g.setting, d.now)
	}
	ruling, known, err := d.edition.rules.Decide(d.engine.calling(d.ctx), request, d.standing, &g.setting, d.now)
	d.evaluated = d.evaluated || !known
	return ruling, err
}

func (d deciding) library(table *decide.Table, facts *evaluate.Facts, verb decide.Verb, subject string, standing decide.Standing) (access.Decision, error) {
	verdict, failed, err := d.verdict(table, facts, verb, table.Class(subject, standing))
	if err != nil {
		return access.Decision{}, err
	}
	if reasons := table.Word(verdict, failed, subject); len(reasons) > 0 {
		return access.Deny(reasons...), nil
	}
	return access.Decision{Permit: true}, nil
}

func (d deciding) verdict(table *decide.Table, facts *evaluate.Facts, verb decide.Verb, class decide.Class) (_ *decide.Verdict, failed uint32, _ error) {
	library, properties := d.engine.library, d.request.Action.Properties
	if d.how == memoized {
		verdict, known, err := library.Verdict(d.ctx, facts, verb, class)
		if d.evaluated = d.evaluated || !known; err != nil {
			return nil, 0, err
		}
		if failed, ok := verdict.Settle(properties, table.Since, func() time.Time { return d.now }); ok {
			return verdict, failed, nil
		}
	}
	d.evaluated = true
	whole, err := library.Ask(facts, verb, class, d.now, table.Since, properties)
	if err != nil {
		return nil, 0, err
	}
	verdict, err := whole.Evaluate(d.ctx)
	return verdict, 0, err
}

// handOver adds the recipient's side to the decision on who gives a task away.
func (d deciding) handOver(g *ground, giver access.Decision) (access.Decision, error) {
	to := d.request.Recipient()
	if to == "" {
		return decide.Both(giver, access.Deny(access.Reason{
			Code: "no_recipient", Message: "action.properties.to must name who is to get the task",
		})), nil
	}
	receiver, err := d.library(&g.table, &g.recipient, decide.Receive, to, d.recipient)
	both := decide.Both(giver, receiver)
	if err != nil || both.Permit || g.override == nil {
		return both, err
	}
	return d.override(g, to)
}

// Baseline returns a function that decides the request with prepared, embedded OPA from parsed input. It is
// what measurements compare a hit with. It leaves out the project's own rules.
func (e *Engine) Baseline(ctx context.Context, r access.Request) (func() error, error) {
	q, err := e.askWhenReady(ctx, &r)
	if err != nil {
		return nil, err
	}
	g := &q.grounds[0]
	whole, err := e.library.Ask(&g.facts, q.verb, g.table.Class(r.Subject.ID, q.standing), q.now, g.table.Since, r.Action.Properties)
	return func() error { return whole.Run(ctx) }, err
}
