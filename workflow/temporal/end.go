package temporal

import (
	"context"
	"errors"
	"time"

	"go.temporal.io/sdk/workflow"

	facts "github.com/forecheck/forecheck/workflow"
)

// finish is called with the workflow function's error. It cancels the tasks that are still open, and ends the
// instance unless that goes on in another run.
//
// It must not yield to Temporal: the run would go on taking signals and updates that no code will ever read. So it
// calls Forecheck directly, and leaves to the worker what it cannot do at once. No outcome reaches the workflow, which
// therefore stays deterministic.
func (r *run) finish(ctx workflow.Context, err error) {
	end := facts.ProcessCompleted
	next, continues := errors.AsType[*workflow.ContinueAsNewError](err)
	if continues {
		end = ""
	} else if err != nil {
		end = facts.ProcessCancelled
	}
	if workflow.GetVersion(ctx, endChange, workflow.DefaultVersion, 1) == workflow.DefaultVersion {
		r.finishInTurn(ctx, end)
		return
	}
	if workflow.IsReplaying(ctx) || r.plugin.Forecheck == nil { // a replayer has no Forecheck
		return
	}
	if continues && r.plugin.Processes[next.WorkflowType.Name] == r.process && next.BackoffStartInterval == 0 {
		return // the next run begins with a sync
	}
	last := r.state
	last.Open = nil
	report := func(ctx context.Context, end facts.EventType) error {
		want := last
		want.End = end
		_, err := r.plugin.sync(ctx, want)
		return err
	}
	done, err := startCall(func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, maxPause) // any later, it could undo what the workflow does next
		defer cancel()
		return report(ctx, end)
	}).wait()
	// Temporal refuses to close a run that has just had a signal, and the workflow may then wait for its tasks again.
	if !done || err != nil || len(r.state.Open) > 0 || !r.idle() {
		r.plugin.later(time.Second, func(ctx context.Context) error { return r.plugin.settle(ctx, r.chain, report) })
	}
}

// finishInTurn is how runs without the marker endChange have finished. It is kept for replaying them.
func (r *run) finishInTurn(ctx workflow.Context, end facts.EventType) {
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	r.inTurn(ctx, func(ctx workflow.Context) {
		r.state.Open, r.state.End = nil, end
		r.log(ctx, r.sync(ctx))
	})
	_ = workflow.Await(ctx, r.idle) // it fails only if it is cancelled
}
