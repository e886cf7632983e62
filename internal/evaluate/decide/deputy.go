package decide

import (
	"fmt"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/workflow"
)

// This file is the quick twin of policies/deputies.rego. A principal is someone whom a deputy stands in for.

// A Principal is one whom the subject of a scope stands in for, with the scope as it is for them.
type Principal struct {
	ID       string
	Standing Standing
	Scope    Scope
	// Clashes is the result of [Standing.ClashesWith].
	Clashes bool
}

func (s *Standing) substitutions() []workflow.Substitution {
	if s.plain || s.Entry == nil || s.Outsider {
		return nil
	}
	return s.Entry.Substitutions
}

// IsDeputy reports whether the subject has a substitution, in force or not.
func (s *Standing) IsDeputy() bool { return len(s.substitutions()) > 0 }

// Principals returns, sorted, those whom the subject stands in for at a time, in some process or else in the named one.
func (s *Standing) Principals(process string, at time.Time) []string {
	return s.appendPrincipals(nil, process, at)
}

func (s *Standing) appendPrincipals(ids []string, process string, at time.Time) []string {
	for i := range s.substitutions() {
		substitution := &s.Entry.Substitutions[i]
		covers := substitution.Covers(process, at) || process == "" && substitution.InForce(at)
		if covers && (len(ids) == 0 || ids[len(ids)-1] != substitution.For) {
			ids = append(ids, substitution.For)
		}
	}
	return ids
}

// ClashesWith reports whether a principal has a role that excludes one of the deputy's, or one of anyone else whom the
// deputy stands in for at the time, in whatever process. Person looks up the directory.
func (s *Standing) ClashesWith(principal Standing, at time.Time, person func(string) *Subject) bool {
	if principal.Entry == nil || len(principal.Entry.Excluded) == 0 {
		return false
	}
	var room [4]string
	return s.HoldsAny(principal.Entry.Excluded) || slices.ContainsFunc(s.appendPrincipals(room[:0], "", at), func(id string) bool {
		return RecipientStanding(person(id)).HoldsAny(principal.Entry.Excluded)
	})
}

func (q *Question) standsInFor(principal, process string) bool {
	var room [4]string
	return q.Subject.IsDeputy() && slices.Contains(q.Subject.appendPrincipals(room[:0], process, q.Clock()), principal)
}

// LentVerb returns what a principal must be permitted, if a deputy who may own the task asks for a verb. It is Other if
// nothing is lent for that verb.
func LentVerb(verb Verb, deputyOwns bool) Verb {
	switch {
	case verb == Receive, verb == Hold, deputyOwns && (verb == Complete || verb == UseObject):
		return Hold
	case verb == Claim, verb == Complete, verb == Release, verb == Assign, verb == Delegate, verb == UseObject:
		return verb
	}
	return Other
}

// decideForDeputy permits a subject in their own right, or else for the first principal through whom they may.
func (q *Question) decideForDeputy(s *Scope) error {
	onlyFor := q.OnlyFor
	if s.Table.Task != "" && s.Table.Owner != q.Request.Subject.ID { // a business object of someone else's task
		onlyFor = s.Table.Owner
	}
	q.Decision = access.Decision{}
	if onlyFor == "" {
		if err := q.decideAs(s, ""); err != nil || q.Decision.Permit {
			return err
		}
	}
	var room [2]Principal
	principals, err := q.principals(s, room[:0])
	own, borrowed := q.Decision, false
	var first *Principal
	var refusal, unlent access.Decision
	for i := 0; i < len(principals) && err == nil; i++ {
		p := &principals[i]
		if onlyFor != "" && p.ID != onlyFor {
			continue
		}
		var lent access.Decision
		lent, err = q.lend(p)
		if first == nil {
			first, unlent = p, lent
		}
		if err != nil || !lent.Permit {
			continue
		}
		err = q.decideAs(s, p.ID)
		if err == nil && q.Decision.Permit {
			q.Decision = access.PermitFor(p.ID).With(q.Decision.Notes())
			return nil
		}
		if !borrowed {
			refusal, borrowed = q.Decision, true
		}
	}
	switch {
	case err != nil:
	case borrowed:
		q.Decision = refusal
	case onlyFor != "" && first == nil: // the substitution has ended this very moment
		err = ErrMiss
	case onlyFor != "": // the rules have yet to add their notes
		err = q.applyRules(s, false)
		q.Decision = q.withPrincipals(access.Deny().With(q.Decision.Notes()), first.ID, unlent)
	case first != nil && slices.ContainsFunc(own.Reasons(), isLendable):
		q.Decision = q.withPrincipals(own, first.ID, unlent)
	}
	return err
}

