package camunda

import (
	"cmp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/workflow"
)

const (
	jobHeader   = "io.camunda.zeebe:"
	userTaskJob = jobHeader + "userTask"
	// uncaught is the element id of a job whose error nothing catches. Such a job can be resumed.
	uncaught = "NO_CATCH_EVENT_FOUND"
)

// A task is a user task, native or job-based, as one record shows it.
type task struct {
	*record
	id string
	// owner is empty for a job. Tasklist keeps a job's assignments to itself, so its header may be outdated.
	owner        string
	users, roles []string
}

func onTask(events func(task) []workflow.Event) rule {
	return func(_ export, r *record) ([]workflow.Event, error) {
		read := nativeTask
		if r.ValueType == "JOB" {
			read = jobTask
		}
		t, err := read(r)
		if err := cmp.Or(err, wellformed.ID("value.elementId", r.value.Element)); err != nil {
			return nil, err
		}
		return events(t), nil
	}
}

func nativeTask(r *record) (task, error) {
	id := cmp.Or(max(r.value.Task, 0), r.Key)
	users, usersErr := wellformed.Names("value.candidateUsersList", r.value.Users)
	roles, rolesErr := wellformed.Names("value.candidateGroupsList", r.value.Groups)
	return task{r, id.String(), r.value.Assignee, users, roles},
		cmp.Or(id.check("value.userTaskKey"), usersErr, rolesErr, checkOptional("value.assignee", r.value.Assignee))
}

func jobTask(r *record) (task, error) {
	users, usersErr := r.namesInHeader("candidateUsers")
	roles, rolesErr := r.namesInHeader("candidateGroups")
	assignee := r.value.Headers[jobHeader+"assignee"]
	if assignee != "" {
		users = append(users, assignee)
	}
	return task{r, r.Key.String(), "", users, roles},
		cmp.Or(r.Key.check("key"), usersErr, rolesErr, checkOptional("value.customHeaders."+jobHeader+"assignee", assignee))
}

func (r *record) namesInHeader(name string) (list []string, _ error) {
	field := "value.customHeaders." + jobHeader + name
	if json.Unmarshal([]byte(cmp.Or(r.value.Headers[jobHeader+name], "[]")), &list) != nil {
		return nil, access.Invalid.Errorf("%s must be a string that holds a JSON array of names", field)
	}
	return wellformed.Names(field, list)
}

func checkOptional(field, id string) error {
	if id == "" {
		return nil
	}
	return wellformed.ID(field, id)
}

// creation leaves the candidates to the definition where Camunda names none.
func (t task) creation() workflow.Event {
	e := workflow.Event{Type: workflow.TaskCreated, TaskID: t.id, Task: t.value.Element}
	if len(t.users)+len(t.roles) > 0 {
		e.Candidates = &workflow.Candidates{Users: t.users, Roles: t.roles}
	}
	return e
}

func (t task) created() []workflow.Event {
	if t.owner == "" {
		return []workflow.Event{t.creation()}
	}
	t.users = append(t.users, t.owner)
	return []workflow.Event{t.creation(), {Type: workflow.TaskAssigned, TaskID: t.id, Subject: t.owner}}
}

// restated replaces a task's name and candidates. No event does that, but of several creations the fold keeps the
// first, and the negated position puts the newest first. Cancelling the task would lose who completes it.
func (t task) restated() []workflow.Event {
	e := t.creation()
	e.Seq = new(-int64(t.Position))
	return []workflow.Event{e}
}

func (t task) assigned() (events []workflow.Event) {
	if t.changesCandidates() {
		events = t.restated()
	}
	return append(events, t.ownership())
}

func (t task) updated() (events []workflow.Event) {
	if t.changesCandidates() || t.value.Changed == nil {
		events = t.restated()
	}
	if slices.Contains(t.value.Changed, "assignee") {
		events = append(events, t.ownership())
	}
	return events
}

func (t task) changesCandidates() bool {
	return slices.ContainsFunc(t.value.Changed, func(name string) bool { return strings.HasPrefix(name, "candidate") })
}

func (t task) ownership() workflow.Event {
	switch {
	case t.owner == "":
		return workflow.Event{Type: workflow.TaskReleased, TaskID: t.id}
	case t.value.Action == "claim":
		return workflow.Event{Type: workflow.TaskClaimed, TaskID: t.id, Subject: t.owner}
	}
	return workflow.Event{Type: workflow.TaskAssigned, TaskID: t.id, Subject: t.owner, By: t.Authorizations.User}
}

// completed prefers the user who sent the command, since Camunda lets others than the assignee complete a task.
func (t task) completed() []workflow.Event {
	return []workflow.Event{{Type: workflow.TaskCompleted, TaskID: t.id, Subject: cmp.Or(t.Authorizations.User, t.owner)}}
}

func (t task) cancelled() []workflow.Event {
	return []workflow.Event{{Type: workflow.TaskCancelled, TaskID: t.id}}
}

// thrown ends a job whose error is caught, for which no CANCELED follows.
func (t task) thrown() []workflow.Event {
	if t.value.Element == uncaught {
		return nil
	}
	return t.cancelled()
}
