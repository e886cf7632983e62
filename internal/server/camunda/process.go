package camunda

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow"
)

func (r *record) starts() bool {
	return r.ValueType == "PROCESS_INSTANCE_CREATION" || r.Intent == "ELEMENT_ACTIVATED" && r.value.ElementType == "PROCESS"
}

func (r *record) activatesUserTask() bool {
	return r.Intent == "ELEMENT_ACTIVATED" && r.value.ElementType == "USER_TASK"
}

func processEvent(kind workflow.EventType) rule {
	return func(export, *record) ([]workflow.Event, error) { return []workflow.Event{{Type: kind}}, nil }
}

// created starts an instance with its starter. The activation that follows starts it again, which the fold ignores.
// An activation's user is no starter: it may be whoever moved a calling process or a listener on.
func created(_ export, r *record) ([]workflow.Event, error) {
	return []workflow.Event{{Type: workflow.ProcessStarted, Process: r.value.Process, Subject: r.Authorizations.User}}, nil
}

func activated(x export, r *record) ([]workflow.Event, error) {
	if r.activatesUserTask() {
		return x.takenOver(r)
	}
	start := workflow.Event{Type: workflow.ProcessStarted, Process: r.value.Process}
	if r.value.Parent == r.value.Instance {
		return nil, access.Invalid.Errorf("value.parentProcessInstanceKey must not be the instance itself")
	}
	if r.value.Parent > 0 {
		start.Parent = r.value.Parent.String()
	}
	return []workflow.Event{start}, nil
}

// takenOver handles a task that the caller's definition lists, but that runs in a called process with no definition.
// The task's later records do not name the caller. So the caller records it as done by an unknown person, and the
// task's constraints object.
func (x export) takenOver(r *record) ([]workflow.Event, error) {
	if r.value.Parent <= 0 {
		return nil, nil
	}
	process, err := x.processOf(r.value.Parent)
	if caller := x.Definition(process); caller == nil || caller.Task(r.value.Element) == nil {
		return nil, err
	}
	instance, id := r.value.Parent.String(), r.Key.String()
	return []workflow.Event{
		{Type: workflow.TaskCreated, Instance: instance, TaskID: id, Task: r.value.Element},
		{Type: workflow.TaskCompleted, Instance: instance, TaskID: id},
	}, r.Key.check("key")
}

// migrated ends an instance that moves to another process, whose constraints cannot be read from its past.
func migrated(x export, r *record) ([]workflow.Event, error) {
	if process, err := x.processOf(r.value.Instance); err != nil || process == r.value.Process {
		return nil, err
	}
	return []workflow.Event{{Type: workflow.ProcessCancelled}}, nil
}

// variableDeleted sets the variable to null, which names no object.
func variableDeleted(x export, r *record) ([]workflow.Event, error) {
	r.value.JSON = "null"
	return variableSet(x, r)
}

func variableSet(_ export, r *record) ([]workflow.Event, error) {
	if r.value.Name == "" {
		return nil, access.Invalid.Errorf("value.name is missing")
	}
	var variables access.Properties
	object, err := json.Marshal(map[string]jsontext.Value{r.value.Name: jsontext.Value(cmp.Or(r.value.JSON, " "))})
	if err != nil {
		return nil, access.Invalid.Errorf("value.value must be a string that holds JSON")
	}
	if err := json.Unmarshal(object, &variables); err != nil {
		if refusal, ok := errors.AsType[*access.Error](err); ok {
			return nil, fmt.Errorf("value.value %w", refusal)
		}
		return nil, access.Invalid.Errorf("value.value cannot be read: %v", err)
	}
	return []workflow.Event{{Type: workflow.ProcessUpdated, Variables: variables}}, nil
}
