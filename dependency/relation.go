// Package dependency says which checks come next. A relation ties a trigger event to a successor request
// and to the events that revoke it. Relations decide what is cached and when; they never change an answer.
// The package does no I/O and reads no clock.
package dependency

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/workflow"
)

// A Relation says: after Trigger, expect Request, until one of Revoke.
type Relation struct {
	Trigger Trigger   `json:"trigger"`
	Request Request   `json:"request"`
	Revoke  []Trigger `json:"revoke"`
	Source  Source    `json:"source"`
}

// Source is where a relation comes from.
type Source string

// The sources of relations.
const (
	Declared    Source = "declared"     // written by a designer
	LifeCycle   Source = "life cycle"   // what the state of a process or task allows next
	Uses        Source = "uses"         // the business objects that a task's owner needs
	ControlFlow Source = "control flow" // the task that comes next
)

// A Request is a successor request: the checks to work out ahead.
type Request struct {
	Subjects Subjects `json:"subjects"`
	Action   string   `json:"action"`
	Resource string   `json:"resource"`
	// Task is the name of the task, if the resource is one.
	Task string `json:"task,omitempty"`
	// Variable holds a business object's id. If it is empty, any object of the type is meant.
	Variable string `json:"id,omitempty"`
}

// Subjects are who is expected to ask.
type Subjects struct {
	Roles []string `json:"roles,omitempty"`
	Users []string `json:"users,omitempty"`
	// Candidates and Owner stand for those of the task, which only its events settle.
	Candidates bool `json:"candidates,omitzero"`
	Owner      bool `json:"owner,omitzero"`
}

// A Trigger matches events of one type. For task events, Task narrows it to the tasks of one name.
// As text it is "process.completed" or "task.completed:approve".
type Trigger struct {
	Event workflow.EventType
	Task  string
}

func (t Trigger) String() string {
	if t.Task == "" {
		return string(t.Event)
	}
	return string(t.Event) + ":" + t.Task
}

// MarshalText returns the text form.
func (t Trigger) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText reads the text form.
func (t *Trigger) UnmarshalText(text []byte) error {
	event, task, narrowed := strings.Cut(string(text), ":")
	*t = Trigger{workflow.EventType(event), strings.TrimSpace(task)}
	switch {
	case !slices.Contains(workflow.EventTypes(), t.Event):
		return fmt.Errorf("unknown event type %q", event)
	case narrowed && !t.Event.OfTask():
		return fmt.Errorf("%s is not a task event, so it cannot name a task", event)
	}
	return nil
}

func (t Trigger) matches(in *workflow.Instance, r *workflow.Record) bool {
	if t.Event != r.Type || t.Task == "" {
		return t.Event == r.Type
	}
	task := in.Task(r.TaskID)
	return task != nil && task.Name == t.Task
}

// An effect is what a record does to a relation.
type effect int

const (
	none effect = iota
	fires
	revokes
)

func (r *Relation) effectOf(in *workflow.Instance, record *workflow.Record) effect {
	switch {
	case r.Trigger.matches(in, record):
		return fires
	case slices.ContainsFunc(r.Revoke, func(t Trigger) bool { return t.matches(in, record) }):
		return revokes
	}
	return none
}

// holds reports whether the last of an instance's records that bears on the relation fires it.
func (r *Relation) holds(in *workflow.Instance) bool {
	last := none
	for record := range in.Records() {
		last = cmp.Or(r.effectOf(in, record), last)
	}
	return last == fires
}

// endsWith reports whether the event that left an instance in a status revokes the relation.
func (r *Relation) endsWith(status workflow.Status) bool {
	return status == workflow.Completed && slices.Contains(r.Revoke, Trigger{Event: workflow.ProcessCompleted}) ||
		status == workflow.Cancelled && slices.Contains(r.Revoke, Trigger{Event: workflow.ProcessCancelled})
}

// kind returns the kind of entry that answers the successor request. A coming task has no entry.
func (r *Relation) kind() cache.Kind {
	if r.Source == ControlFlow {
		return 0
	}
	return cache.KeyOf(&access.Resource{Type: r.Request.Resource}).Kind
}
