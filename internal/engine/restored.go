package engine

import (
	"cmp"
	"context"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// A Confirmation says what state a task is really in, after a restore has left that in doubt.
type Confirmation struct {
	TaskID string          `json:"task_id"`
	Status workflow.Status `json:"status"`
	// Subject is the owner of a claimed task, or who completed a completed one.
	Subject string `json:"subject"`
}

// leadingTo has the event that brings an active task to each status.
var leadingTo = map[workflow.Status]workflow.EventType{
	workflow.Open: workflow.TaskReleased, workflow.Claimed: workflow.TaskClaimed,
	workflow.Completed: workflow.TaskCompleted, workflow.Cancelled: workflow.TaskCancelled,
}

func (c *Confirmation) check() error {
	switch {
	case leadingTo[c.Status] == "":
		return access.Invalid.Errorf("status must be open, claimed, completed or cancelled")
	case c.Status == workflow.Claimed || c.Status == workflow.Completed:
		return wellformed.ID("subject", c.Subject)
	case c.Subject != "":
		return access.Invalid.Errorf("subject is set, but a task that is %s has no performer", c.Status)
	}
	return nil
}

// Confirm records the state of an unconfirmed task. A repeat changes nothing.
func (e *Engine) Confirm(ctx context.Context, instance string, c Confirmation) error {
	if err := cmp.Or(wellformed.ID("the instance's id", instance), wellformed.ID("task_id", c.TaskID), c.check()); err != nil {
		return err
	}
	return e.Submit(ctx, &Op{Instances: []string{instance}, Plan: func(b *Batch) error {
		if _, touched := b.touched[instance]; touched || b.changesRoles() {
			return ErrNextBatch
		}
		return b.confirm(b.Instance(instance), c)
	}})
}

func (b *Batch) confirm(in *Instance, c Confirmation) error {
	task := in.Task(c.TaskID)
	if task == nil {
		return access.NotFound.Errorf("there is no task %q in an instance %q", c.TaskID, in.ID())
	}
	agrees, unconfirmed := task.Status == c.Status && task.Performer == c.Subject, slices.Contains(in.Unconfirmed(), task.ID)
	switch {
	case !unconfirmed && agrees:
		return nil
	case !unconfirmed:
		return access.Conflict.Errorf("task %q does not wait for a confirmation; report what happens to it with events", task.ID)
	case task.Status.Ended() && task.Status != c.Status:
		return access.Conflict.Errorf("task %q has been %s since, so it cannot be confirmed as %s", task.ID, task.Status, c.Status)
	}
	add := func(eventType workflow.EventType) {
		b.addEvent(&workflow.Record{Performed: true, Event: workflow.Event{
			ID: "confirmation", Type: eventType, Instance: in.ID(), TaskID: task.ID, Subject: c.Subject,
		}})
	}
	if !agrees && !task.Status.Ended() {
		add(leadingTo[c.Status])
	}
	add(workflow.TaskConfirmed)
	return nil
}

// markIfResent marks an instance whose start arrives after a restore and is dated before it. The lost part of the
// log may have had that instance, with performs.
func (b *Batch) markIfResent(record *workflow.Record) {
	last := b.State.restoration
	if last == nil || record.Type != workflow.ProcessStarted || record.Time.IsZero() || !record.Time.Before(last.At) {
		return
	}
	b.addEvent(last.Mark(record.Instance))
}

// lastRestoration returns nil if the store has never been restored.
func (e *Engine) lastRestoration(ctx context.Context, upTo int64) (*store.Restoration, error) {
	changes, err := e.Store.All(ctx, store.Restorations, upTo)
	if err != nil || len(changes) == 0 {
		return nil, err
	}
	return changes[len(changes)-1].Restoration, nil
}
