package decide

import (
	"slices"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/input/wellformed"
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

func (e *Entry) hasPermissionFor(r *access.Request) bool {
	for i := range e.Permissions {
		if e.Permissions[i].Covers(r) {
			return true
		}
	}
	return false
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
		if e.Permissions[i].Covers(&q.Request) {
			return true
		}
	}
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
	Named  []Named // sorted by subject

	// Spellings has the hash of the spelling of each of Named, sorted. Ids that are spelt alike may be one person.
	Spellings []uint32

	// Task is the id of the task that a permission rests on. It is empty in any other table.
	Task  string
	Owner string
	Since time.Time // when Owner became the owner
	// Facts are the values from the instance and the task that the project's rules compare.
	Facts access.Properties
	// FactsIfOpen are the facts as they would be if the task had no owner. They are nil if that makes no difference.
	FactsIfOpen access.Properties
	// Waived has the messages of the deny rules that an override has set aside for Owner.
	Waived []string

	// Name and Bound are only for the wording of reasons: the task or process, and who each duty binds to it.
	Name  string
	Bound []string
}

// Named is the row of one subject.
type Named struct {
	Subject string
	Row     *Row
}

// A Row holds the verdicts of subjects with the same past. It has none for an action that no relation names.
// Entries share rows.
type Row [verbs][Classes]*Verdict

// A Verdict is what the policy library said. It permits if it has no reasons and its open constraints hold.
type Verdict struct {
	Reasons []access.Reason `json:"reasons,omitempty"`
	Open    []*Open         `json:"open,omitempty"`
}

// Row returns the row of a subject.
func (t *Table) Row(subject string) *Row {
	if at, found := t.find(subject); found {
		return t.Named[at].Row
	}
	return t.Others
}

func (t *Table) find(subject string) (at int, found bool) {
	return slices.BinarySearchFunc(t.Named, subject, func(n Named, s string) int { return strings.Compare(n.Subject, s) })
}

// mayMistake reports whether the table has a row for an id that is spelt like a subject's, and is not the subject's.
// Whether the two are one person depends on the directory, so only the engine can tell.
func (t *Table) mayMistake(subject string) bool {
	spelling := wellformed.SpellingHash(subject)
	at, found := slices.BinarySearch(t.Spellings, spelling)
	if !found {
		return false
	}
	_, isNamed := t.find(subject)
	return !isNamed || at+1 < len(t.Spellings) && t.Spellings[at+1] == spelling
}
