package temporal_test

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"go.temporal.io/sdk/client"
	sdk "go.temporal.io/sdk/temporal"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/pep"
	facts "github.com/forecheck/forecheck/workflow"
	"github.com/forecheck/forecheck/workflow/temporal"
)

func TestATaskThroughItsLifeCycle(t *testing.T) {
	r, ctx := newRig(t), t.Context()
	run := r.start("order 4711", "request", "approve", "audit")
	r.complete("ann", "request")
	task := r.await("approve")
	r.annIsSeparated(task)
	r.denies(r.Claim(ctx, r.act("dev", task)), "not_candidate")
	r.must(r.Claim(ctx, r.act("ben", task)))
	r.must(pep.Require(r.forecheck.Check(ctx, access.Request{
		Subject: access.Subject{ID: "ben"}, Action: access.Action{Name: "release"}, Resource: access.Resource{Type: "order", ID: "4711"},
	})))
	r.denies(r.Complete(ctx, r.act("cleo", task), nil), "owned")
	r.denies(r.Delegate(ctx, r.act("ben", task), "ann"), "separation")
	r.must(r.Delegate(ctx, r.act("ben", task), "cleo"))
	r.must(r.Release(ctx, r.act("cleo", task)))
	r.must(r.Assign(ctx, r.act("cleo", task), "ben", ""))
	if err := r.Complete(ctx, r.act("ben", task), "not a verdict"); !errors.Is(err, access.Invalid) {
		t.Errorf("a result of the wrong type gives %v", err)
	}
	if err := r.Complete(ctx, r.act("ben", task), verdict{strings.Repeat("x", 300<<10)}); !errors.Is(err, access.TooLarge) {
		t.Errorf("a huge result gives %v", err)
	}
	r.must(r.Complete(ctx, r.act("ben", task), verdict{"<fine>"}))
	r.annIsSeparated(r.await("audit")) // she started it
	r.complete("cleo", "audit")
	r.ends(run, "ann request", "ben approve <fine>", "cleo audit")
}

func TestRacingClaimsHaveOneWinner(t *testing.T) {
	r := newRig(t)
	r.start("parallel request approve")
	request, approve := r.await("request"), r.await("approve")
	race := func(acts ...temporal.Act) {
		var all sync.WaitGroup
		errs := make([]error, len(acts))
		for i, act := range acts {
			act.ID = "the same"
			all.Go(func() { errs[i] = r.Claim(t.Context(), act) })
		}
		all.Wait()
		if _, denied := errors.AsType[*pep.DeniedError](errors.Join(errs...)); !denied || (errs[0] == nil) == (errs[1] == nil) {
			t.Fatalf("got %v", errs)
		}
	}
	race(r.act("ann", request), r.act("ann", approve))
	r.start("audit")
	audit := r.await("audit")
	race(r.act("ben", audit), r.act("cleo", audit))
	r.recorded(audit.Instance, facts.TaskClaimed, 1)
}

func TestTimeoutAndCancellationEndTheTask(t *testing.T) {
	r := newRig(t)
	run := r.start("briefly request", "approve")
	task := r.await("approve")
	r.recorded(task.Instance, facts.TaskCancelled, 1)
	r.must(r.CancelWorkflow(t.Context(), run.GetID(), ""))
	if err := run.Get(t.Context(), nil); !sdk.IsCanceledError(err) {
		t.Errorf("the workflow ends with %v", err)
	}
	r.leavesNothing()
	r.recorded(task.Instance, facts.TaskCancelled, 2)
	r.recorded(task.Instance, facts.ProcessCancelled, 1)
}

func TestDutiesReachIntoChildWorkflows(t *testing.T) {
	r := newRig(t)
	run := r.start("request", "child check", "grandchild check")
	r.complete("ann", "request")
	for _, subject := range []string{"ben", "cleo"} {
		r.annIsSeparated(r.await("check"))
		r.complete(subject, "check")
	}
	r.ends(run, "ann request", "ben check", "cleo check")
}

func TestAnUpdateRetriedAcrossContinueAsNewCountsOnce(t *testing.T) {
	r := newRig(t)
	run := r.start("request", "continue", "request", "approve")
	first := r.act("ann", r.await("request"))
	first.ID = "once"
	r.must(r.Complete(t.Context(), first, nil))
	r.await("request", first.Task)
	r.must(r.Complete(t.Context(), first, nil))
	r.recorded(first.Task.Instance, facts.TaskCompleted, 1)
	r.complete("ben", "request")
	r.annIsSeparated(r.await("approve"))
	r.complete("cleo", "approve")
	r.ends(run, "ann request", "ben request", "cleo approve")
}

func TestARetriedWorkflowRemembersWhoTookPart(t *testing.T) {
	r := newRig(t)
	run := r.startWith("ann", client.StartWorkflowOptions{RetryPolicy: &sdk.RetryPolicy{InitialInterval: time.Millisecond}}, "request", "flake", "approve")
	r.complete("ann", "request")
	r.complete("ben", "request")
	r.annIsSeparated(r.await("approve"))
	r.complete("cleo", "approve")
	r.ends(run, "ben request", "cleo approve")
}

func TestAWorkflowIDThatIsUsedAgainIsAnotherInstance(t *testing.T) {
	r := newRig(t)
	options := client.StartWorkflowOptions{ID: "a:b/c~2 " + r.queue}
	run := r.startWith("ann", options, "request")
	r.complete("ann", "request")
	r.ends(run, "ann request")
	run = r.startWith("ann", options, "approve")
	task := r.complete("ann", "approve")
	r.ends(run, "ann approve")
	if err := r.Claim(t.Context(), r.act("ben", task)); !errors.Is(err, access.NotFound) {
		t.Errorf("a late claim gives %v", err)
	}
}

func TestAnInstanceCannotChangeItsProcess(t *testing.T) {
	r := newRig(t)
	if err := temporal.Cause(r.start("become review", "check").Get(t.Context(), nil)); !errors.Is(err, access.Invalid) {
		t.Errorf("got %v", err)
	}
}
