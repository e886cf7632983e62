package engine_test

import (
	"errors"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/workflow"
)

// restore takes a backup, goes on for a while, and then goes back to it. The lost events will be delivered again.
func (w *propWorld) restore() {
	backup := w.path + ".backup"
	w.must(store.Backup(w.t.Context(), w.path, backup))
	records, directory, performs, sent := slices.Clone(w.model.records), w.model.clone(), len(w.performs), len(w.sent)
	for range proptest.Below(w.t, 6) {
		proptest.Pick(w.t, w.emit, w.emit, w.perform, w.perform, w.changeSubject, w.changeSubstitution, w.moveClock)()
	}
	w.must(w.engine.Close())
	_, err := store.Restore(w.t.Context(), w.path, backup, w.model.now)
	w.must(err)
	w.held = append(w.held, w.sent[sent:]...)
	w.model.records, w.model.modelDirectory, w.performs, w.sent = records, directory, w.performs[:performs], w.sent[:sent]
	w.model.restore()
	w.log("restore", nil)
	w.open()
}

// confirm compares which tasks are unconfirmed, and confirms most of them.
func (w *propWorld) confirm() {
	for _, source := range w.sources {
		in := w.model.view().started(source.id)
		if in == nil {
			continue
		}
		shown, err := w.engine.Query.Instance(w.t.Context(), in.id)
		w.must(err)
		if !slices.Equal(shown.Unconfirmed, in.unconfirmed) {
			w.t.Fatalf("%s has %q unconfirmed, but the model %q", in.id, shown.Unconfirmed, in.unconfirmed)
		}
		for _, id := range in.unconfirmed {
			if !proptest.OneIn(w.t, 5) {
				w.confirmTask(in.tasks[id])
			}
		}
	}
}

func (w *propWorld) confirmTask(task *modelTask) {
	c := engine.Confirmation{TaskID: task.id, Status: proptest.Pick(w.t, task.status, task.status, workflow.Open, workflow.Claimed, workflow.Completed, workflow.Cancelled)}
	if c.Status == workflow.Claimed || c.Status == workflow.Completed {
		c.Subject = proptest.Pick(w.t, propPeople...)
	}
	w.log("confirm in "+task.in.id, c)
	err := w.engine.Confirm(w.t.Context(), task.in.id, c)
	if modelEnded(task.status) && c.Status != task.status {
		if !errors.Is(err, access.Conflict) {
			w.t.Fatalf("confirming an ended task otherwise gave %v", err)
		}
		return
	}
	w.must(err)
	e := workflow.Event{Instance: task.in.id, TaskID: task.id, Subject: c.Subject}
	if !modelEnded(task.status) && (c.Status != task.status || c.Subject != task.performer) {
		e.Type = map[workflow.Status]workflow.EventType{
			workflow.Open: workflow.TaskReleased, workflow.Claimed: workflow.TaskClaimed,
			workflow.Completed: workflow.TaskCompleted, workflow.Cancelled: workflow.TaskCancelled,
		}[c.Status]
		w.model.record(e, true)
	}
	e.Type = workflow.TaskConfirmed
	w.model.record(e, true)
}
