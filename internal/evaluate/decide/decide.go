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

	"github.com/forecheck/forecheck/access"
)

// A Question is a request with what the directory says of the people in it.
type Question struct {
	Request            access.Request
	Verb               Verb
	Subject, Recipient Standing
	// Follows is set if the subject's right on a related object grants the request.
	Follows bool
	// OnlyFor, if it is set, asks whether the subject is permitted as that person's deputy, and in no other way.
	OnlyFor string
	// Quiet leaves the built-in reasons out of a deny.
	Quiet bool
	Clock Clock

	// Decision is the answer, once Decide has returned no error. Each step writes it in place, since copying it from
	// one to the next would be a fifth of a cache hit.
	Decision access.Decision
	// Granted is the index of the scope that permits the request, once Decide has found one. Overridden is set if it
	// does so only as an override, and Waived then has the objections to the recipient that are set aside.
	Granted    int
	Overridden bool
	Waived     []access.Reason
	// RecipientFor is whom the recipient of a task stands in for, if they could not hold it in their own right.
	RecipientFor string

	// lending is set on the question about a deputy's principal.
	lending bool
	// asker is who made the request, if the question is about someone else in it.
	asker string
	// A question that is put to a memory has that, the position that it showed when the check began, and the entry
	// that the scopes come from.
	memory *Memory
	shown  int64
	entry  *Entry
	// unknown has the values that the answer must not depend on.
	unknown originSet
}

// A Scope is one task, instance or definition within which a request might be granted.
type Scope struct {
	Table *Table
	// Evaluator is nil in a cache hit, where the table's rows and the rules' conditions must do.
	Evaluator Evaluator
	// Starter goes with an evaluator. It is the directory's entry for the starter that the table names.
	Starter *Subject
	// task is the id of the table's task, if the request is for a business object and the table is not.
	task string
	summary
}

// An Evaluator asks OPA what a cache hit reads from an entry. It is about one person in one scope.
type Evaluator interface {
	// Verdict returns what the built-in Rego says.
	Verdict(verb Verb, class Class) (*Verdict, error)
	// Truth evaluates one of the conditions of a requirement.
	Truth(condition string, about Case) (Truth, error)
	// Recipient returns the scope as it is for the recipient of the task.
	Recipient() Scope
	// Principals returns, sorted, those whom the person stands in for.
	Principals() []Principal
	// Ruling returns what the project's rules say of the request.
	Ruling() (Ruling, error)
	// Underlying returns what they say of the question that the answer rests on: see [Underlying].
	Underlying() (Ruling, error)
	// DeadEnd returns the task that is left with nobody if someone takes the scope's, perhaps for a principal, or "".
	DeadEnd(taker, principal string) (string, error)
	// Override returns the scope in which the subject may override the task's duties, or nil if it holds no role for that.
	Override() (*Scope, error)
}

// ErrMiss says that only an evaluation can tell.
var ErrMiss = errors.New("the cache cannot tell")

// Decide is the one decision function. A request is permitted if it is in one of its scopes; the first that has a
// task, or else the first, gives the reasons for a deny. An error in one scope does not matter if another permits, since a request that named that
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
		case err == nil && (i == 0 || i == 1 && scopes[0].Table.Task == "" && scopes[1].Table.Task != ""):
			denial = q.Decision
		}
		failure = cmp.Or(failure, err)
	}
	q.Decision = denial
	return failure
}

// decideIn permits a subject in their own right, or as a deputy, unless that is a dead end.
func (q *Question) decideIn(s *Scope) (err error) {
	if q.Subject.IsDeputy() {
		err = q.decideForDeputy(s)
	} else {
		err = q.decideAs(s, "")
	}
	if err != nil || !q.Decision.Permit || s.others != nil && s.outlook == 0 {
		return err
	}
	return q.lookAhead(s)
}

// decideAs permits a request if something grants it and nothing objects. It is the twin of policies/decision.rego. With
// a principal, the subject borrows that person's grant.
func (q *Question) decideAs(s *Scope, principal string) (err error) {
	if principal == "" {
		err = q.builtIn(s, q.Verb, false)
	} else {
		err = q.borrow(s, principal)
	}
	switch {
	case err != nil:
	case q.Verb == Receive || q.Verb == Hold: // no request is there, only the question whether the subject may hold the task
		return q.restingOn(s, Claim)
	case (q.Verb == Assign || q.Verb == Delegate) && principal == "":
		err = q.handOver(s)
	case q.Verb == UseObject && s.Table.Task != "":
		err = q.restingOn(s, Complete)
	}
	if err != nil {
		return err
	}
	return q.applyRules(s, principal == "" && !q.lending)
}

