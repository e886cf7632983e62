package camunda

import (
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
	return []workflow.Event{{Type: workflow.ProcessStarted, Process: r.value.Process, Subject: r.user()}}, nil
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