func isLendable(reason access.Reason) bool {
	return reason.Code == "not_candidate" || reason.Code == "requirement"
}

// withPrincipals adds a principal's reasons to those against their deputy.
func (q *Question) withPrincipals(own access.Decision, principal string, unlent access.Decision) access.Decision {
	reasons := own.Reasons()
	his := reasons
	for _, reason := range unlent.Reasons() {
		if !slices.Contains(his, reason) {
			reason.Message = fmt.Sprintf("%s stands in for %s, but %s", q.Request.Subject.ID, principal, reason.Message)
			reasons = append(reasons, reason)
		}
	}
	return access.Deny(reasons...).With(own.Notes())
}

// principals appends those whom the subject stands in for in a scope.
func (q *Question) principals(s *Scope, all []Principal) ([]Principal, error) {
	if s.Evaluator != nil {
		return s.Evaluator.Principals(), nil
	}
	verb := LentVerb(q.Verb, s.Table.Owner == q.Request.Subject.ID)
	if verb == Other || q.Verb == UseObject && s.Table.Task == "" {
		return nil, nil
	}
	var room [4]string
	for _, id := range q.Subject.appendPrincipals(room[:0], q.entry.Process, q.Clock()) {
		entry, known := q.memory.person(id, q.shown)
		scope := *s
		if known && verb == Hold {
			scope, known = q.taskScope(s)
		}
		standing := RecipientStanding(entry)
		clashes := q.Subject.ClashesWith(standing, q.Clock(), func(id string) *Subject {
			other, served := q.memory.person(id, q.shown)
			known = known && served
			return other
		})
		if !known {
			return nil, ErrMiss
		}
		all = append(all, Principal{id, standing, scope, clashes})
	}
	return all, nil
}

// lend decides the principal's side.
func (q *Question) lend(p *Principal) (access.Decision, error) {
	switch {
	case p.Clashes:
		return notLent("nobody may combine roles that exclude each other"), nil
	case p.Scope.Table.Overridden && p.Scope.Table.Owner == p.ID:
		return notLent("a task that was given by an override is for its owner alone"), nil
	}
	theirs := q.about(p.ID, p.Standing, LentVerb(q.Verb, p.Scope.Table.Owner == q.Request.Subject.ID))
	theirs.lending = true
	err := theirs.decideAs(&p.Scope, "")
	q.RecipientFor = theirs.RecipientFor
	return theirs.Decision, err
}

func notLent(why string) access.Decision {
	return access.Deny(access.Reason{Code: "not_candidate", Message: why})
}

// borrow sets the decision to what the built-in grants say of a deputy whose principal is permitted.
func (q *Question) borrow(s *Scope, principal string) error {
	switch {
	case q.Verb == Release || q.Verb == Assign || q.Verb == Delegate:
		q.Decision = access.Decision{Permit: true}
		return nil
	case s.Table.Owner != principal || q.Verb == Hold:
		return q.builtIn(s, q.Verb, true)
	}
	task, known := q.taskScope(s)
	if !known {
		return ErrMiss
	}
	return q.builtIn(&task, Receive, true)
}

// taskScope returns the scope of the task that a scope's business object rests on, or else the scope itself.
func (q *Question) taskScope(s *Scope) (_ Scope, known bool) {
	if s.Evaluator != nil || s.Table.Task == "" {
		return *s, true
	}
	found := q.memory.entries.Get(cache.Key{Kind: cache.Task, Instance: q.entry.Key.Instance, ID: s.Table.Task})
	if found == nil || found.Version > q.shown {
		return Scope{}, false
	}
	return Scope{Table: found.Value.table, summary: found.Value.summary, task: s.Table.Task}, true
}
