package decide

import (
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
)

// An Entry holds the decisions about one resource in one instance, for the actions that relations name.
// It is never changed once it is stored.
type Entry struct {
	Key cache.Key
	// Version is the position in the store's log from which on the entry is true.
	Version int64
	Process string
	// Table decides about a definition, process or task. For objects it decides what no permission covers.
	Table Table
	// Permissions and Expected are what an entry of the kind Objects answers: the requests of task owners, and those
	// that declared relations name.
	Permissions []Permission
	Expected    []Expected
	// Reading is all that an entry of the kind History has.
	Reading *Reading
	// Crowd is all that an entry of the kind Crowd has.
	Crowd *Crowd
}

// A Permission is a task owner's right to a business object. Its table decides for the owner alone.
type Permission struct {
	Target
	Table Table
}

// Covers reports whether the permission is about the request's subject, action and object.
func (p *Permission) Covers(r *access.Request) bool {
	return p.Table.Owner == r.Subject.ID && p.Target.Covers(r)
}

// Expected is the request of a declared relation. With neither roles nor users, it is expected of everyone.
type Expected struct {
	Target
	Roles []string `json:"roles,omitempty"`
	Users []string `json:"users,omitempty"`
}

// Answers reports whether a relation has called for the entry to answer a question.
func (e *Entry) Answers(q *Question) bool {
	if q.Verb != UseObject {
		return e.Table.Others[q.Verb][0] != nil
	}
	for i := range e.Permissions {
		if p := &e.Permissions[i]; p.Covers(&q.Request) || p.Target.Covers(&q.Request) && q.standsInFor(p.Table.Owner, e.Process) {
			return true
		}
	}
	return e.expects(q)
}

// expects reports whether a declared relation names a question about a business object.
func (e *Entry) expects(q *Question) bool {
	for i := range e.Expected {
		x := &e.Expected[i]
		named := len(x.Roles)+len(x.Users) == 0 || q.Subject.HoldsAny(x.Roles) || slices.Contains(x.Users, q.Request.Subject.ID)
		if named && x.Covers(&q.Request) {
			return true
		}
	}
	return false
}

// A Table finds a subject's verdict. The few subjects with a past in the instance have rows of their own,
// and all others share one. Within a row, subjects differ only by class. So a table does not grow with the
// number of candidates, and no change of roles outdates it.
type Table struct {
	// Roles and Users make a subject a candidate, and Managers a manager. Users is sorted.
	Roles, Users, Managers []string

	Others *Row
	Named  Roster[*Row]
	// Sharing is nil unless many have a past.
	Sharing *Sharing

	// Task is the id of the task that a permission rests on. It is empty in any other table.
	Task  string
	Owner string
	Since time.Time // when Owner became the owner
	// Overridden is set if Owner got the task by an override.
	Overridden bool
	// Facts are the values from the instance and the task that the project's rules compare.
	Facts access.Properties
	// FactsIfOpen are the facts as they would be if the task had no owner. They are nil if that makes no difference.
	FactsIfOpen access.Properties
	// Waived has the messages of the deny rules that an override has set aside for Owner.
	Waived []string

	// Inputs is nil unless a verdict has tests, or a rule compares the starter.
	Inputs *Inputs
	// Outlook is nil unless the task's process looks ahead.
	Outlook *Outlook

	// Name and Bound are only for the wording of reasons: the task or process, and for each duty who it binds to the
	// task, or why its quorum applies. After those comes, for each duty, whose completions its quorum leaves out.
	Name  string
	Bound []string
}

// Sharing says where a table finds the rows of a [Crowd].
type Sharing struct {
	// Key is that of the crowd's entry. It is revoked together with every table that refers to it.
	Key cache.Key
	// Rows has one for each of the crowd's groups. A row in the table's Named wins over them.
	Rows []*Row
}

// A Row holds the verdicts of subjects with the same past. It has none for an action that no relation names.
// Entries share rows.
type Row [verbs][Classes]*Verdict

// A Verdict is what the policy library said. It permits if it has no reasons, its open constraints hold, and the person
// passes its tests.
type Verdict struct {
	Reasons []access.Reason `json:"reasons,omitempty"`
	Open    []*Open         `json:"open,omitempty"`
	Tests   []*Test         `json:"tests,omitempty"`
}
