// Package workflow has the events that a workflow engine reports about its processes and tasks.
package workflow

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/names"
)

// EventType is a step in the life cycle of a process or a task.
type EventType string

// The event types.
const (
	ProcessStarted   EventType = "process.started"
	ProcessUpdated   EventType = "process.updated"
	ProcessSuspended EventType = "process.suspended"
	ProcessResumed   EventType = "process.resumed"
	ProcessCompleted EventType = "process.completed"
	ProcessCancelled EventType = "process.cancelled"
	TaskCreated      EventType = "task.created"
	TaskClaimed      EventType = "task.claimed"
	TaskAssigned     EventType = "task.assigned"
	TaskReleased     EventType = "task.released"
	TaskCompleted    EventType = "task.completed"
	TaskCancelled    EventType = "task.cancelled"
)

var eventTypes = []EventType{
	ProcessStarted, ProcessUpdated, ProcessSuspended, ProcessResumed, ProcessCompleted, ProcessCancelled,
	TaskCreated, TaskClaimed, TaskAssigned, TaskReleased, TaskCompleted, TaskCancelled,
}

// EventTypes returns every event type.
func EventTypes() []EventType { return slices.Clone(eventTypes) }

// OfLifeCycle reports whether this is one of the event types above. Any other is that of a business event.
func (t EventType) OfLifeCycle() bool { return slices.Contains(eventTypes, t) }

// IsReserved reports whether the type begins like those of the life cycles, which a business event's must not.
func (t EventType) IsReserved() bool { return t.OfTask() || strings.HasPrefix(string(t), "process.") }

// OfTask reports whether events of this type concern one task.
func (t EventType) OfTask() bool { return strings.HasPrefix(string(t), "task.") }

// An Event is a fact that a workflow engine reports.
type Event struct {
	ID       string    `json:"id"` // unique within the instance
	Type     EventType `json:"type"`
	Instance string    `json:"instance"`
	Time     time.Time `json:"time,omitzero"` // defaults to its arrival
	Seq      *int64    `json:"seq,omitzero"`  // on all events of an instance, or on none

	Process    string            `json:"process,omitempty"`   // process.started
	Parent     string            `json:"parent,omitempty"`    // process.started: the calling instance
	Variables  access.Properties `json:"variables,omitempty"` // process.started, process.updated
	Task       string            `json:"task,omitempty"`      // task.created: its name in the definition
	TaskID     string            `json:"task_id,omitempty"`   // every task event
	Candidates *Candidates       `json:"candidates,omitzero"` // task.created: replace the definition's
	Subject    string            `json:"subject,omitempty"`   // the starter, the new owner or the completer
	By         string            `json:"by,omitempty"`        // who assigned the task

	// Data belongs to a business event, whose type the project registers and which needs no instance.
	Data access.Properties `json:"data,omitempty"`
}

// Normalize refuses a malformed event, and gives a good one the form in which it is stored and compared.
// Afterwards the event shares no memory with what the caller passed.
func (e *Event) Normalize() error {
	if err := access.CheckID("type", string(e.Type)); err != nil {
		return err
	}
	lifeCycle := e.Type.OfLifeCycle()
	if !lifeCycle && (e.Type.IsReserved() || e.Process+e.Parent+e.Task+e.TaskID+e.By != "" || e.Seq != nil) {
		return access.Invalid.Errorf("type %q is not an event type of a life cycle; use one of %v", e.Type, eventTypes)
	}
	for _, field := range [...]struct {
		name, value string
		required    bool
	}{
		{"id", e.ID, true},
		{"instance", e.Instance, lifeCycle},
		{"process", e.Process, e.Type == ProcessStarted},
		{"task", e.Task, e.Type == TaskCreated},
		{"task_id", e.TaskID, e.Type.OfTask()},
		{"subject", e.Subject, e.Type == TaskClaimed || e.Type == TaskAssigned},
		{"parent", e.Parent, false},
		{"by", e.By, false},
	} {
		if field.required || field.value != "" {
			if err := access.CheckID(field.name, field.value); err != nil {
				return err
			}
		}
	}
	if err := e.checkPlacement(); err != nil {
		return err
	}
	if e.Time = e.Time.UTC(); e.Time.Year() < 0 || e.Time.Year() > 9999 {
		return access.Invalid.Errorf("time must be in the years 0 to 9999")
	}
	if e.Seq != nil {
		e.Seq = new(*e.Seq)
	}
	var err error
	if e.Variables, err = e.Variables.Clone(); err != nil {
		return fmt.Errorf("variables %w", err)
	}
	if e.Data, err = e.Data.Clone(); err != nil {
		return fmt.Errorf("data %w", err)
	}
	if e.Candidates != nil {
		e.Candidates, err = e.Candidates.normalized()
	}
	return err
}

// checkPlacement refuses fields that would change decisions elsewhere, but that this type of event ignores.
func (e *Event) checkPlacement() error {
	switch {
	case len(e.Data) > 0 && e.Type.OfLifeCycle():
		return access.Invalid.Errorf("data belongs on a business event, not on %s", e.Type)
	case e.Parent != "" && e.Parent == e.Instance:
		return access.Invalid.Errorf("parent must not be the instance itself")
	case e.Parent != "" && e.Type != ProcessStarted:
		return access.Invalid.Errorf("parent belongs on process.started, not on %s", e.Type)
	case e.Candidates != nil && e.Type != TaskCreated:
		return access.Invalid.Errorf("candidates belongs on task.created, not on %s", e.Type)
	case len(e.Variables) > 0 && e.Type != ProcessStarted && e.Type != ProcessUpdated:
		return access.Invalid.Errorf("variables belongs on process.started or process.updated, not on %s", e.Type)
	}
	return nil
}

// Candidates are who may be given a task. Both lists are sorted.
type Candidates struct {
	Users []string `json:"users,omitempty"`
	Roles []string `json:"roles,omitempty"`
}

func (c *Candidates) normalized() (*Candidates, error) {
	users, err := names.Sorted("candidates.users", c.Users)
	if err != nil {
		return nil, err
	}
	roles, err := names.Sorted("candidates.roles", c.Roles)
	return &Candidates{Users: users, Roles: roles}, err
}

// Equal reports whether two normalized events have the same content.
func (e *Event) Equal(other *Event) bool {
	a, b := *e, *other
	a.Time, b.Time = time.Time{}, time.Time{}
	return e.Time.Equal(other.Time) && reflect.DeepEqual(a, b)
}

// A Receipt says what became of a batch of events.
type Receipt struct {
	Accepted   int `json:"accepted"`
	Duplicates int `json:"duplicates"`
}

// A Record is an event as it was stored.
type Record struct {
	Event
	Arrived time.Time `json:"arrived"`
	// Performed marks an event that Forecheck made from a permitted perform. Its ID is the perform's, and
	// does not collide with an engine's.
	Performed bool `json:"performed,omitzero"`
	// Override is the reason given for assigning a stranded task regardless of its duties.
	Override string `json:"override,omitempty"`
	// Position is its place in the store's log, and so its order of arrival.
	Position int64 `json:"-"`
}

// At returns when the event happened.
func (r *Record) At() time.Time {
	if r.Time.IsZero() {
		return r.Arrived
	}
	return r.Time
}
