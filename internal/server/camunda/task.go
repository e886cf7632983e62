package camunda

import (
	"cmp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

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
	id, name string
	// owner is empty for a job. Tasklist keeps a job's assignments to itself, so its header may be outdated.
	owner string
	// assignee is empty if there is none, or if the name can be no subject's id.
	assignee string
	// candidates is nil where Camunda names none, which leaves them to the definition.
	candidates *workflow.Candidates
}

func onTask(events func(task) []workflow.Event) rule {
	return func(_ export, r *record) ([]workflow.Event, error) {
		read := nativeTask
		if r.ValueType == "JOB" {
			read = jobTask
		}
		t, err := read(r)
		if err := cmp.Or(err, required("value.elementId", r.value.Element)); err != nil {
			return nil, err
		}
		t.name = cmp.Or(r.usable("value.elementId", r.value.Element), standIn(r.value.Element))
		return events(t), nil
	}
}

func nativeTask(r *record) (task, error) {
	id := cmp.Or(max(r.value.Task, 0), r.Key)
	t := task{record: r, id: id.String(), assignee: r.usable("value.assignee", r.value.Assignee)}
	t.owner = cmp.Or(t.assignee, standIn(r.value.Assignee))
	t.candidates = r.candidates("value.candidateUsersList", r.value.Users, "value.candidateGroupsList", r.value.Groups)
	return t, id.check("value.userTaskKey")
}

func jobTask(r *record) (task, error) {
	const field = "value.customHeaders." + jobHeader
	t := task{record: r, id: r.Key.String(), assignee: r.usable(field+"assignee", r.value.Headers[jobHeader+"assignee"])}
	t.candidates = r.candidates(field+"candidateUsers", r.namesInHeader("candidateUsers"), field+"candidateGroups", r.namesInHeader("candidateGroups"))
	return t, r.Key.check("key")
}

// namesInHeader takes a header that is no JSON array of names for a list of one unusable name.
func (r *record) namesInHeader(name string) (list []string) {
	if json.Unmarshal([]byte(cmp.Or(r.value.Headers[jobHeader+name], "[]")), &list) != nil {
		return []string{""}
	}
	return list
}

// creation makes the assignee a candidate besides the others. It is for a record whose assignee is the model's.
func (t task) creation() workflow.Event {
	return workflow.Event{Type: workflow.TaskCreated, TaskID: t.id, Task: t.name, Candidates: t.candidates, ExtraCandidate: t.assignee}
}

func (t task) created() []workflow.Event {
	if t.owner == "" {
		return []workflow.Event{t.creation()}
	}
	return []workflow.Event{t.creation(), {Type: workflow.TaskAssigned, TaskID: t.id, Subject: t.owner, ExtraCandidate: t.assignee}}
}

// restatement replaces a task's name and candidates. No event does that, but of several creations the fold keeps the
// first, and the negated position puts the newest first. Cancelling the task would lose who completes it.
func (t task) restatement() workflow.Event {
	e := t.creation()
	e.Seq = new(-int64(t.Position))
	return e
}

func (t task) restated() []workflow.Event {
	e := t.restatement()
	if t.owner != "" { // this assignee need not be the model's
		e.ExtraCandidate = ""
	}
	return []workflow.Event{e}
}

// assigned tells the model's assignment, which follows CREATED and has no action, from a later one. Camunda lets
// anyone be given a task, or claim it, so that makes nobody a candidate.
func (t task) assigned() (events []workflow.Event) {
	ownership := t.ownership()
	switch {
	case t.value.Action == "" && t.assignee != "":
		ownership.ExtraCandidate = t.assignee
		events = append(events, t.restatement())
	case t.changesCandidates():
		events = t.restated()
	}
	return append(events, ownership)
}

// kept takes back a performed assignment that a listener has denied. The record has the assignee from before it.
func (t task) kept() []workflow.Event {
	if t.owner == "" {
		return []workflow.Event{{Type: workflow.TaskReleased, TaskID: t.id}}
	}
	return []workflow.Event{{Type: workflow.TaskAssigned, TaskID: t.id, Subject: t.owner}}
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
	return workflow.Event{Type: workflow.TaskAssigned, TaskID: t.id, Subject: t.owner, By: t.user()}
}

// completed prefers the user who sent the command, since Camunda lets others than the assignee complete a task.
func (t task) completed() []workflow.Event {
	completion := workflow.Event{Type: workflow.TaskCompleted, TaskID: t.id}
	switch {
	case t.Authorizations.User != "":
		completion.Subject = t.user()
	case t.owner != "":
		completion.Subject = t.assignee
	default:
		return []workflow.Event{completion}
	}
	if completion.Subject == "" { // the name is unusable, and the owner must not be taken for the completer
		return []workflow.Event{{Type: workflow.TaskReleased, TaskID: t.id}, completion}
	}
	return []workflow.Event{completion}
}

// reopened takes back a performed completion that a listener has denied.
func (t task) reopened() []workflow.Event {
	return []workflow.Event{{Type: workflow.TaskReopened, TaskID: t.id}}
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
