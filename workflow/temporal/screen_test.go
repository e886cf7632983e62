package temporal_test

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/pep"
	facts "github.com/forecheck/forecheck/workflow"
	"github.com/forecheck/forecheck/workflow/temporal"
)

// mostRefusals is how many refused updates a run's history takes while Forecheck answers promptly. The slack above ten
// is for answers that a busy machine delays.
const mostRefusals = 20

func (r *rig) hasAtMostUpdates(id string, most int) {
	r.t.Helper()
	if n := r.count(workflow.Execution{ID: id}, enumspb.EVENT_TYPE_WORKFLOW_EXECUTION_UPDATE_ACCEPTED); n > most {
		r.t.Errorf("the run has used %d updates, want at most %d", n, most)
	}
}

func TestAStrangerCannotUseUpTheUpdatesOfARun(t *testing.T) {
	r, ctx := newRig(t), t.Context()
	run := r.start("request", "approve")
	task := r.await("request")
	for range mostRefusals + 10 {
		r.denies(r.Claim(ctx, r.act("dev", task)), "not_candidate")
	}
	r.hasAtMostUpdates(run.GetID(), mostRefusals)
	act := r.act("ann", task)
	act.ID = "once"
	r.must(r.Complete(ctx, act, nil))
	approve := r.await("approve")
	act.Token = r.token("ann")
	r.must(r.Complete(ctx, act, nil)) // a check would deny it by now
	act.Token = r.token("dev")
	if err := r.Complete(ctx, act, nil); err == nil {
		t.Error("a stranger gets the answer that ann got")
	}
	r.annIsSeparated(approve)

	// The updates that a reset applies again pass too, and a run that came from one is as well guarded.
	run = r.reset(run.GetID(), r.count(r.runs[0], enumspb.EVENT_TYPE_WORKFLOW_TASK_COMPLETED)/2)
	for range mostRefusals + 10 {
		if err := r.Claim(ctx, temporal.Act{Token: "junk", Task: approve}); !errors.Is(err, access.Unauthorized) {
			t.Fatalf("a bad token gives %v", err)
		}
	}
	r.hasAtMostUpdates(run.GetID(), mostRefusals+2)
	r.complete("ben", "approve")
	r.ends(run, "ann request", "ben approve")
}

func TestRacingStrangersDoNotKeepTheApproverOut(t *testing.T) {
	r := newRig(t)
	run := r.start("request")
	task := r.await("request")
	var strangers sync.WaitGroup
	for range 4 {
		act := r.act("dev", task)
		strangers.Go(func() {
			for range mostRefusals {
				if _, denied := errors.AsType[*pep.DeniedError](r.Claim(t.Context(), act)); !denied {
					t.Error("a stranger's claim is not denied")
				}
			}
		})
	}
	r.must(r.Claim(t.Context(), r.act("ann", task)))
	strangers.Wait()
	r.hasAtMostUpdates(run.GetID(), 2*mostRefusals)
	r.complete("ann", "request")
	r.ends(run, "ann request")
}

func TestASlowVerifierLetsNoStrangerFillTheHistory(t *testing.T) {
	r := newIdleRig(t)
	verify := temporal.JWT("login", "tasks", func(*jwt.Token) (any, error) { return signingKey, nil })
	r.work(temporal.Options{Reconcile: -1, Verify: func(ctx context.Context, token string, at time.Time) (access.Subject, error) {
		if !activity.IsActivity(ctx) {
			time.Sleep(400 * time.Millisecond) // longer than a validator waits
		}
		return verify(ctx, token, at)
	}})
	run := r.start("request")
	task := r.await("request")
	const fill = 32 // results of this size are 8 MB
	for range fill + 3 {
		r.denies(r.Complete(t.Context(), r.act("dev", task), verdict{strings.Repeat("x", 250<<10)}), "not_candidate")
	}
	r.hasAtMostUpdates(run.GetID(), fill)
	r.complete("ann", "request")
	r.recorded(task.Instance, facts.TaskCompleted, 1)
	r.ends(run, "ann request")
}
