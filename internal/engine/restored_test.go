package engine_test

import (
	"errors"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

func onBothStores(t *testing.T, test func(t *testing.T, path string)) {
	t.Run("sqlite", func(t *testing.T) { test(t, filepath.Join(t.TempDir(), "store.db")) })
	t.Run("postgres", func(t *testing.T) { test(t, testenv.Database(t)) })
}

// restoredAfter takes a backup, runs what is to be lost, and returns an engine on the restored store.
func (r *rig) restoredAfter(lost func()) *rig {
	r.t.Helper()
	backup := filepath.Join(r.t.TempDir(), "backup")
	r.must(store.Backup(r.t.Context(), r.setup.path, backup))
	lost()
	r.must(r.Close())
	_, err := store.Restore(r.t.Context(), r.setup.path, backup, time.Now())
	r.must(err)
	return r.restart(r.setup)
}

// expectRefused checks, once the cache is filled, that ann or ben may not claim approve, for just one reason.
func (r *rig) expectRefused(code, subject, instance string) {
	r.t.Helper()
	r.must(r.Wait(r.t.Context()))
	decision := r.expect(false, rigAsk(subject, "claim", instance, "approve"))
	if !decision.Cached || !slices.ContainsFunc(decision.Reasons(), func(reason access.Reason) bool { return reason.Code == code }) {
		r.t.Errorf("%s is refused in %s for %v (%s), want %s from the cache", subject, instance, decision.Reasons(), decision.Source(), code)
	}
}

func TestLostPerformKeepsDutiesIncompleteUntilItIsConfirmed(t *testing.T) {
	completed := func(instance, subject string) workflow.Event {
		return workflow.Event{ID: "done by " + subject, Type: workflow.TaskCompleted, Instance: instance, TaskID: "request", Subject: subject}
	}
	onBothStores(t, func(t *testing.T, path string) {
		r, instances := newRig(t, rigSetup{path: path}), []string{"by engine", "by operator"}
		for _, id := range instances {
			r.apply(append(rigOpening(id)[:2], rigClaimed("ann", id, "request"))...)
		}
		r = r.restoredAfter(func() {
			for _, id := range instances {
				for _, request := range []access.Request{rigAsk("ann", "release", id, "request"), rigAsk("ben", "complete", id, "request")} {
					if decision, err := r.Perform(t.Context(), id, request); !decision.Permit {
						t.Fatal(decision.Reasons(), err)
					}
				}
			}
		})
		for _, id := range instances {
			r.apply(rigOpening(id)...)
			r.expectRefused("incomplete", "ben", id)
		}

		r.apply(completed("by engine", "ben"))
		r.apply(completed("by operator", "")) // this would make it ann's
		r = r.restoredAfter(func() {})        // and a second restore does not forget the doubt
		r.must(r.Confirm(t.Context(), "by engine", engine.Confirmation{TaskID: "approve", Status: workflow.Open}))
		r.must(r.Confirm(t.Context(), "by operator", engine.Confirmation{TaskID: "approve", Status: workflow.Open}))
		r.expectRefused("incomplete", "cleo", "by operator")
		for range 2 {
			r.must(r.Confirm(t.Context(), "by operator", engine.Confirmation{TaskID: "request", Status: workflow.Completed, Subject: "ben"}))
		}
		for _, id := range instances {
			r.expectRefused("separation", "ben", id)
			r.expectHit(true, rigAsk("cleo", "claim", id, "approve"))
		}
	})
}

func TestInstanceThatIsSentAgainAfterARestoreIsInDoubt(t *testing.T) {
	r := newRig(t, rigSetup{path: filepath.Join(t.TempDir(), "store.db")}).restoredAfter(func() {})
	for id, age := range map[string]time.Duration{"lost": time.Hour, "new": 0} {
		events := rigOpening(id)
		for i := range events {
			events[i].Time = time.Now().Add(-age)
		}
		r.apply(events...)
	}
	r.expectRefused("incomplete", "ben", "lost")
	r.expect(true, rigAsk("ben", "claim", "new", "approve"))
}

func TestBadConfirmationsAreRefused(t *testing.T) {
	r := newRig(t, rigSetup{path: filepath.Join(t.TempDir(), "store.db")})
	r.open("old")
	r = r.restoredAfter(func() {})
	r.open("new")
	r.apply(workflow.Event{ID: "x", Type: workflow.TaskCancelled, Instance: "old", TaskID: "request"})
	for _, c := range []struct {
		instance string
		engine.Confirmation
		want error
	}{
		{"old", engine.Confirmation{TaskID: "approve"}, access.Invalid},
		{"old", engine.Confirmation{TaskID: "approve", Status: workflow.Completed}, access.Invalid},
		{"old", engine.Confirmation{TaskID: "approve", Status: workflow.Open, Subject: "ann"}, access.Invalid},
		{"old", engine.Confirmation{TaskID: "other", Status: workflow.Open}, access.NotFound},
		{"unknown", engine.Confirmation{TaskID: "approve", Status: workflow.Open}, access.NotFound},
		{"old", engine.Confirmation{TaskID: "request", Status: workflow.Open}, access.Conflict},
		{"new", engine.Confirmation{TaskID: "approve", Status: workflow.Claimed, Subject: "ann"}, access.Conflict},
	} {
		if err := r.Confirm(t.Context(), c.instance, c.Confirmation); !errors.Is(err, c.want) {
			t.Errorf("%+v gives %v", c, err)
		}
	}
	if _, err := r.Apply(t.Context(), []workflow.Event{{ID: "y", Type: workflow.TaskConfirmed, Instance: "old", TaskID: "approve"}}); err == nil {
		t.Error("a confirmation is taken as an event")
	}
}
