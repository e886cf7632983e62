// Package cache holds pre-evaluated decisions as plain data and answers requests from them, with no policy
// engine. It is the same in a server and in an application.
package cache

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
)

// Kind is the kind of resource that an entry decides about.
type Kind byte

// The kinds of entry.
const (
	Definition Kind = 'd' // ID is the process name, and there is no instance
	Process    Kind = 'p'
	Task       Kind = 't' // ID is the task id
	Objects    Kind = 'o' // every business object, as seen from one instance
	History    Kind = 'h' // ID is the name of an event set, and Instance the key of one of its groups
)

// A Key names an entry.
type Key struct {
	Instance string `json:"instance,omitempty"`
	ID       string `json:"id,omitempty"`
	Kind     Kind   `json:"kind"`
}

// KeyOf returns the key of the entry that decides about a resource.
func KeyOf(r *access.Resource) Key {
	switch r.Type {
	case access.Task:
		return Key{Kind: Task, Instance: r.Instance, ID: r.ID}
	case access.Process:
		return Key{Kind: Process, Instance: r.ID}
	case access.Definition:
		return Key{Kind: Definition, ID: r.ID}
	}
	return Key{Kind: Objects, Instance: r.Instance}
}

// String encodes the key. The length in front of the instance keeps keys apart, whatever the ids contain.
func (k Key) String() string {
	return string(k.Kind) + strconv.Itoa(len(k.Instance)) + ":" + k.Instance + k.ID
}

// An Entry holds the decisions about one resource in one instance, for every subject and action.
// It is never changed once it is stored.
type Entry struct {
	Key Key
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

// Verbs returns the verbs that an entry of this kind has verdicts for.
func (k Kind) Verbs() []Verb {
	switch k {
	case Task:
		return []Verb{Claim, Complete, Release, Assign, Delegate, Receive}
	case Process:
		return []Verb{Cancel, Suspend, Resume}
	case Definition:
		return []Verb{Start}
	}
	return []Verb{UseObject}
}

// Verb returns the verb for an action on a resource of this kind.
func (k Kind) Verb(action string) Verb {
	if k == Objects {
		return UseObject
	}
	var verb Verb
	of := Task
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
		verb, of = Start, Definition
	case "cancel":
		verb, of = Cancel, Process
	case "suspend":
		verb, of = Suspend, Process
	case "resume":
		verb, of = Resume, Process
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
