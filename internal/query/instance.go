package query

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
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

// Instance returns an instance's state and violations.
func (q Queries) Instance(ctx context.Context, id string) (*Instance, error) {
	var view *Instance
	var deeds []deed
	err := q.inspect(ctx, id, func(d *engine.Deployment, in *engine.Instance) {
		view, deeds = describe(d, in), deedsIn(d, in)
	})
	if err == nil {
		err = judge(ctx, view, deeds)
	}
	if err == nil && !view.Status.Ended() {
		err = q.Engine.EnsureLoaded(ctx, id)
	}
	if err != nil {
		return nil, err
	}
	stranded, err := q.strandedIn(ctx, id)
	for i := range view.Tasks {
		view.Tasks[i].Stranded = slices.ContainsFunc(stranded, func(t TaskRef) bool { return t.ID == view.Tasks[i].ID })
	}
	return view, err
}

// inspect calls read with an instance that has started.
func (q Queries) inspect(ctx context.Context, id string, read func(*engine.Deployment, *engine.Instance)) error {
	if err := wellformed.ID("the instance's id", id); err != nil {
		return err
	}
	if err := q.Engine.Current(ctx); err != nil {
		return err
	}
	var absent error
	err := q.Engine.ReadInstance(ctx, id, func(d *engine.Deployment, in *engine.Instance) {
		switch {
		case in.Len() == 0:
			absent = access.NotFound.Errorf("there is no instance %q", id)
		case in.Start() == nil:
			absent = access.NotFound.Errorf("instance %q has not started; %d of its events wait for its process.started", id, in.Len())
		default:
			read(d, in)
		}
	})
	return cmp.Or(err, q.Engine.Settled(ctx), absent)
}

func describe(d *engine.Deployment, in *engine.Instance) *Instance {
	version, outdated := d.VersionOf(in)
	view := &Instance{
		ID: in.ID(), Process: in.Start().Process, Version: version, Outdated: outdated,
		Status: in.Status(), Starter: in.Start().Subject, Parent: in.Start().Parent, Variables: in.Variables(), Events: in.Len(),
	}
	for _, t := range in.Tasks() {
		view.Tasks = append(view.Tasks, Task{
			ID: t.ID, Name: t.Name, Status: t.Status, Owner: t.Owner(), Performer: t.Performer, Since: t.Since, Candidates: t.Candidates,
		})
		if t.Definition == nil {
			view.Violations = append(view.Violations, Violation{TaskID: t.ID, Reason: access.Reason{
				Code: "unknown_task", Message: fmt.Sprintf("the process %s defines no task %s, so nobody may do it", view.Process, t.Name),
			}})
		}
	}
	for record := range in.Records() {
		if t := in.Task(record.TaskID); record.Type == workflow.TaskCreated && t != nil && record.Task != t.Name && in.Definition().Task(record.Task) != t.Definition {
			view.Violations = append(view.Violations, Violation{TaskID: t.ID, Event: record.ID, Reason: access.Reason{
				Code: "reused_task_id", Message: fmt.Sprintf("this id was given to both %s and %s; it counts as %[1]s", t.Name, record.Task),
			}})
		}
	}
	for _, record := range in.Waiting() {
		view.Waiting = append(view.Waiting, record.ID)
	}
	return view
}

// A deed is a record that made someone the performer of a task, with the question whether they might hold it then.
type deed struct {
	question  *engine.Question
	violation Violation
}

func deedsIn(d *engine.Deployment, in *engine.Instance) (deeds []deed) {
	var records []*workflow.Record
	for _, member := range in.Family() {
		records = slices.AppendSeq(records, member.Records())
	}
	workflow.Retrace(d.DefinitionFor, records, func(step workflow.Step) {
		r, task := step.Record, step.After
		if r.Instance != in.ID() || task == nil || task.Definition == nil || task.Performer == "" {
			return
		}
		request := access.Request{Subject: access.Subject{ID: task.Performer}, Resource: access.Resource{Type: access.Task, ID: task.ID, Instance: r.Instance}}
		question := d.AskAbout(engine.Past{Step: step, Request: request, Holding: true, WithoutRules: true})
		deeds = append(deeds, deed{question, Violation{TaskID: task.ID, Subject: task.Performer, Event: r.ID, By: r.By, Override: r.Override}})
	})
	return deeds
}

// judge reports each broken constraint once for a task and subject, however many events repeat the breach.
func judge(ctx context.Context, view *Instance, deeds []deed) error {
	reported := map[[3]string]bool{}
	for _, deed := range deeds {
		decision, err := deed.question.Decide(ctx)
		if err != nil {
			return err
		}
		v := deed.violation
		for _, v.Reason = range decision.Reasons() {
			key := [3]string{v.TaskID, v.Subject, v.Constraint}
			if decide.IsViolation(v.Code) && (!reported[key] || v.Override != "") {
				reported[key], view.Violations = true, append(view.Violations, v)
			}
		}
	}
	return nil
}
