package temporal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/internal/cluster/health"
	facts "github.com/forecheck/forecheck/workflow"
)

// A reconciler compares Forecheck's running instances with Temporal's workflows, in rounds.
type reconciler struct {
	*plugin
	taskQueue string
	// described has, by instance, the run that the last round knew to belong to it.
	described map[string]string
}

func (p *plugin) keepReconciling(ctx context.Context, taskQueue string) {
	r := &reconciler{plugin: p, taskQueue: taskQueue}
	status := health.Status{What: "reconciling Forecheck's instances with Temporal", Log: p.Log}
	lock := p.Reconcile - p.Reconcile/4
	for p.Reconcile > 0 && sleep(ctx, lock+rand.N(p.Reconcile/2+1)) {
		taken, err := r.takenByAnother(ctx, lock)
		if taken {
			continue
		}
		err = errors.Join(err, r.round(ctx)) // a round too many is better than none
		if ctx.Err() == nil {
			status.Report(err)
		}
	}
}

// takenByAnother takes the lock that the workers of a task queue share, unless another has it. The lock is a workflow
// that no worker runs: its id is in use until it times out.
func (r *reconciler) takenByAnother(ctx context.Context, length time.Duration) (bool, error) {
	_, err := r.Client.ExecuteWorkflow(ctx, client.StartWorkflowOptions{
		ID: lockName + ":" + r.taskQueue, TaskQueue: lockName,
		WorkflowExecutionTimeout: length, WorkflowExecutionErrorWhenAlreadyStarted: true,
	}, lockName)
	if _, taken := errors.AsType[*serviceerror.WorkflowExecutionAlreadyStarted](err); taken || err == nil {
		return taken, nil
	}
	return false, fmt.Errorf("every worker does it, for want of the lock: %w", err)
}

// round lists the workflows, and describes only those that the list does not show to be in order. The list lags
// behind, so nothing is changed on its word alone.
func (r *reconciler) round(ctx context.Context) error {
	instances, first := r.runningInstances(ctx)
	if len(instances) == 0 {
		return first
	}
	listed, err := r.listRunning(ctx)
	if err != nil {
		first = cmp.Or(first, fmt.Errorf("each workflow is described, for want of their list: %w", err))
	}
	described := map[string]string{}
	for _, instance := range instances {
		of, _ := chainOf(instance.ID)
		run := listed[of.workflow]
		if !r.inOrder(of, run, instance) {
			run, err = r.reconcile(ctx, of, instance)
			first = cmp.Or(first, err)
		}
		described[instance.ID] = run.id
	}
	r.described = described
	return first
}

// runningInstances returns those of this namespace, as far as they could be read.
func (r *reconciler) runningInstances(ctx context.Context) (instances []facts.Summary, first error) {
	for _, process := range slices.Compact(slices.Sorted(maps.Values(r.Processes))) {
		page, err := r.Forecheck.Running(ctx, process, "")
		for err == nil && len(page) > 0 {
			for _, instance := range page {
				if of, ok := chainOf(instance.ID); ok && of.namespace == r.Client.namespace {
					instances = append(instances, instance)
				}
			}
			page, err = r.Forecheck.Running(ctx, process, page[len(page)-1].ID)
		}
		first = cmp.Or(first, err)
	}
	return instances, first
}

// inOrder reports whether a listed run is the instance's, and has the same tasks open. The list does not name a
// run's chain, and a workflow id can be used again; but task ids are unique to their run.
func (r *reconciler) inOrder(of chain, listed runInfo, instance facts.Summary) bool {
	same, _ := r.hasTasks(of, listed, instance.Active) // reconcile meets the error again
	return listed.running() && same && (len(instance.Active) > 0 || listed.id == of.firstRun || listed.id == r.described[instance.ID])
}

// reconcile ends the instance of a workflow that is over, and wakes a workflow whose tasks are not those in Forecheck.
// It returns the chain's run if that is running.
func (p *plugin) reconcile(ctx context.Context, of chain, instance facts.Summary) (runInfo, error) {
	latest, err := p.describe(ctx, of)
	if err != nil {
		return runInfo{}, err
	}
	if !latest.running() {
		return runInfo{}, p.settle(ctx, of, func(ctx context.Context, end facts.EventType) error {
			_, err := p.Forecheck.Apply(ctx, facts.Event{ID: endID, Type: end, Instance: instance.ID})
			return err
		})
	}
	same, err := p.hasTasks(of, latest, instance.Active)
	if same || err != nil || p.Processes[latest.workflowType] == "" { // without a definition, it would not sync
		return latest, err
	}
	return latest, p.wake(ctx, workflow.Execution{ID: of.workflow})
}

// settle reports the end of a chain that is over, and has one that is running sync.
func (p *plugin) settle(ctx context.Context, of chain, report func(context.Context, facts.EventType) error) error {
	latest, err := p.describe(ctx, of)
	if end := ends[latest.status]; err == nil && end != "" {
		if err := report(ctx, end); err != nil {
			return err
		}
		latest, err = p.describe(ctx, of) // it may have been reset meanwhile, and found its instance still running
	}
	if err != nil || !latest.running() {
		return err
	}
	return p.wake(ctx, workflow.Execution{ID: of.workflow})
}

// ends has no entry for a chain that is running, paused or between two runs.
var ends = map[enumspb.WorkflowExecutionStatus]facts.EventType{
	enumspb.WORKFLOW_EXECUTION_STATUS_COMPLETED:  facts.ProcessCompleted,
	enumspb.WORKFLOW_EXECUTION_STATUS_FAILED:     facts.ProcessCancelled,
	enumspb.WORKFLOW_EXECUTION_STATUS_CANCELED:   facts.ProcessCancelled,
	enumspb.WORKFLOW_EXECUTION_STATUS_TERMINATED: facts.ProcessCancelled,
	enumspb.WORKFLOW_EXECUTION_STATUS_TIMED_OUT:  facts.ProcessCancelled,
}
