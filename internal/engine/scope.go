package engine

import (
	"context"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// A scope is one task, instance or definition within which a question might be granted, with the facts that OPA
// needs to tell about one person. It is a [decide.Evaluator].
type scope struct {
	question *Question
	ctx      context.Context // of the call that decides
	instance string          // to be named in the request, if that names none
	task     *workflow.Task
	table    decide.Table
	setting  evaluate.Setting

	who      access.Subject
	standing decide.Standing
	facts    evaluate.Facts
	// underlying is the question that the answer rests on, if there is one.
	underlying *ruleQuestion
	// recipient is the same scope for whom the task is handed to, and principals for those whom the person stands in for.
	recipient  *scope
	principals []*scope
	// clashes is set on a principal's scope if roles that exclude each other would meet in the deputy.
	clashes bool
	// override is set if the subject asks for one and holds a role for it.
	override *override
	// foresight is set if the task's process looks ahead.
	foresight *Foresight
	// input is set for the reference.
	input *referenceInput
}

// add adds a scope. The task and the permission may be nil.
func (q *Question) add(scene evaluate.Scene, in *workflow.Instance, task *workflow.Task, permission *workflow.Permission) *scope {
	blank := scope{question: q, instance: in.ID(), task: task, table: scene.Table(), setting: q.Deployment.settingOf(in, task, q.intact)}
	blank.setting.History = q.history
	scene.Acts.AddPrincipals(blank.setting.Performers, in)
	if q.Verb == decide.Assign || q.Verb == decide.Delegate {
		blank.recipient = blank.about(&scene, in, q.Recipient.Subject(q.Request.Recipient()), q.Recipient, decide.Receive)
		blank.recipient.addPrincipals(&scene, in, decide.Receive)
	}
	s := blank.about(&scene, in, q.Request.Subject, q.Subject, q.Verb)
	s.addPrincipals(&scene, in, q.Verb)
	if q.forReference {
		s.input = q.describe(s, &scene, in, permission)
	}
	q.scopes = append(q.scopes, s)
	return s
}

// about returns the scope as it is for someone who asks for a verb.
func (s scope) about(scene *evaluate.Scene, in *workflow.Instance, who access.Subject, standing decide.Standing, verb decide.Verb) *scope {
	s.who, s.standing, s.underlying, s.principals = who, standing, nil, nil
	if who.ID == "" {
		s.facts = evaluate.NoRecipient()
		return &s
	}
	var speltOtherwise bool
	s.facts, speltOtherwise = scene.FactsAbout(who.ID, s.question.person)
	s.question.cached = s.question.cached && !speltOtherwise
	switch {
	case s.task == nil || s.question.withoutRules || !in.Live():
	case verb == decide.UseObject:
		s.restOn(decide.Complete, s.setting)
	case verb == decide.Receive || verb == decide.Hold:
		s.restOn(decide.Claim, s.setting.IfOpen())
	}
	return &s
}

func (s *scope) addPrincipals(scene *evaluate.Scene, in *workflow.Instance, verb decide.Verb) {
	q, lent := s.question, decide.LentVerb(verb, s.table.Owner == s.who.ID)
	if !s.standing.IsDeputy() || s.task == nil || lent == decide.Other {
		return
	}
	for _, id := range s.standing.Principals(in.Definition().Process, q.now) {
		standing := decide.RecipientStanding(q.intact(id))
		principal := s.about(scene, in, standing.Subject(id), standing, lent)
		principal.clashes = s.standing.ClashesWith(standing, q.now, q.intact)
		if q.Deployment.History != nil && lent.IsAction() && !q.withoutRules {
			principal.setting.History = q.read(principal.asking(q.named(s.instance)))
		}
		s.principals = append(s.principals, principal)
	}
}

// asking returns a request as the scope's person would make it.
func (s *scope) asking(r *access.Request) *access.Request {
	if r.Subject.ID == s.who.ID {
		return r
	}
	theirs := *r
	theirs.Subject = s.who
	return &theirs
}

func (s *scope) restOn(verb decide.Verb, setting evaluate.Setting) {
	s.underlying = &ruleQuestion{s.question.Deployment.Rules.Underlying(), decide.Underlying(verb, s.who, s.instance, s.task.ID), s.standing, setting}
	s.underlying.setting.History = s.question.read(&s.underlying.request)
}

// in returns the scope for the decision function, within the context of the call that decides.
func (s *scope) in(ctx context.Context) decide.Scope {
	s.ctx = ctx
	return decide.Scope{Table: &s.table, Evaluator: s, Starter: s.setting.Starter}
}

// Recipient implements [decide.Evaluator].
func (s *scope) Recipient() decide.Scope { return s.recipient.in(s.ctx) }

// Principals implements [decide.Evaluator].
func (s *scope) Principals() (all []decide.Principal) {
	for _, p := range s.principals {
		all = append(all, decide.Principal{ID: p.who.ID, Standing: p.standing, Scope: p.in(s.ctx), Clashes: p.clashes})
	}
	return all
}

// Verdict uses remembered verdicts, unless only OPA can settle their open constraints.
func (s *scope) Verdict(verb decide.Verb, class decide.Class) (*decide.Verdict, error) {
	q, facts := s.question, &s.facts
	if verb == decide.Receive || verb == decide.Hold {
		facts = new(facts.OfTask())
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

// Truth evaluates a condition on all of the instance's variables, of which the table has only some.
func (s *scope) Truth(condition string, about decide.Case) (truth decide.Truth, _ error) {
	q := s.question
	about = s.setting.Case(about.SubjectID, about.Subject)
	err := q.Deployment.slow.guard(s.ctx, s.instance, &q.Request, func(ctx context.Context) (err error) {
		var known bool
		truth, known, err = q.Deployment.catalog.conditions.Truth(ctx, condition, &about)
		q.cached = q.cached && known
		return err
	})
	return truth, err
}

// DeadEnd looks ahead.
func (s *scope) DeadEnd(taker, principal string) (string, error) {
	stuck, known, err := s.foresight.deadEnd(s.ctx, taking{taskKey{s.instance, s.task.ID}, taker, principal}, s.task)
	s.question.cached = s.question.cached && known
	return stuck, err
}

// Ruling asks the project's rules.
func (s *scope) Ruling() (decide.Ruling, error) {
	q := s.question
	return s.ask(q.Deployment.Rules, s.asking(q.ForRules(s.instance)), &s.setting)
}

// Underlying asks those of the project's rules that need no real request.
func (s *scope) Underlying() (decide.Ruling, error) {
	u := s.underlying
	if u == nil {
		return decide.Ruling{}, nil
	}
	return s.ask(u.rules, &u.request, &u.setting)
}

func (s *scope) ask(rules *evaluate.Rules, r *access.Request, setting *evaluate.Setting) (ruling decide.Ruling, _ error) {
	q := s.question
	if s.ctx.Err() != nil {
		return ruling, context.Cause(s.ctx)
	}
	err := q.Deployment.slow.guard(q.Deployment.Calling(s.ctx), s.instance, r, func(ctx context.Context) (err error) {
		var known bool
		ruling, known, err = rules.Decide(ctx, r, s.standing, setting, q.now)
		q.cached = q.cached && known
		return err
	})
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
	excused := *s.recipient
	excused.facts, excused.underlying, excused.principals = excused.facts.Waived(!s.override.others), nil, nil
	overriding.recipient = &excused
	return new(overriding.in(s.ctx)), nil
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
