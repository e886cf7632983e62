package temporal

import (
	"errors"
	"slices"
	"time"

	sdk "go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/pep"
)

type runKey struct{}

// A run is what one run of a workflow knows of its instance. All of it is workflow code: deterministic, and with
// no I/O but through activities.
type run struct {
	plugin  *plugin
	chain   chain
	process string
	state   state
	// created counts the tasks that were opened, by name.
	created map[string]int
	// fits checks the result of each open task, and done has the completions that Do has yet to return. Both are keyed
	// by a task's original id. After a reset, a completion can come before its task is opened again.
	fits map[string]func([]byte) error
	done map[string]completion
	// memo is the list of open tasks that was last written to the workflow's memo, where the reconciler reads it.
	memo []string
	// waste is the weight of the updates that entered the history and were refused.
	waste int

	// Calls to Forecheck take turns in order of arrival, so no update and no timeout comes between a decision
	// and its effect on the workflow.
	tickets, serving int
}

type completion struct {
	task, subject string
	result        []byte
}

func newRun(ctx workflow.Context, p *plugin, process, parent string) *run {
	info := workflow.GetInfo(ctx)
	r := &run{
		plugin: p, chain: chain{info.Namespace, info.WorkflowExecution.ID, info.FirstRunID}, process: process,
		created: map[string]int{}, fits: map[string]func([]byte) error{}, done: map[string]completion{},
	}
	r.state = state{Instance: r.chain.instance(), Run: info.OriginalRunID, Start: &start{
		Process: process, Parent: parent, IsChild: info.ParentWorkflowExecution != nil, Credential: header(ctx, credentialHeader), At: info.WorkflowStartTime,
	}}
	return r
}

// begin installs the plugin's handlers and reports the start. It blocks only if the starter has to be checked, so
// that otherwise the workflow's own handlers are in place as early as they would be without the plugin.
func (r *run) begin(ctx workflow.Context) error {
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	// The client sends an update again if its run closes before answering it.
	options := workflow.UpdateHandlerOptions{Validator: r.validate, UnfinishedPolicy: workflow.HandlerUnfinishedPolicyAbandon}
	if err := workflow.SetUpdateHandlerWithOptions(ctx, updateName, r.act, options); err != nil {
		return err
	}
	syncInTurn := func(ctx workflow.Context) (err error) {
		r.inTurn(ctx, func(ctx workflow.Context) { err = r.sync(ctx) })
		return err
	}
	// The option is recorded, or changing it would break replay.
	var required bool
	if err := workflow.SideEffect(ctx, func(workflow.Context) any { return r.plugin.RequireStarter }).Get(&required); err != nil {
		return err
	}
	checked := len(r.state.Start.Credential) > 0 || required
	if checked {
		if err := syncInTurn(ctx); err != nil {
			return err
		}
	}
	workflow.Go(ctx, func(ctx workflow.Context) {
		signals := workflow.GetSignalChannel(ctx, signalName)
		if !checked {
			r.log(ctx, syncInTurn(ctx))
		}
		for signals.Receive(ctx, nil) {
			for signals.ReceiveAsync(nil) {
				continue // one sync answers all the signals that have arrived
			}
			r.log(ctx, syncInTurn(ctx))
		}
	})
	return nil
}

func (r *run) log(ctx workflow.Context, err error) {
	if err != nil {
		workflow.GetLogger(ctx).Error("Forecheck has refused this workflow's events", "Error", err)
	}
}

// inTurn runs do after all earlier calls. It ignores cancellation, since Forecheck may already have recorded a call.
func (r *run) inTurn(ctx workflow.Context, do func(workflow.Context)) {
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	ticket := r.tickets
	r.tickets++
	_ = workflow.Await(ctx, func() bool { return r.serving == ticket }) // it fails only if it is cancelled
	do(ctx)
	r.serving++
}

// idle reports whether no call has the turn or waits for it.
func (r *run) idle() bool { return r.serving == r.tickets }

// sync makes Forecheck agree with the run. The caller has the turn.
func (r *run) sync(ctx workflow.Context) error {
	ids, err := call[synced](ctx, syncActivity, r.state)
	if err != nil {
		return err
	}
	r.state.Instance, r.state.Start = ids.Instance, nil
	r.state.Open = slices.Clone(r.state.Open) // an activity that timed out may still read the old slice
	for i := range min(len(ids.Tasks), len(r.state.Open)) {
		r.state.Open[i].ID = ids.Tasks[i]
	}
	open := []string{}
	for _, task := range r.state.Open {
		open = append(open, task.ID)
	}
	if r.memo != nil && slices.Equal(open, r.memo) {
		return nil
	}
	r.memo = open
	return workflow.UpsertMemo(ctx, map[string]any{memoName: open})
}

// close removes a task from the open ones, and reports whether it was open.
func (r *run) close(first string) bool {
	before := len(r.state.Open)
	r.state.Open = slices.DeleteFunc(slices.Clone(r.state.Open), func(t openTask) bool { return original(t.ID) == first })
	delete(r.fits, first)
	return len(r.state.Open) < before
}

func (r *run) act(ctx workflow.Context, req request) (err error) {
	asked := attemptOf(ctx, req)
	r.inTurn(ctx, func(ctx workflow.Context) {
		var subject string
		subject, err = call[string](ctx, performActivity, asked)
		first := original(req.Task)
		switch denied, _ := errors.AsType[*pep.DeniedError](Cause(err)); {
		case err == nil && slices.ContainsFunc(r.state.Open, func(t openTask) bool { return follows(t.ID, req.Task) }):
			err = access.Conflict.Errorf("this was permitted earlier, but the task has been opened again since")
		case err == nil && req.Action == "complete":
			r.done[first] = completion{req.Task, subject, req.Result}
			r.close(first) // the memo can wait for the next sync; the reconciler asks for one if none comes
		case denied != nil && r.fits[first] != nil && slices.ContainsFunc(denied.Reasons, hasEnded):
			r.log(ctx, r.sync(ctx)) // the workflow still waits for it, so it is opened again
		}
	})
	if err != nil {
		r.waste += req.weight()
	}
	return final(Cause(err))
}

func hasEnded(r access.Reason) bool { return r.Code == "task_state" || r.Code == "instance_state" }

// call tries a local activity, which needs no round trip to Temporal. If that fails, an ordinary activity retries
// without limit; its retries add nothing to the history.
func call[Out, In any](ctx workflow.Context, name string, in In) (out Out, _ error) {
	local := workflow.WithLocalActivityOptions(ctx, workflow.LocalActivityOptions{
		StartToCloseTimeout: 4 * time.Second, RetryPolicy: &sdk.RetryPolicy{MaximumAttempts: 1},
	})
	if err := workflow.ExecuteLocalActivity(local, name, in).Get(ctx, &out); err == nil || isFinal(err) {
		return out, err
	}
	patient := workflow.WithActivityOptions(ctx, workflow.ActivityOptions{
		TaskQueue: workflow.GetInfo(ctx).TaskQueueName, StartToCloseTimeout: 30 * time.Second,
		RetryPolicy: &sdk.RetryPolicy{InitialInterval: time.Second, MaximumInterval: 10 * time.Second},
	})
	err := workflow.ExecuteActivity(patient, name, in).Get(ctx, &out)
	return out, err
}
