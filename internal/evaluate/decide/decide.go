// Package decide holds the one decision function, and the plain data that it decides from: cache entries, the
// directory, and rules compiled to conditions. It runs no policy engine, so it is the same in a server and in an
// application.
//
// What is permitted is said by the Rego in the folder policies. This package is its quick twin, and tests hold the
// two to the same answers.
package decide

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
)

// A Question is a request with what the directory says of the people in it.
type Question struct {
	Request            access.Request
	Verb               Verb
	Subject, Recipient Standing
	// Follows is set if the subject's right on a related object grants the request.
	Follows bool
	Clock   Clock

	// Decision is the answer, once Decide has returned no error. Each step writes it in place, since copying it from
	// one to the next would be a fifth of a cache hit.
	Decision access.Decision
	// Granted is the index of the scope that permits the request, once Decide has found one. Overridden is set if it
	// does so only as an override, and Waived then has the objections to the recipient that are set aside.
	Granted    int
	Overridden bool
	Waived     []access.Reason

	// A question that is put to a memory has that, and the position that it showed when the check began.
	memory *Memory
	shown  int64
	// unknown has the values that the answer must not depend on.
	unknown originSet
}

// A Scope is one task, instance or definition within which a request might be granted.
type Scope struct {
	Table *Table
	// Evaluator is nil in a cache hit, where the table's rows and the rules' conditions must do.
	Evaluator Evaluator
	summary
}

// An Evaluator asks OPA what a cache hit reads from an entry.
type Evaluator interface {
	// Verdict returns what the built-in Rego says of the subject or, for Receive, of the recipient of a task.
	Verdict(verb Verb, class Class) (*Verdict, error)
	// Ruling returns what the project's rules say of the request.
	Ruling() (Ruling, error)
	// Underlying returns what they say of the question that the answer rests on: see [Underlying].
	Underlying() (Ruling, error)
	// Override returns the scope in which the subject may override the task's duties, or nil if it holds no role for that.
	Override() (*Scope, error)
}

// ErrMiss says that only an evaluation can tell.
var ErrMiss = errors.New("the cache cannot tell")

// Decide is the one decision function. A request is permitted if it is in one of its scopes; the first scope gives the
// reasons for a deny. An error in one scope does not matter if another permits, since a request that named that
// other scope's instance would be permitted.
func (q *Question) Decide(scopes []Scope) (failure error) {
	var denial access.Decision
	for i := range scopes {
		err := q.decideIn(&scopes[i])
		switch {
		case err == nil && (q.Decision.Permit || len(scopes) == 1):
			q.Granted = i
			return nil
		case errors.Is(err, ErrMiss):
			q.Decision = access.Decision{}
			return err
		case err == nil && i == 0:
			denial = q.Decision
		}
		failure = cmp.Or(failure, err)
	}
	q.Decision = denial
	return failure
}

// decideIn permits a request if something grants it and nothing objects. It is the twin of policies/decision.rego.
func (q *Question) decideIn(s *Scope) error {
	decision := &q.Decision
	err := q.builtIn(s, q.Verb, q.Request.Subject.ID, &q.Subject, decision)
	switch {
	case err != nil:
	case q.Verb == Receive: // no request is there, only the question whether the subject may hold the task
		return q.restingOn(s, Claim, q.Request.Subject, &q.Subject, decision)
	case q.Verb == Assign || q.Verb == Delegate:
		err = q.handOver(s)
	case q.Verb == UseObject && s.Table.Task != "":
		err = q.restingOn(s, Complete, q.Request.Subject, &q.Subject, decision)
	}
	if err != nil || q.memory != nil && len(q.memory.rulesFor[q.Verb])+len(q.Subject.Effects()) == 0 {
		return err
	}
	return q.applyRules(s)
}

// applyRules adds to the decision what the project's rules and event rules say: grants, objections and notes.
func (q *Question) applyRules(s *Scope) error {
	ruling, err := q.ruling(s)
	if err != nil {
		return err
	}
	earned, objections := q.Subject.effectsOn(&q.Request)
	if (ruling.Allow || earned || q.Follows) && q.Verb == UseObject && !q.Subject.Barred {
		q.Decision = access.Decision{Permit: true}
	}
	ofOwner := q.Verb == Complete && q.Request.Subject.ID == s.Table.Owner
	addObjections(&q.Decision, objections, &ruling, s.Table, ofOwner)
	if len(ruling.Notes)+len(ruling.Overruled) > 0 {
		q.Decision = q.Decision.With(ruling.notesFor(q.Decision.Permit))
	}
	return nil
}

// addObjections adds to a decision the objections of event rules and of deny rules. For the task's owner, it leaves out
// those that an override has set aside.
func addObjections(decision *access.Decision, objections []access.Reason, ruling *Ruling, t *Table, ofOwner bool) {
	for _, message := range ruling.Deny {
		if !ofOwner || !slices.Contains(t.Waived, message) {
			objections = append(objections, access.Reason{Code: "policy", Message: message})
		}
	}
	if objections != nil {
		*decision = access.Deny(append(decision.Reasons(), objections...)...)
	}
}

