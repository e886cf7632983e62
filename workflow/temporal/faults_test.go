package temporal_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	commonpb "go.temporal.io/api/common/v1"
	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	facts "github.com/forecheck/forecheck/workflow"
	"github.com/forecheck/forecheck/workflow/temporal"
)

// doomed kills its process as soon as Forecheck has recorded a completion.
type doomed struct{ *pep.Client }

func (d doomed) Perform(ctx context.Context, id string, r access.Request) (access.Decision, error) {
	decision, err := d.Client.Perform(ctx, id, r)
	if decision.Permit && r.Action.Name == "complete" {
		err = syscall.Kill(os.Getpid(), syscall.SIGKILL)
		time.Sleep(time.Hour)
	}
	return decision, err
}

func runDoomedWorker(addr, namespace, queue, url string) {
	t := &testenv.Standalone{}
	service, err := pep.Connect(context.Background(), pep.Options{URLs: []string{url}})
	testenv.Must(t, err)
	startWorker(t, queue, temporal.Options{Client: dial(t, addr, namespace), Forecheck: doomed{service}, Reconcile: -1})
	select {}
}

// killWorkerUnder has a worker die between the perform and the reply, and returns the call's outcome.
func (r *rig) killWorkerUnder(ctx context.Context) (client.WorkflowRun, temporal.Act, <-chan error) {
	w := testenv.Run(r.t, func() *exec.Cmd {
		return exec.Command(os.Args[0], "worker", r.server.Addr, r.server.Namespace, r.queue, r.url)
	})
	run := r.startWith("ann", client.StartWorkflowOptions{WorkflowTaskTimeout: 3 * time.Second}, "request", "approve")
	act, outcome := r.act("ann", r.await("request")), make(chan error, 1)
	go func() { outcome <- r.Complete(ctx, act, verdict{"first"}) }()
	testenv.Eventually(r.t, func() error {
		if !w.Ended() {
			return errors.New("the worker lives:\n" + w.Output())
		}
		return nil
	})
	r.recorded(act.Task.Instance, facts.TaskCompleted, 1)
	return run, act, outcome
}

func TestWorkerKilledBetweenPerformAndReply(t *testing.T) {
	r := newIdleRig(t)
	run, act, outcome := r.killWorkerUnder(t.Context())
	r.work(temporal.Options{Reconcile: -1})
	r.must(<-outcome)
	r.recorded(act.Task.Instance, facts.TaskCompleted, 1)
	r.annIsSeparated(r.await("approve"))
	r.complete("ben", "approve")
	r.ends(run, "ann request first", "ben approve")
}

func TestATaskThatEndedOnlyInForecheckIsOpenedAgain(t *testing.T) {
	r := newIdleRig(t)
	r.work(temporal.Options{Reconcile: 100 * time.Millisecond})
	run := r.start("request", "approve")
	r.loseCompletion("ann", r.await("request"))
	r.complete("ben", "request")
	r.annIsSeparated(r.await("approve"))
	r.complete("cleo", "approve")
	r.ends(run, "ben request", "cleo approve")
}

func TestTheWorkflowWaitsOutAnOutage(t *testing.T) {
	r := newRig(t)
	outage := func(during func()) {
		before := r.dropped.Load()
		r.down.Store(true)
		during()
		testenv.Eventually(t, func() error {
			if r.dropped.Load() < before+4 {
				return errors.New("nobody tries again")
			}
			return nil
		})
	}
	var run client.WorkflowRun
	outage(func() { run = r.start("request", "approve") })
	r.down.Store(false)
	act, outcome := r.act("ann", r.await("request")), make(chan error, 1)
	outage(func() { go func() { outcome <- r.Complete(t.Context(), act, nil) }() })
	if len(outcome) > 0 {
		t.Fatalf("during the outage, the update ends with %v", <-outcome)
	}
	r.down.Store(false)
	r.must(<-outcome)
	r.recorded(act.Task.Instance, facts.TaskCompleted, 1)
	r.complete("ben", "approve")
	r.ends(run, "ann request", "ben approve")
}

func TestTerminatedAndTimedOutWorkflowsLeaveNothing(t *testing.T) {
	r := newIdleRig(t)
	r.work(temporal.Options{Reconcile: 100 * time.Millisecond})
	terminated, living := r.start("request"), r.start("audit")
	task := r.await("request")
	late := r.startWith("ann", client.StartWorkflowOptions{WorkflowExecutionTimeout: 3 * time.Second}, "approve")
	if err := late.Get(t.Context(), nil); err == nil {
		t.Fatal("the workflow has not timed out")
	}
	r.await("audit")
	elsewhere := facts.Event{ID: "1", Type: facts.ProcessStarted, Process: "review", Instance: "another-namespace:w:r"}
	_, err := r.engine.Apply(t.Context(), []facts.Event{elsewhere})
	r.must(err)
	r.must(r.TerminateWorkflow(t.Context(), terminated.GetID(), "", "a test"))
	testenv.Eventually(t, func() error {
		if running, err := r.engine.Query.Running(t.Context(), "purchase", ""); len(running) != 1 {
			return errors.Join(err, fmt.Errorf("still running: %+v", running))
		}
		return nil
	})
	r.recorded(task.Instance, facts.ProcessCancelled, 1)
	r.recorded(elsewhere.Instance, facts.ProcessCancelled, 0)
	elsewhere.ID, elsewhere.Type = "2", facts.ProcessCompleted
	_, err = r.engine.Apply(t.Context(), []facts.Event{elsewhere})
	r.must(err)
	r.complete("ben", "audit")
	r.ends(living, "ben audit")
}

