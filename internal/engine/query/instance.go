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
	engine.Prospect
	// Unconfirmed has the ids of the tasks whose performs a restore may have lost.
	Unconfirmed []string `json:"unconfirmed,omitempty"`
	// Warnings are about events that count, but look wrong.
	Warnings []Violation `json:"warnings,omitempty"`
}

// A Task is the state of a task, as the API shows it.
type Task struct {
	ID        string          `json:"id"`
	Name      string          `json:"name"`
	Status    workflow.Status `json:"status"`
	Owner     string          `json:"owner,omitempty"`
	Performer string          `json:"performer,omitempty"`
	// For is whom the performer stands in for, if they could not hold the task in their own right.
	For        string               `json:"for,omitempty"`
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
	var deployment *engine.Deployment
	var records []*workflow.Record
	people := map[string]*decide.Subject{}
	err := q.inspect(ctx, id, func(d *engine.Deployment, in *engine.Instance) {
		view, deployment = describe(d, in, people), d
		for _, member := range in.Family() {
			records = slices.AppendSeq(records, member.Records())
		}
	})
	if err == nil {
		err = judge(ctx, deployment, view, records, people)
	}
	if err == nil && !view.Status.Ended() {
		err = q.Engine.EnsureLoaded(ctx, id)
	}
	if err != nil {
		return nil, err
	}
	if view.Prospect, err = q.prospectOf(ctx, id); err != nil {
		return nil, err
	}
	stranded, err := (&holderSearch{Queries: q}).strandedIn(ctx, id)
	for _, ref := range stranded {
		if task := view.task(ref.ID); task != nil {
			task.Stranded = true
		}
	}
	return view, err
}

// task returns the task with an id, or nil.
func (view *Instance) task(id string) *Task {
	at, found := slices.BinarySearchFunc(view.Tasks, id, func(t Task, id string) int { return cmp.Compare(t.ID, id) })
	if !found {
		return nil
	}
	return &view.Tasks[at]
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
		case in.Expired():
			absent = access.NotFound.Errorf("instance %q never started, and its events have expired", id)
		case in.Start() == nil:
			absent = access.NotFound.Errorf("instance %q has not started; %d of its events wait for its process.started", id, in.Len())
		default:
			read(d, in)
		}
	})
	return cmp.Or(err, q.Engine.Settled(ctx), absent)
}

// describe also fills people with the directory's entries of those who have taken part.
func describe(d *engine.Deployment, in *engine.Instance, people map[string]*decide.Subject) *Instance {
	version, outdated := d.VersionOf(in)
	view := &Instance{
		ID: in.ID(), Process: in.Start().Process, Version: version, Outdated: outdated,
		Status: in.Status(), Starter: in.Start().Subject, Parent: in.Start().Parent, Variables: in.Variables(), Events: in.Len(),
		Unconfirmed: in.Unconfirmed(),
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
	for record := range in.Records() {
		view.warnOf(d, record, people)
	}
	for _, record := range in.Waiting() {
		view.Waiting = append(view.Waiting, record.ID)
	}
	return view
}

func (view *Instance) warnOf(d *engine.Deployment, r *workflow.Record, people map[string]*decide.Subject) {
	warn := func(code, message string) {
		view.Warnings = append(view.Warnings, Violation{Reason: access.Reason{Code: code, Message: message}, TaskID: r.TaskID, Subject: r.Subject, Event: r.ID})
	}
	if r.AheadOfClock() {
		warn("future_time", fmt.Sprintf("the event %s is dated %s, more than five minutes after it arrived, so it is ordered by its arrival", r.ID, r.Time.Format(time.RFC3339)))
	}
	performs := r.Type == workflow.ProcessStarted || r.Type == workflow.TaskClaimed || r.Type == workflow.TaskAssigned || r.Type == workflow.TaskCompleted
	if _, known := people[r.Subject]; known || r.Subject == "" || !performs && r.Type != workflow.TaskConfirmed {
		return
	}
	entry := d.Memory.Subject(r.Subject)
	people[r.Subject] = entry
	if entry == nil || entry.Type == "" {
		warn("unknown_performer", fmt.Sprintf("%q has taken part, but the directory has nobody with this id", r.Subject))
	}
}

// A deed is a record that made someone the performer of a task, with the question whether they might hold it then.
type deed struct {
	question  *engine.Question
	violation Violation
	// waived has what an override has set aside.
	waived []access.Reason
	// owns is set if the person owns the task still, and the directory says of them now what it said then.
	owns bool
}

// deedsIn folds the records of the instance's family again, for which it needs no lock. It also notes for whom deputies act.
func deedsIn(ctx context.Context, d *engine.Deployment, view *Instance, records []*workflow.Record, people map[string]*decide.Subject) (deeds []deed, _ error) {
	_, acts, err := d.Retrace(ctx, records, func(past engine.Past) {
		r, task := past.Step.Record, past.Step.After
		if r.Instance != view.ID || task == nil || task.Definition == nil || task.Performer == "" || r.Type == workflow.TaskReopened {
			return
		}
		past.Request = access.Request{Subject: access.Subject{ID: task.Performer}, Resource: access.Resource{Type: access.Task, ID: task.ID, Instance: r.Instance}}
		past.Holding, past.Subject = true, d.PersonAt(task.Performer, r)
		entry, now := people[task.Performer], view.task(task.ID)
		unchanged := entry == nil || entry.Version <= r.Position || len(task.Candidates.Roles) == 0
		deeds = append(deeds, deed{
			question:  d.AskAbout(ctx, past),
			violation: Violation{TaskID: task.ID, Subject: task.Performer, Event: r.ID, By: r.By, Override: r.Override},
			waived:    r.Waived, owns: unchanged && !view.Status.Ended() && now.Owner == task.Performer,
		})
	})
	for i := range view.Tasks {
		view.Tasks[i].For = acts.Of(view.ID, view.Tasks[i].ID).For()
	}
	return deeds, err
}

// judge reports each broken constraint once for a task and subject, however many events repeat the breach.
func judge(ctx context.Context, d *engine.Deployment, view *Instance, records []*workflow.Record, people map[string]*decide.Subject) error {
	deeds, err := deedsIn(ctx, d, view, records, people)
	if err != nil {
		return err
	}
	reported := map[[3]string]bool{}
	for _, deed := range deeds {
		decision, err := deed.question.Decide(ctx)
		if err != nil {
			return err
		}
		v := deed.violation
		reasons := slices.DeleteFunc(decision.Reasons(), func(r access.Reason) bool {
			return !decide.IsViolation(r.Code) && (r.Code != "not_candidate" || !deed.owns)
		})
		for _, waived := range deed.waived {
			if !slices.ContainsFunc(reasons, func(r access.Reason) bool {
				return r.Code == waived.Code && r.Constraint == waived.Constraint && r.Code != "policy"
			}) {
				reasons = append(reasons, waived)
			}
		}
		for _, v.Reason = range reasons {
			key := [3]string{v.TaskID, v.Subject, v.Constraint}
			if !reported[key] || v.Override != "" {
				reported[key], view.Violations = true, append(view.Violations, v)
			}
		}
	}
	return nil
}
