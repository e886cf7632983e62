package engine

import (
	"context"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// A Past is a request that would have justified a step of an instance, with what was known of its people then.
type Past struct {
	Step    workflow.Step
	Request access.Request
	// Holding asks only whether the subject may hold the task, whatever the request's action is.
	Holding            bool
	Subject, Recipient *decide.Subject
	// History returns the readings of the event sets for a request. Without it, the project's rules are left out.
	History func(*access.Request) access.Properties

	acts *evaluate.Acts
	// judging asks whether the subject may hold the task, whatever its state, the time or an override say.
	judging, forReference bool
}

// AskAbout returns the question as it stood just before the step. It must be called while [Deployment.Retrace] shows that.
func (d *Deployment) AskAbout(ctx context.Context, p Past) *Question {
	standing := decide.RecipientStanding(p.Subject)
	p.Request.Subject = standing.Subject(p.Request.Subject.ID) // an event names no type
	q := newQuestion(&p.Request, p.Step.Record.At())
	q.Deployment, q.Subject, q.Recipient = d, standing, decide.RecipientStanding(p.Recipient)
	q.asOf, q.forReference = p.Step.Record, p.forReference
	q.people = []lookedUp{{p.Request.Subject.ID, p.Subject}, {p.Request.Recipient(), p.Recipient}}
	q.read, q.withoutRules = p.History, p.History == nil
	if !q.withoutRules {
		q.history = q.read(&p.Request)
	}
	if p.Holding {
		q.Verb = decide.Receive
	}
	if p.judging {
		q.Verb = decide.Hold
	}
	switch in, task, resource := p.Step.Instance, p.Step.Before, p.Request.Resource; resource.Type {
	case access.Definition:
		q.add(evaluate.DefinitionScene(resource.ID, d.Definition(resource.ID)), workflow.NewInstance(""), nil, nil)
	case access.Process:
		scene := evaluate.ProcessScene(in)
		scene.Acts = p.acts
		q.add(scene, in, nil, nil)
	default:
		if task.Status == workflow.Completed { // the step only says who it was
			task = new(*task)
			task.Status = workflow.Open
		}
		if p.Step.Record.ExtraCandidate != "" { // the step itself makes a candidate
			task = new(*task)
			task.Candidates = p.Step.After.Candidates
		}
		at := evaluate.Situation{Family: &evaluate.Family{Members: p.Step.Family}, Acts: p.acts, Instance: in, ID: task.ID, Task: task}
		scene := d.sceneOf(ctx, at, p.forReference, &q.pending)
		if p.judging {
			scene = scene.Unwaived()
		}
		q.add(scene, in, task, nil)
	}
	return q
}

// MightWithdraw reports whether a rule's objection to a bare request might be different if the request had a context,
// or properties on its action or resource.
func (q *Question) MightWithdraw(message string) bool {
	return q.Deployment.Rules.MightWithdraw(message, &q.Request, q.Subject, &q.scopes[0].setting)
}
