package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/workflow"
)

// An Instance is the state of an instance, as the API shows it.
type Instance struct {
	ID      string `json:"id"`
	Process string `json:"process"`
	// Version is that of the definition which it follows. It is Outdated if a newer one lacks one of its tasks.
	Version    string            `json:"version"`
	Outdated   bool              `json:"outdated,omitzero"`
	Status     workflow.Status   `json:"status"`
	Starter    string            `json:"starter,omitempty"`
	Parent     string            `json:"parent,omitempty"`
	Variables  access.Properties `json:"variables"`
	Tasks      []Task            `json:"tasks"`
	Events     int               `json:"events"`
	Waiting    []string          `json:"waiting,omitempty"` // ids of events that wait for their task.created
	Violations []Violation       `json:"violations"`
}

// A Task is the state of a task, as the API shows it.
type Task struct {
	ID         string               `json:"id"`
	Name       string               `json:"name"`
	Status     workflow.Status      `json:"status"`
	Owner      string               `json:"owner,omitempty"`
	Performer  string               `json:"performer,omitempty"`
	Since      time.Time            `json:"since,omitzero"`
	Candidates *workflow.Candidates `json:"candidates"`
	Stranded   bool                 `json:"stranded,omitzero"`
}

// A Violation is an event that broke a constraint, or a task that the definition lacks.
type Violation struct {
	access.Reason
	TaskID  string `json:"task_id"`
	Subject string `json:"subject,omitempty"`
	Event   string `json:"event,omitempty"`
	// By and Override are who overrode the constraint and why.
	By       string `json:"by,omitempty"`
	Override string `json:"override,omitempty"`
}

// IsViolation reports whether a reason's code says that a constraint is broken.
func IsViolation(code string) bool {
	return code == "separation" || code == "binding" || code == "cardinality"
}

// deed is a [workflow.Deed] reduced to what judging it needs.
type deed struct {
	facts     evaluate.Facts
	table     decide.Table
	violation Violation
}

// Instance returns an instance's state and violations.
func (e *Engine) Instance(ctx context.Context, id string) (*Instance, error) {
	var view *Instance
	var deeds []deed
	err := e.inspect(ctx, id, func(ed *edition, r *resident) {
		view = describe(ed, r)
		r.family().Retrace(ed.catalog.definition, func(d workflow.Deed) {
			if d.Instance.ID == id && d.Task.Definition != nil {
				scene := evaluate.TaskScene(d.Family, d.Instance, d.Task.ID, d.Task, false)
				violation := Violation{TaskID: d.Task.ID, Subject: d.Subject, Event: d.Record.ID, By: d.Record.By, Override: d.Record.Override}
				deeds = append(deeds, deed{scene.Facts(d.Subject), scene.Table(), violation})
			}
		})
	})
	if err != nil {
		return nil, err
	}
	if err := e.judge(ctx, view, deeds); err != nil {
		return nil, err
	}
	select {
	case <-e.loaded:
	default: // only a resident's tasks are found stranded, and it may not be one yet
		if err := e.submit(ctx, &op{instances: []string{id}}); err != nil {
			return nil, err
		}
	}
	stranded, err := e.strandedIn(ctx, id)
	for i := range view.Tasks {
		view.Tasks[i].Stranded = slices.ContainsFunc(stranded, func(t TaskRef) bool { return t.ID == view.Tasks[i].ID })
	}
	return view, err
}

// inspect calls read with an instance that has started.
func (e *Engine) inspect(ctx context.Context, id string, read func(*edition, *resident)) error {
	if err := wellformed.ID("the instance's id", id); err != nil {
		return err
	}
	if err := e.current(ctx); err != nil {
		return err
	}
	var absent error
	err := e.view(ctx, id, nil, func(ed *edition, r *resident) {
		switch {
		case r.Len() == 0:
			absent = access.NotFound.Errorf("there is no instance %q", id)
		case r.Start == nil:
			absent = access.NotFound.Errorf("instance %q has not started; %d of its events wait for its process.started", id, r.Len())
		default:
			read(ed, r)
		}
	})
	return cmp.Or(err, e.awaitAll(ctx), absent)
}

func describe(ed *edition, r *resident) *Instance {
	followed := ed.catalog.byDef[r.Definition]
	view := &Instance{
		ID: r.ID, Process: r.Start.Process, Version: followed.version, Outdated: followed != ed.catalog.latest(r.Start.Process),
		Status: r.Status, Starter: r.Start.Subject, Parent: r.Start.Parent, Variables: r.Variables, Events: r.Len(),
	}
	for _, t := range r.Tasks() {
		view.Tasks = append(view.Tasks, Task{
			ID: t.ID, Name: t.Name, Status: t.Status, Owner: t.Owner(), Performer: t.Performer, Since: t.Since, Candidates: t.Candidates,
		})
		if t.Definition == nil {
			view.Violations = append(view.Violations, Violation{TaskID: t.ID, Reason: access.Reason{
				Code: "unknown_task", Message: fmt.Sprintf("the process %s defines no task %s, so nobody may do it", view.Process, t.Name),
			}})
		}
	}
	for record := range r.Records() {
		if t := r.Task(record.TaskID); record.Type == workflow.TaskCreated && t != nil && record.Task != t.Name && r.Definition.Task(record.Task) != t.Definition {
			view.Violations = append(view.Violations, Violation{TaskID: t.ID, Event: record.ID, Reason: access.Reason{
				Code: "reused_task_id", Message: fmt.Sprintf("this id was given to both %s and %s; it counts as %[1]s", t.Name, record.Task),
			}})
		}
	}
	for _, record := range r.Waiting() {
		view.Waiting = append(view.Waiting, record.ID)
	}
	return view
}

// judge reports each broken constraint once for a task and subject, however many events repeat the breach.
func (e *Engine) judge(ctx context.Context, view *Instance, deeds []deed) error {
	reported := map[[3]string]bool{}
	for i := range deeds {
		d := &deeds[i]
		verdict, _, err := e.library.Verdict(ctx, &d.facts, decide.Receive, decide.Candidate)
		if err != nil {
			return err
		}
		for _, d.violation.Reason = range d.table.Word(verdict, 0, d.violation.Subject) {
			key := [3]string{d.violation.TaskID, d.violation.Subject, d.violation.Constraint}
			if IsViolation(d.violation.Code) && (!reported[key] || d.violation.Override != "") {
				reported[key], view.Violations = true, append(view.Violations, d.violation)
			}
		}
	}
	return nil
}
