// Package dependency says which checks come next. A relation ties a trigger event to a successor request
// and to the events that revoke it. Relations decide what is cached and when; they never change an answer.
package dependency

import (
	"fmt"
	"slices"
	"strings"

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
	if t.Event != r.Type {
		return false
	}
	if t.Task == "" {
		return true
	}
	task := in.Task(r.TaskID)
	return task != nil && task.Name == t.Task
}
