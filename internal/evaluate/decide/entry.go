// Package decide holds pre-evaluated decisions as plain data and answers requests from them, with no policy
// engine. It is the same in a server and in an application.
package decide

import (
	"slices"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
)

// An Entry holds the decisions about one resource in one instance, for every subject and action.
// It is never changed once it is stored.
type Entry struct {
	Key cache.Key
	// Version is the position in the store's log from which on the entry is true.
	Version int64
	Process string
	// Table decides about a definition, process or task. For objects it decides what no use covers.
	Table Table
	Uses  []Use
	// Reading is all that an entry of the kind History has.
	Reading *Reading
}

// A Use is a task owner's right to a business object.
type Use struct {
	Action, Resource string
	// Object is the object's id. If it is empty, any object of the type is meant.
	Object string
	Table  Table
}

// Covers reports whether the use is about the request's subject, action and object.
func (u *Use) Covers(r *access.Request) bool {
	return u.Table.Owner == r.Subject.ID && u.Action == r.Action.Name && u.Resource == r.Resource.Type &&
		(u.Object == "" || u.Object == r.Resource.ID)
}

// A Table finds a subject's verdict. The few subjects with a past in the instance have rows of their own,
// and all others share one. Within a row, subjects differ only by class. So a table does not grow with the
// number of candidates, and no change of roles outdates it.
type Table struct {
	// Roles and Users make a subject a candidate, and Managers a manager. Users is sorted.
	Roles, Users, Managers []string

	Others *Row
	Named  []Named // sorted by subject

	Owner string
	Since time.Time // when Owner became the owner
	// Facts are the values from the instance and the task that the project's rules compare.
	Facts access.Properties

	// Name and Bound are only for the wording of reasons: the task or process, and who each duty binds to it.
	Name  string
	Bound []string
}

// Named is the row of one subject.
type Named struct {
	Subject string
	Row     *Row
}

// A Row holds the verdicts of subjects with the same past. Entries share rows.
type Row [verbs][Classes]*Verdict

// A Verdict is what the policy library said. It permits if it has no reasons and its open constraints hold.
type Verdict struct {
	Reasons []access.Reason `json:"reasons,omitempty"`
	Open    []*Open         `json:"open,omitempty"`
}

// A Verb is an action as the policy library knows it.
type Verb uint8

// The verbs. Receive is being the recipient of an assignment or a delegation, UseObject is any action on a
// business object, and Other is an action that the resource does not have.
const (
	Other Verb = iota
	Claim
	Complete
	Release
	Assign
	Delegate
	Receive
	Start
	Cancel
	Suspend
	Resume
	UseObject
	Override
	verbs
)

func (v Verb) String() string {
	return [...]string{
		"other", "claim", "complete", "release", "assign", "delegate", "receive", "start", "cancel", "suspend", "resume", "use", "override",
	}[v]
}

// VerbsOf returns the verbs that an entry of a kind can have verdicts for.
func VerbsOf(k cache.Kind) []Verb {
	switch k {
	case cache.Task:
		return []Verb{Claim, Complete, Release, Assign, Delegate, Receive}
	case cache.Process:
		return []Verb{Cancel, Suspend, Resume}
	case cache.Definition:
		return []Verb{Start}
	}
	return []Verb{UseObject}
}

// VerbOf returns the verb for an action on a kind of resource.
func VerbOf(k cache.Kind, action string) Verb {
	if k == cache.Objects {
		return UseObject
	}
	var verb Verb
	of := cache.Task
	switch action {
	case "claim":
		verb = Claim
	case "complete":
		verb = Complete
	case "release":
		verb = Release
	case "assign":
		verb = Assign
	case "delegate":
		verb = Delegate
	case "start":
		verb, of = Start, cache.Definition
	case "cancel":
		verb, of = Cancel, cache.Process
	case "suspend":
		verb, of = Suspend, cache.Process
	case "resume":
		verb, of = Resume, cache.Process
	}
	if of != k {
		return Other
	}
	return verb
}

// Row returns the row of a subject.
func (t *Table) Row(subject string) *Row {
	if len(t.Named) <= 4 {
		for i := range t.Named {
			if t.Named[i].Subject == subject {
				return t.Named[i].Row
			}
		}
	} else if at, found := slices.BinarySearchFunc(t.Named, subject, func(n Named, s string) int { return strings.Compare(n.Subject, s) }); found {
		return t.Named[at].Row
	}
	return t.Others
}
