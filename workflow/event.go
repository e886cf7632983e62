// Package workflow models processes: their definitions, the events that a workflow engine reports, and the state
// of an instance as the fold of its events. It does no I/O and reads no clock.
package workflow

import (
	"slices"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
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
	// TaskReopened takes back a completion that the engine has rolled back or refused.
	TaskReopened EventType = "task.reopened"
)

var lifeCycleTypes = []EventType{
	ProcessStarted, ProcessUpdated, ProcessSuspended, ProcessResumed, ProcessCompleted, ProcessCancelled,
	TaskCreated, TaskClaimed, TaskAssigned, TaskReleased, TaskCompleted, TaskCancelled, TaskReopened,
}

// EventTypes returns the event types of the life cycles of a process and of a task.
func EventTypes() []EventType { return slices.Clone(lifeCycleTypes) }

// OfLifeCycle reports whether the type is one of [EventTypes]. Any other type is that of a business event.
func (t EventType) OfLifeCycle() bool { return slices.Contains(lifeCycleTypes, t) }

// OfTask reports whether events of the type concern one task.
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

	// ExtraCandidate is a user who is a candidate besides the others: on task.created for good, and on task.assigned
	// until the owner changes.
	ExtraCandidate string `json:"extra_candidate,omitempty"`

	// Data belongs to a business event, whose type the project registers and which needs no instance.
	Data access.Properties `json:"data,omitempty"`
}

// Candidates are who may be given a task. Both lists are sorted.
type Candidates struct {
	Users []string `json:"users,omitempty"`
	Roles []string `json:"roles,omitempty"`
}

// with returns the candidates and one more user, who may be "".
func (c *Candidates) with(user string) *Candidates {
	at, found := slices.BinarySearch(c.Users, user)
	if found || user == "" {
		return c
	}
	return &Candidates{Users: slices.Insert(slices.Clone(c.Users), at, user), Roles: c.Roles}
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
	// Override is the reason given for assigning a stranded task in spite of what objects.
	Override string `json:"override,omitempty"`
	// Waived has the objections to the new owner that the override has set aside.
	Waived []access.Reason `json:"waived,omitempty"`
	// For is whom the subject of a perform stood in for, if they could not have done it in their own right.
	For string `json:"for,omitempty"`
	// Roles has the roles of those among the record's people whose roles event rules had changed when it arrived.
	Roles map[string][]string `json:"roles,omitempty"`
	// Simulated is set on an event of a scenario, whose time is taken as it is given.
	Simulated bool `json:"simulated,omitzero"`
	// Position is its place in the store's log, and so its order of arrival.
	Position int64 `json:"-"`
}

// AheadOfClock reports whether the event is dated more than five minutes after its arrival. Its time is then taken to
// be wrong, since otherwise it would sort after every event that really follows it.
func (r *Record) AheadOfClock() bool {
	return !r.Simulated && !r.Arrived.IsZero() && r.Time.After(r.Arrived.Add(5*time.Minute))
}

func (r *Record) untimed() bool { return r.Time.IsZero() || r.AheadOfClock() }

// At returns when the event happened.
func (r *Record) At() time.Time {
	if r.untimed() {
		return r.Arrived
	}
	return r.Time
}
