// Package lifecycle sorts event types into those of a process, those of a task, and business events.
package lifecycle

import (
	"slices"
	"strings"

	"github.com/forecheck/forecheck/workflow"
)

var types = []workflow.EventType{
	workflow.ProcessStarted, workflow.ProcessUpdated, workflow.ProcessSuspended, workflow.ProcessResumed, workflow.ProcessCompleted, workflow.ProcessCancelled,
	workflow.TaskCreated, workflow.TaskClaimed, workflow.TaskAssigned, workflow.TaskReleased, workflow.TaskCompleted, workflow.TaskCancelled,
}

// Types returns the event types of both life cycles.
func Types() []workflow.EventType { return slices.Clone(types) }

// Names returns those as text.
func Names() (names []string) {
	for _, t := range types {
		names = append(names, string(t))
	}
	return names
}

// Has reports whether a type is one of those. Any other is that of a business event.
func Has(t workflow.EventType) bool { return slices.Contains(types, t) }

// Reserves reports whether a type begins like those, which a business event's must not.
func Reserves(t workflow.EventType) bool {
	return OfTask(t) || strings.HasPrefix(string(t), "process.")
}

// OfTask reports whether events of a type concern one task.
func OfTask(t workflow.EventType) bool { return strings.HasPrefix(string(t), "task.") }
