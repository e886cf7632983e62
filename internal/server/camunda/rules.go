package camunda

import "github.com/forecheck/forecheck/workflow"

// A rule gives the events that a record stands for.
type rule func(export, *record) ([]workflow.Event, error)

// rules has a rule for each value type and intent that is a final fact. The -ING intents and CORRECTED are not:
// a listener may still deny them, and the record that ends the transition repeats the corrections. A
// denial matters because the caller may have performed the action in Forecheck first.
var rules = map[string]map[string]rule{
	"PROCESS_INSTANCE_CREATION": {"CREATED": created},
	"PROCESS_INSTANCE": {
		"ELEMENT_ACTIVATED":  activated,
		"ELEMENT_COMPLETED":  processEvent(workflow.ProcessCompleted),
		"ELEMENT_TERMINATED": processEvent(workflow.ProcessCancelled),
		"ELEMENT_MIGRATED":   migrated,
		"SUSPENDED":          processEvent(workflow.ProcessSuspended),
		"RESUMED":            processEvent(workflow.ProcessResumed),
	},
	"VARIABLE": {"CREATED": variableSet, "UPDATED": variableSet, "DELETED": variableDeleted},
	"USER_TASK": {
		"CREATED":   onTask(task.created),
		"ASSIGNED":  onTask(task.assigned),
		"UPDATED":   onTask(task.updated),
		"MIGRATED":  onTask(task.restated),
		"COMPLETED": onTask(task.completed),
		"CANCELED":  onTask(task.cancelled),

		"COMPLETION_DENIED": onTask(task.reopened),
		"ASSIGNMENT_DENIED": onTask(task.kept),
	},
	"JOB": {
		"CREATED":      onTask(task.created),
		"MIGRATED":     onTask(task.restated),
		"COMPLETED":    onTask(task.completed),
		"CANCELED":     onTask(task.cancelled),
		"ERROR_THROWN": onTask(task.thrown),
	},
}