// reset takes the latest run back to the end of its nth workflow task.
func (r *rig) reset(id string, n int, exclude ...enumspb.ResetReapplyExcludeType) client.WorkflowRun {
	var ends []int64
	for _, event := range r.history(workflow.Execution{ID: id}).GetEvents() {
		if event.GetEventType() == enumspb.EVENT_TYPE_WORKFLOW_TASK_COMPLETED {
			ends = append(ends, event.GetEventId())
		}
	}
	answer, err := r.ResetWorkflowExecution(r.t.Context(), &workflowservice.ResetWorkflowExecutionRequest{
		Namespace: r.server.Namespace, WorkflowExecution: &commonpb.WorkflowExecution{WorkflowId: id},
		WorkflowTaskFinishEventId: ends[n-1], ResetReapplyExcludeTypes: exclude,
	})
	r.must(err)
	return r.GetWorkflow(r.t.Context(), id, answer.GetRunId())
}

func TestAResetAppliesUpdatesAgainAndTheyCountOnce(t *testing.T) {
	for n := 1; n <= 2; n++ {
		t.Run(fmt.Sprint("to workflow task ", n), func(t *testing.T) {
			r := newRig(t)
			run := r.start("request", "audit", "approve")
			request := r.await("request")
			const life = 5 * time.Second
			expired := time.After(life)
			r.must(r.Complete(t.Context(), temporal.Act{Token: tokenOf("ann", life), Task: request}, verdict{"once"}))
			r.complete("ben", "audit")
			r.must(r.Claim(t.Context(), r.act("cleo", r.await("approve"))))
			<-expired
			run = r.reset(run.GetID(), n)
			r.annIsSeparated(r.await("approve"))
			r.recorded(request.Instance, facts.TaskCompleted, 2)
			r.recorded(request.Instance, facts.TaskClaimed, 1)
			r.complete("cleo", "approve")
			r.ends(run, "ann request once", "ben audit", "cleo approve")
		})
	}
}

func TestAResetWithoutUpdatesOpensTasksAgain(t *testing.T) {
	for _, state := range []string{"running", "ended"} {
		t.Run(state, func(t *testing.T) {
			r := newRig(t)
			run := r.start("request", "approve")
			old := r.act("ann", r.await("request"))
			old.ID = "old"
			r.must(r.Complete(t.Context(), old, nil))
			orphan := r.await("approve")
			if state == "ended" {
				r.complete("cleo", "approve")
				r.ends(run, "ann request", "cleo approve")
			}
			run = r.reset(run.GetID(), 2, enumspb.RESET_REAPPLY_EXCLUDE_TYPE_UPDATE)
			r.await("request", old.Task)
			if err := r.Complete(t.Context(), old, nil); !errors.Is(err, access.Conflict) {
				t.Errorf("sending the old completion again gives %v", err)
			}
			if err := r.Claim(t.Context(), r.act("cleo", orphan)); err == nil {
				t.Error("a task from before the reset can be claimed")
			}
			r.complete("ben", "request")
			r.annIsSeparated(r.await("approve"))
			r.complete("cleo", "approve")
			r.ends(run, "ben request", "cleo approve")
		})
	}
}

func TestAfterAResetACompletionCountsOnlyForTheSameVariables(t *testing.T) {
	r := newRig(t)
	run := r.start("lookup", "approve", "order late", "audit")
	first := r.complete("ben", "approve")
	r.await("audit")
	run = r.reset(run.GetID(), 1)
	r.await("approve", first)
	r.complete("cleo", "approve")
	r.complete("ben", "audit")
	r.ends(run, "cleo approve", "ben audit")
}

func TestAResetTakesVariablesBack(t *testing.T) {
	r := newRig(t)
	run := r.start("request", "order 1", "approve")
	first := r.complete("ann", "request")
	r.await("approve")
	r.reset(run.GetID(), 2, enumspb.RESET_REAPPLY_EXCLUDE_TYPE_UPDATE)
	r.await("request", first)
	if instance, err := r.engine.Query.Instance(t.Context(), first.Instance); err != nil || instance.Variables["order_id"] != nil {
		t.Errorf("got %+v, %v", instance, err)
	}
}
