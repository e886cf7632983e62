package decide

import (
	"fmt"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
)

// An Outlook says for whom taking an open task is a dead end. It rests on the whole directory.
type Outlook struct {
	// Warn is set if a dead end is permitted with advice.
	Warn bool `json:"warn,omitzero"`
	// AsOf is the position in the log at which the directory was read. Until is when an event rule may change it, or zero.
	AsOf  int64     `json:"as_of"`
	Until time.Time `json:"until,omitzero"`
	// People has, for some people, the task that they would leave with nobody, or "". Others is that for everyone else.
	People map[string]string `json:"people,omitempty"`
	Others string            `json:"others,omitempty"`
	// Untold is set if each person must be asked about by themselves.
	Untold bool `json:"untold,omitzero"`
}

// DeadEnd returns the task that a person would leave with nobody, or "".
func (o *Outlook) DeadEnd(person string) string {
	if task, listed := o.People[person]; listed {
		return task
	}
	return o.Others
}

// clearAsOf returns AsOf if the outlook, which may be nil, holds nothing against anyone until the directory changes. It is
// 0 if there is no outlook, and otherwise -1.
func (o *Outlook) clearAsOf() int64 {
	switch {
	case o == nil:
		return 0
	case o.Untold || o.Others != "" || len(o.People) > 0 || !o.Until.IsZero():
		return -1
	}
	return o.AsOf
}

// IsOutdated reports whether the directory has changed since an entry's outlook was worked out.
func (m *Memory) IsOutdated(entry *Entry) bool {
	o := entry.Table.Outlook
	return o != nil && (o.AsOf < m.directoryVersion.Load() || !o.Until.IsZero() && !m.clock().Before(o.Until))
}

// lookAhead turns a permit into a deny, or adds advice, if it leads to a dead end. It is the twin of policies/lookahead.rego.
func (q *Question) lookAhead(s *Scope) (err error) {
	taker, principal := q.Request.Subject.ID, q.Decision.For()
	switch {
	case q.Verb != Claim && q.Verb != Complete && q.Verb != Assign && q.Verb != Delegate:
		return nil
	case q.Verb == Assign || q.Verb == Delegate:
		taker, principal = q.Request.Recipient(), q.RecipientFor
	}
	isClear := s.outlook > 0 && s.outlook >= q.memory.directoryVersion.Load() && principal == ""
	if isClear || s.Table.Outlook == nil || q.Overridden || q.Verb == Complete && s.Table.Owner != "" && principal == "" {
		return nil
	}
	outlook, task := s.Table.Outlook, ""
	switch {
	case s.Evaluator != nil:
		task, err = s.Evaluator.DeadEnd(taker, principal)
	case outlook.Untold || principal != "" || q.memory.IsOutdated(q.entry):
		return ErrMiss
	default:
		task = outlook.DeadEnd(taker)
	}
	if err != nil || task == "" {
		return err
	}
	message := fmt.Sprintf("if %s does %s, nobody is left for %s, so someone else must", taker, s.Table.Name, task)
	if outlook.Warn {
		notes := q.Decision.Notes()
		advice := access.Obligation{ID: "dead_end", Properties: access.Properties{"task": task, "message": message}}
		notes.Advice = append(slices.Clip(notes.Advice), advice)
		q.Decision = q.Decision.With(notes)
		return nil
	}
	q.Decision = access.Deny(access.Reason{Code: "dead_end", Message: message})
	return q.applyRules(s, false) // it adds the notes that go with a deny
}
