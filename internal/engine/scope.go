package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// A scope is one task, instance or definition within which a question might be granted, with the facts that OPA
// needs to tell. It is a [decide.Evaluator].
type scope struct {
	question *Question
	ctx      context.Context // of the call that decides
	instance string          // to be named in the request, if that names none
	task     *workflow.Task
	table    decide.Table
	setting  evaluate.Setting
	// facts are about the subject, and recipient about whom the subject hands a task to.
	facts, recipient evaluate.Facts
	// underlying is the question that the answer rests on, if there is one.
	underlying *ruleQuestion
	// override is set if the subject asks for one and holds a role for it.
	override *override
	// input is set for the reference.
	input *referenceInput
}

// add adds a scope. The task and the permission may be nil.
func (q *Question) add(scene evaluate.Scene, in *workflow.Instance, task *workflow.Task, permission *workflow.Permission) *scope {
	s := &scope{
		question: q, instance: in.ID(), task: task, table: scene.Table(), setting: evaluate.SettingOf(in, task),
		facts: q.factsAbout(&scene, q.Request.Subject.ID), recipient: evaluate.NoRecipient(),
	}
	s.setting.History = q.history
	to := q.Request.Recipient()
	if to != "" {
		s.recipient = q.factsAbout(&scene, to)
	}
	switch {
	case task == nil || q.withoutRules || !in.Live():
	case permission != nil:
		s.restOn(decide.Complete, q.Request.Subject, q.Subject, s.setting)
	case q.Verb == decide.Receive:
		s.restOn(decide.Claim, q.Request.Subject, q.Subject, s.setting.IfOpen())
	case to != "":
		s.restOn(decide.Claim, q.Recipient.Subject(to), q.Recipient, s.setting.IfOpen())
	}
	if q.forReference {
		s.input = q.describe(&scene, in, task, permission)
	}
	q.scopes = append(q.scopes, s)
	return s
}

// factsAbout counts ids that are spelt alike as one person, unless the directory has both.
func (q *Question) factsAbout(scene *evaluate.Scene, id string) evaluate.Facts {
	aliases := scene.Aliases(id)
	if len(aliases) == 0 {
		return scene.Facts(id)
	}
	listed := func(id string) bool {
		entry := q.Deployment.Memory.Subject(id)
		if entry != nil {
			q.version = max(q.version, entry.Version)
		}
		return entry != nil && entry.Type != "" && !entry.Deleted
	}
	q.cached = false
	if listed(id) {
		aliases = slices.DeleteFunc(aliases, listed)
	}
	return scene.Facts(id, aliases...)
}

func (s *scope) restOn(verb decide.Verb, who access.Subject, standing decide.Standing, setting evaluate.Setting) {
	s.underlying = &ruleQuestion{s.question.Deployment.Rules.Underlying(), decide.Underlying(verb, who, s.instance, s.task.ID), standing, setting}
	s.underlying.setting.History = s.question.read(&s.underlying.request)
}

// Verdict uses remembered verdicts, unless only OPA can settle their open constraints.
func (s *scope) Verdict(verb decide.Verb, class decide.Class) (*decide.Verdict, error) {
	q, facts := s.question, &s.facts
	if verb == decide.Receive && q.Verb != decide.Receive {
		facts = &s.recipient
	}
	library, properties := q.Deployment.library, q.Request.Action.Properties
	verdict, known, err := library.Verdict(s.ctx, facts, verb, class)
	q.cached = q.cached && known
	if err != nil {
		return nil, err
	}
	if _, settled := verdict.Settle(properties, s.table.Since, q.Clock); settled {
		return verdict, nil
	}
	q.cached = false
	return library.Settled(s.ctx, facts, verb, class, q.now, s.table.Since, properties)
}

// Ruling asks the project's rules.
func (s *scope) Ruling() (decide.Ruling, error) {
	q := s.question
	return s.ask(q.Deployment.Rules, q.ForRules(s.instance), q.Subject, &s.setting)
}

// Underlying asks those of the project's rules that need no real request.
func (s *scope) Underlying() (decide.Ruling, error) {
	u := s.underlying
	if u == nil {
		return decide.Ruling{}, nil
	}
	return s.ask(u.rules, &u.request, u.standing, &u.setting)
}

func (s *scope) ask(rules *evaluate.Rules, r *access.Request, standing decide.Standing, setting *evaluate.Setting) (decide.Ruling, error) {
	q := s.question
	if s.ctx.Err() != nil {
		return decide.Ruling{}, context.Cause(s.ctx)
	}
	ctx, skips := q.Deployment.Calling(s.ctx), q.Deployment.slow.skips(s.ctx, s.instance, r.Action.Name)
	if skips {
		ctx = new(evaluate.Kept).Only(ctx)
	}
	ruling, known, err := rules.Decide(ctx, r, standing, setting, q.now)
	q.cached = q.cached && known
	if skips && errors.Is(err, decide.ErrMiss) {
		return ruling, evaluate.ErrTooSlow
	}
	if errors.Is(err, evaluate.ErrTooSlow) {
		q.Deployment.slow.note(s.instance, r)
	}
	return ruling, err
}

// Override returns the scope as it is for an override: the override roles manage it, and neither duties nor deny
// rules object to the recipient, who need not even be a candidate if nobody but the owner is one.
func (s *scope) Override() (*decide.Scope, error) {
	if s.override == nil {
		return nil, nil
	}
	q := s.question
	q.cached = false
	ctx, cancel := context.WithTimeoutCause(s.ctx, evaluate.RuleTimeout, evaluate.ErrTooSlow) // however many candidates there are
	defer cancel()
	holder, err := s.override.stranding.Holder(notSearching(ctx))
	if err != nil {
		return nil, err
	}
	overriding := *s
	overriding.table.Managers = s.override.roles
	overriding.facts = s.facts.Overriding(holder == "" || !s.override.others, q.Request.Recipient() == q.Request.Subject.ID)
	overriding.recipient, overriding.underlying = s.recipient.Waived(!s.override.others), nil
	return &decide.Scope{Table: &overriding.table, Evaluator: &overriding}, nil
}

// Prepare has the project's rules evaluate the question ahead of time, as far as their results can be remembered.
// It reports false, and does nothing, if the question has more scopes than that is worth.
func (q *Question) Prepare(ctx context.Context) bool {
	const most = 16
	for i := 0; i < len(q.scopes) && len(q.scopes) <= most; i++ {
		q.Deployment.Rules.Prepare(ctx, q.ForRules(q.scopes[i].instance), q.Subject, &q.scopes[i].setting)
	}
	return len(q.scopes) <= most
}

// IsSelfContained reports whether the answer depends on nothing but the project, the request and the subject's entry.
func (q *Question) IsSelfContained() bool {
	d, r := q.Deployment, &q.Request
	return r.Resource.IsObject() && r.Resource.Instance == "" && !slices.Contains(d.Memory.Policy().Used, r.Resource.Type) &&
		!d.mayFollow(r) && d.Rules.IsSelfContained(q.ForRules(""), q.Subject)
}
