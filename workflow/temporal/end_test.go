package temporal_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	enumspb "go.temporal.io/api/enums/v1"
	historypb "go.temporal.io/api/history/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	facts "github.com/forecheck/forecheck/workflow"
	"github.com/forecheck/forecheck/workflow/temporal"
)

func (r *rig) note(run client.WorkflowRun, note string) error {
	return r.SignalWorkflow(r.t.Context(), run.GetID(), "", "note", note)
}

// stop ends the step listen in the first run, and waits until the workflow has taken that in.
func (r *rig) stop() {
	r.t.Helper()
	first := r.runs[0]
	r.must(r.SignalWorkflow(r.t.Context(), first.ID, "", "note", "stop"))
	testenv.Eventually(r.t, func() error {
		events := r.history(first).GetEvents()
		signal := slices.IndexFunc(events, hasType(enumspb.EVENT_TYPE_WORKFLOW_EXECUTION_SIGNALED))
		if signal < 0 || !slices.ContainsFunc(events[signal:], hasType(enumspb.EVENT_TYPE_WORKFLOW_TASK_COMPLETED)) {
			return errors.New("the workflow has not seen the signal")
		}
		return nil
	})
}

func hasType(kind enumspb.EventType) func(*historypb.HistoryEvent) bool {
	return func(e *historypb.HistoryEvent) bool { return e.GetEventType() == kind }
}

func (r *rig) count(run workflow.Execution, kind enumspb.EventType) (n int) {
	for _, event := range r.history(run).GetEvents() {
		if event.GetEventType() == kind {
			n++
		}
	}
	return n
}

func TestNoSignalIsLostAtAContinueAsNewInAnOutage(t *testing.T) {
	r := newRig(t)
	run := r.start("leave request", "listen", "continue", "listen", "approve")
	left := r.await("request")
	r.down.Store(true)
	r.stop()
	for i := range 5 {
		r.must(r.note(run, fmt.Sprint(i)))
	}
	r.down.Store(false)
	testenv.Eventually(t, func() error {
		if r.count(r.runs[0], enumspb.EVENT_TYPE_WORKFLOW_EXECUTION_CONTINUED_AS_NEW) == 0 {
			return errors.New("the workflow has not continued")
		}
		return nil
	})
	r.must(r.note(run, "stop"))
	r.complete("ben", "approve")
	r.recorded(left.Instance, facts.TaskCancelled, 1)
	r.ends(run, "stop", "0", "1", "2", "3", "4", "stop", "ben approve")
}

func TestAWorkflowThatHasReturnedInAnOutageTakesNoSignal(t *testing.T) {
	r := newRig(t)
	run := r.start("leave request", "listen")
	left := r.await("request")
	r.down.Store(true)
	r.stop()
	err := r.note(run, "late")
	if _, refused := errors.AsType[*serviceerror.NotFound](err); !refused {
		t.Errorf("a signal that nobody will read gives %v", err)
	}
	r.down.Store(false)
	r.ends(run, "stop")
	r.recorded(left.Instance, facts.ProcessCompleted, 1)
}

func TestAnUpdateThatItsRunLeftBehindIsAnswered(t *testing.T) {
	for name, rest := range map[string][]string{"ended": nil, "continued": {"continue", "approve"}} {
		t.Run(name, func(t *testing.T) {
			r := newIdleRig(t)
			service := &flaky{Client: r.forecheck}
			r.work(temporal.Options{Reconcile: -1, Forecheck: service})
			r.start(append([]string{"leave request", "listen"}, rest...)...)
			act, outcome := r.act("dev", r.await("request")), make(chan error, 1)
			service.performFails.Store(true)
			go func() { outcome <- r.Claim(t.Context(), act) }()
			testenv.Eventually(t, func() error {
				if r.count(r.runs[0], enumspb.EVENT_TYPE_ACTIVITY_TASK_SCHEDULED) == 0 {
					return errors.New("the update is not under way")
				}
				return nil
			})
			r.stop()
			service.performFails.Store(false)
			err := <-outcome
			if _, denied := errors.AsType[*pep.DeniedError](err); !denied && !errors.Is(err, access.NotFound) {
				t.Errorf("got %v", err)
			}
		})
	}
}

// flaky is a Forecheck whose calls a test can fail or hold up.
type flaky struct {
	*pep.Client
	performFails atomic.Bool
	// beforeEvents, if set, runs first in Events.
	beforeEvents func(context.Context) error
}

var errFlaky = errors.New("the service is down")

func (f *flaky) Perform(ctx context.Context, id string, r access.Request) (access.Decision, error) {
	if f.performFails.Load() {
		return access.Failed(errFlaky), errFlaky
	}
	return f.Client.Perform(ctx, id, r)
}

func (f *flaky) Events(ctx context.Context, instance string) ([]facts.Record, error) {
	if f.beforeEvents != nil {
		if err := f.beforeEvents(ctx); err != nil {
			return nil, err
		}
	}
	return f.Client.Events(ctx, instance)
}

func TestALateSyncOfAnEarlierRunChangesNothing(t *testing.T) {
	r := newIdleRig(t)
	var slowRun atomic.Value
	held, release := make(chan struct{}), make(chan struct{})
	noteHeld := sync.OnceFunc(func() { close(held) })
	w := r.work(temporal.Options{Reconcile: -1, Forecheck: &flaky{Client: r.forecheck, beforeEvents: func(ctx context.Context) error {
		switch {
		case !activity.IsActivity(ctx) || activity.GetInfo(ctx).WorkflowExecution.RunID != slowRun.Load():
		case activity.GetInfo(ctx).IsLocalActivity:
			return errFlaky
		default:
			noteHeld()
			<-release
		}
		return nil
	}}})
	run := r.start("order old", "leave request", "listen", "continue", "order new", "approve")
	r.await("request")
	slowRun.Store(run.GetRunID())
	r.must(r.SignalWorkflow(t.Context(), run.GetID(), "", "forecheck.sync", nil))
	<-held
	r.must(r.note(run, "stop"))
	task := r.await("approve")
	close(release)
	w.Stop() // waits for the activity
	instance, err := r.engine.Query.Instance(t.Context(), task.Instance)
	r.must(err)
	if instance.Variables["order_id"] != "new" {
		t.Errorf("the variables are %v", instance.Variables)
	}
	r.recorded(task.Instance, facts.TaskCreated, 2)
}
