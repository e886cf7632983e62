package decide

import (
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
)

// handOver adds the recipient's side to the decision on who gives a task away. It is the twin of policies/handover.rego.
func (q *Question) handOver(s *Scope) error {
	receiver, err := q.receiver(s, false)
	q.Decision, q.RecipientFor = both(q.Decision, receiver), receiver.For()
	if err != nil || q.Decision.Permit || q.lending || OverrideReason(&q.Request) == "" {
		return err
	}
	if s.Evaluator == nil { // an override depends on the whole directory
		return ErrMiss
	}
	override, err := s.Evaluator.Override()
	if override == nil {
		return err
	}
	if err := q.builtIn(override, Override, false); err != nil {
		return err
	}
	excused, err := q.receiver(override, false)
	q.Decision, q.RecipientFor = both(q.Decision, excused), ""
	if err == nil && q.Decision.Permit {
		receiver, err = q.receiver(s, true)
	}
	q.Overridden, q.Waived = q.Decision.Permit, receiver.Reasons()
	return err
}

// receiver decides whether the recipient of a task could claim it, if it were open. For the record of an override,
// the reasons are in full, as the recipient would be told them.
func (q *Question) receiver(s *Scope, inFull bool) (access.Decision, error) {
	theirs, scope := q.about(q.Request.Recipient(), q.Recipient, Receive), *s
	if inFull {
		theirs.asker = ""
	}
	if s.Evaluator != nil {
		scope = s.Evaluator.Recipient()
	}
	err := theirs.decideIn(&scope)
	return theirs.Decision, err
}

// both permits if the giver's side and the recipient's do, and gives the reasons of both without repeating one.
func both(giver, receiver access.Decision) access.Decision {
	switch {
	case receiver.Permit:
		return giver
	case giver.Permit:
		return receiver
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