// about returns the same question about someone else.
func (q *Question) about(id string, standing Standing, verb Verb) Question {
	other := Question{Request: q.Request, Verb: verb, Subject: standing, Recipient: q.Recipient, Clock: q.Clock, memory: q.memory, shown: q.shown, entry: q.entry}
	other.Request.Subject, other.asker = standing.Subject(id), cmp.Or(q.asker, q.Request.Subject.ID)
	return other
}

// applyRules adds to the decision what the project's rules and event rules say: objections, notes, and perhaps grants.
func (q *Question) applyRules(s *Scope, grants bool) error {
	if q.memory != nil && len(q.memory.rulesFor[q.Verb])+len(q.Subject.Effects()) == 0 || !q.Verb.IsAction() {
		return nil
	}
	ruling, err := q.ruling(s)
	if err != nil {
		return err
	}
	earned, objections := q.Subject.effectsOn(&q.Request)
	if grants && (ruling.Allow || earned || q.Follows) && q.Verb == UseObject && !q.Subject.Barred {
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

// restingOn adds to the decision the objections to the underlying question. It is the twin of policies/underlying.rego.
func (q *Question) restingOn(s *Scope, verb Verb) (err error) {
	if q.memory != nil && len(q.memory.policy.Underlying)+len(q.Subject.Effects()) == 0 {
		return nil
	}
	request := Underlying(verb, q.Request.Subject, q.Request.Resource.Instance, cmp.Or(s.Table.Task, s.task, q.Request.Resource.ID))
	var ruling Ruling
	switch {
	case s.Evaluator != nil:
		ruling, err = s.Evaluator.Underlying()
	case verb == Complete:
		ruling, err = q.settle(s, q.memory.onComplete, &request, s.Table.Facts)
	case s.Table.FactsIfOpen != nil:
		ruling, err = q.settle(s, q.memory.onClaim, &request, s.Table.FactsIfOpen)
	default:
		ruling, err = q.settle(s, q.memory.onClaim, &request, s.Table.Facts)
	}
	if err == nil {
		_, objections := q.Subject.effectsOn(&request)
		addObjections(&q.Decision, objections, &ruling, s.Table, q.Request.Subject.ID == s.Table.Owner)
	}
	return err
}

// builtIn sets the decision to what the life cycles, roles, duties and open constraints say of the subject. One who
// borrows counts as a candidate.
func (q *Question) builtIn(s *Scope, verb Verb, borrows bool) (err error) {
	class := s.class(q.Request.Subject.ID, &q.Subject)
	if borrows {
		class |= Candidate
	}
	var verdict *Verdict
	if s.Evaluator != nil {
		verdict, err = s.Evaluator.Verdict(verb, class)
	} else if row := q.row(s, q.Request.Subject.ID, &q.Subject); row != nil {
		verdict = row[verb][class]
	}
	if verdict == nil {
		return cmp.Or(err, ErrMiss)
	}
	failed, settled := uint32(0), true
	if len(verdict.Open) > 0 {
		failed, settled = verdict.Settle(q.Request.Action.Properties, s.Table.Since, q.Clock)
	}
	var failures []failure
	if len(verdict.Tests) > 0 {
		failures, err = q.take(s, verdict.Tests, borrows, make([]failure, 0, 4))
	}
	switch {
	case !settled || err != nil:
		return cmp.Or(err, ErrMiss)
	case failed == 0 && len(verdict.Reasons)+len(failures) == 0:
		q.Decision = access.Decision{Permit: true}
	case q.Quiet:
		q.Decision = access.Decision{}
	default:
		q.Decision = q.refuse(s, verdict, verb, class, failed, failures)
	}
	return nil
}

func (q *Question) ruling(s *Scope) (Ruling, error) {
	if s.Evaluator != nil {
		return s.Evaluator.Ruling()
	}
	return q.settle(s, q.memory.rulesFor[q.Verb], &q.Request, s.Table.Facts)
}

// settle applies some of the project's rules from the memory.
func (q *Question) settle(s *Scope, rules Rules, r *access.Request, facts access.Properties) (Ruling, error) {
	starter, known := q.starter(s)
	if !known {
		return Ruling{}, ErrMiss
	}
	env := Env{Request: r, Standing: q.Subject, Facts: facts, Starter: starter, unknown: q.unknown}
	return q.memory.settle(rules, &env, q.shown)
}

// IsViolation reports whether a reason's code says that a duty is broken.
func IsViolation(code string) bool {
	return code == "separation" || code == "binding" || code == "cardinality" || code == "requirement" || code == "quorum"
}
