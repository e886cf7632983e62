package workflow

import (
	"cmp"
	"encoding/json"
	"slices"
	"sync"
)

// Start stands, in a constraint, for the act of starting the instance.
const Start = "$start"

// A Definition says who may do what in one process. It must not change once it is in use.
type Definition struct {
	Process     string            `json:"process"`
	Start       []string          `json:"start,omitempty"`    // roles that may start it
	Manage      []string          `json:"manage,omitempty"`   // roles that may cancel, suspend, resume, assign and release
	Override    []string          `json:"override,omitempty"` // roles that may assign a stranded task
	Tasks       []*TaskDefinition `json:"tasks,omitempty"`
	Constraints []*Constraint     `json:"constraints,omitempty"`
	Lookahead   Lookahead         `json:"lookahead,omitempty"`

	once   sync.Once
	byName map[string]*TaskDefinition
}

// Lookahead says what becomes of a dead end: a claim after which the instance can no longer be finished. If it is
// empty, nobody looks for dead ends.
type Lookahead string

// A dead end is refused, or permitted with advice.
const (
	DenyDeadEnds   Lookahead = "deny"
	WarnOfDeadEnds Lookahead = "warn"
)

// A TaskDefinition is one kind of human task.
type TaskDefinition struct {
	Name string `json:"name"`
	// Label is what a model calls it. Reasons use it; other tasks may have the same.
	Label string `json:"label,omitempty"`
	// Aliases are other names that events may use: its label in a model, or what it was called before.
	Aliases    []string   `json:"aliases,omitempty"`
	Candidates Candidates `json:"candidates,omitzero"`
	Next       []string   `json:"next,omitempty"`
	Hours      *Hours     `json:"hours,omitempty"`
	// WithinNanos is how long an owner has to complete it. Zero is no limit.
	WithinNanos int64        `json:"within_ns,omitzero"`
	Uses        []Permission `json:"uses,omitempty"`
	// Require has what must be true of whoever holds it.
	Require []Requirement `json:"require,omitempty"`
}

// Title returns the label, or else the name.
func (t *TaskDefinition) Title() string { return cmp.Or(t.Label, t.Name) }

// Hours is a weekly window of wall-clock time.
type Hours struct {
	// From and To are minutes after midnight. From is included and To is not. If To is the smaller, the
	// window closes on the next day.
	From int    `json:"from"`
	To   int    `json:"to"`
	Zone string `json:"zone"`
	// Days are the days on which the window opens, with Sunday as 0. None means every day.
	Days []int `json:"days,omitempty"`
}

// A Permission lets a task's owner do an action on a business object. It is one item of the task's "uses".
type Permission struct {
	Action   string `json:"action"`
	Resource string `json:"resource"`
	// Variable holds the object's id. If it is empty, any object of the type is meant.
	Variable string  `json:"id,omitempty"`
	Bounds   []Bound `json:"bounds,omitempty"`
}

// A Bound limits one number in a request's action properties. The limit itself is allowed.
type Bound struct {
	Property string      `json:"property"`
	Max      bool        `json:"max"` // an upper limit; otherwise a lower one
	Limit    json.Number `json:"limit"`
}

// Task returns the task with the given name or alias, or nil.
func (d *Definition) Task(name string) *TaskDefinition {
	d.once.Do(func() {
		d.byName = make(map[string]*TaskDefinition, len(d.Tasks))
		for _, task := range d.Tasks {
			for _, alias := range task.Aliases {
				d.byName[alias] = task
			}
		}
		for _, task := range d.Tasks {
			d.byName[task.Name] = task
		}
	})
	return d.byName[name]
}

// Covers reports whether an instance of old can follow d without losing a task: every name by which events
// know one of old's tasks still means a task, and names that meant the same task still do.
func (d *Definition) Covers(old *Definition) bool {
	return !slices.ContainsFunc(old.Tasks, func(task *TaskDefinition) bool {
		successor := d.Task(task.Name)
		return successor == nil || slices.ContainsFunc(task.Aliases, func(alias string) bool { return d.Task(alias) != successor })
	})
}
