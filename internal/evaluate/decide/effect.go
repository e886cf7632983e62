package decide

import (
	"fmt"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
)

// A Target is a role, or else a right. What a right leaves empty can be anything.
type Target struct {
	Role     string `json:"role,omitempty"`
	Action   string `json:"action,omitempty"`
	Resource string `json:"resource,omitempty"`
	ID       string `json:"id,omitempty"`
}

// Covers reports whether the target is a right to what a request asks for.
func (t *Target) Covers(r *access.Request) bool {
	return t.Role == "" && (t.Action == "" || t.Action == r.Action.Name) &&
		(t.Resource == "" || t.Resource == r.Resource.Type) && (t.ID == "" || t.ID == r.Resource.ID)
}

// An Effect is what one of the project's event rules does to a subject at present.
type Effect struct {
	Rule string `json:"rule"`
	Verb string `json:"effect"` // grant, withdraw or suspend
	Target
	// Events are the ids of the latest of those that brought it about.
	Events []string  `json:"events"`
	Until  time.Time `json:"until,omitzero"`
}

func (e *Effect) objection(subject string) access.Reason {
	message := fmt.Sprintf("the rule %s has suspended this for %s, because of %s", e.Rule, subject, strings.Join(e.Events, ", "))
	if !e.Until.IsZero() {
		message += ", until " + e.Until.Format(time.RFC3339)
	}
	return access.Reason{Code: "suspended", Message: message}
}

// Effects returns those on the subject.
func (s Standing) Effects() []Effect {
	if s.plain || s.Entry == nil {
		return nil
	}
	return s.Entry.Effects
}

// lapsed reports whether the subject's effects may have changed with time.
func (s *Subject) lapsed(clock Clock) bool { return !s.Until.IsZero() && !clock().Before(s.Until) }

// effectsOn reports whether an event rule grants a request, and returns the objections of those that suspend it.
func (s *Standing) effectsOn(r *access.Request) (earned bool, objections []access.Reason) {
	for i := range s.Effects() {
		switch effect := &s.Entry.Effects[i]; {
		case !effect.Covers(r):
		case effect.Verb == "grant":
			earned = true
		case effect.Verb == "suspend":
			objections = append(objections, effect.objection(r.Subject.ID))
		}
	}
	return earned, objections
}