// Underlying returns the question that an answer about a task rests on: the owner's complete for a business object, and
// the recipient's claim for handing the task over. It has no properties of the action and no context.
func Underlying(verb Verb, who access.Subject, instance, task string) access.Request {
	return access.Request{Subject: who, Action: access.Action{Name: verb.String()}, Resource: access.Resource{Type: access.Task, ID: task, Instance: instance}}
}

// restingOn adds to a decision the objections to the underlying question. It is the twin of policies/underlying.rego.
func (q *Question) restingOn(s *Scope, verb Verb, who access.Subject, standing *Standing, decision *access.Decision) (err error) {
	if q.memory != nil && len(q.memory.policy.Underlying)+len(standing.Effects()) == 0 {
		return nil
	}
	request := Underlying(verb, who, q.Request.Resource.Instance, cmp.Or(s.Table.Task, q.Request.Resource.ID))
	var ruling Ruling
	if s.Evaluator != nil {
		ruling, err = s.Evaluator.Underlying()
	} else {
		rules, env := q.memory.onComplete, Env{Request: &request, Standing: *standing, Facts: s.Table.Facts}
		if verb == Claim {
			rules = q.memory.onClaim
		}
		if verb == Claim && s.Table.FactsIfOpen != nil {
			env.Facts = s.Table.FactsIfOpen
		}
		ruling, err = q.memory.settle(rules, &env, q.shown)
	}
	if err == nil {
		_, objections := standing.effectsOn(&request)
		addObjections(decision, objections, &ruling, s.Table, who.ID == s.Table.Owner)
	}
	return err
}

// builtIn sets a decision to what the life cycles, roles, duties and open constraints say of one person.
func (q *Question) builtIn(s *Scope, verb Verb, subject string, standing *Standing, decision *access.Decision) (err error) {
	class := s.class(subject, standing)
	var verdict *Verdict
	if s.Evaluator != nil {
		verdict, err = s.Evaluator.Verdict(verb, class)
	} else if row := q.row(s, subject, standing); row != nil {
		verdict = row[verb][class]
	}
	if verdict == nil {
		return cmp.Or(err, ErrMiss)
	}
	failed, settled := uint32(0), true
	if len(verdict.Open) > 0 {
		failed, settled = verdict.Settle(q.Request.Action.Properties, s.Table.Since, q.Clock)
	}
	switch {
	case !settled:
		return ErrMiss
	case failed == 0 && len(verdict.Reasons) == 0:
		*decision = access.Decision{Permit: true}
	case s.Evaluator == nil && !s.hasCrowd():
		*decision = access.DenyLazily(s.Table, subject, detail(verb, class, failed))
	default:
		*decision = access.Deny(s.Table.Word(verdict, failed, subject)...)
	}
	return nil
}

func (q *Question) ruling(s *Scope) (Ruling, error) {
	if s.Evaluator != nil {
		return s.Evaluator.Ruling()
	}
	env := Env{Request: &q.Request, Standing: q.Subject, Facts: s.Table.Facts, unknown: q.unknown}
	return q.memory.settle(q.memory.rulesFor[q.Verb], &env, q.shown)
}

// handOver adds the recipient's side to the decision on who gives a task away. It is the twin of policies/handover.rego.
func (q *Question) handOver(s *Scope) error {
	receiver, err := q.receiver(s)
	q.Decision = both(q.Decision, receiver)
	if err != nil || q.Decision.Permit || OverrideReason(&q.Request) == "" {
		return err
	}
	if s.Evaluator == nil { // an override depends on the whole directory
		return ErrMiss
	}
	override, err := s.Evaluator.Override()
	if override == nil {
		return err
	}
	if err := q.builtIn(override, Override, q.Request.Subject.ID, &q.Subject, &q.Decision); err != nil {
		return err
	}
	excused, err := q.receiver(override)
	q.Decision = both(q.Decision, excused)
	q.Overridden, q.Waived = q.Decision.Permit, receiver.Reasons()
	return err
}

// receiver decides whether the recipient of a task could claim it, if it were open.
func (q *Question) receiver(s *Scope) (decision access.Decision, err error) {
	to := q.Request.Recipient()
	err = q.builtIn(s, Receive, to, &q.Recipient, &decision)
	if err == nil {
		err = q.restingOn(s, Claim, q.Recipient.Subject(to), &q.Recipient, &decision)
	}
	return decision, err
}

// both permits if the giver's side and the recipient's do, and gives the reasons of both without repeating one.
func both(giver, receiver access.Decision) access.Decision {
	switch {
	case giver.Permit:
		return receiver
	case receiver.Permit:
		return giver
	}
	reasons := giver.Reasons()
	for _, reason := range receiver.Reasons() {
		if !slices.Contains(reasons, reason) {
			reasons = append(reasons, reason)
		}
	}
	return access.Deny(reasons...)
}

// OverrideReason returns the reason that a request to assign a task gives, which is how it asks for an override.
func OverrideReason(r *access.Request) string {
	if r.Action.Name != "assign" || r.Recipient() == "" {
		return ""
	}
	reason, _ := r.Action.Properties["reason"].(string)
	return strings.TrimSpace(reason)
}

// IsViolation reports whether a reason's code says that a constraint is broken.
func IsViolation(code string) bool {
	return code == "separation" || code == "binding" || code == "cardinality"
}
