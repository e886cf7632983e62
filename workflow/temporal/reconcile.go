package temporal

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	commonpb "go.temporal.io/api/common/v1"
	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	workflowpb "go.temporal.io/api/workflow/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/internal/cluster/health"
	facts "github.com/forecheck/forecheck/workflow"
)

func (p *plugin) keepReconciling(ctx context.Context) {
	status := health.Status{What: "reconciling Forecheck's instances with Temporal", Log: p.Log}
	for p.Reconcile > 0 {
		select {
		case <-ctx.Done():
			return
		case <-time.After(p.Reconcile/2 + rand.N(p.Reconcile)):
		}
		var err error
		for _, process := range slices.Compact(slices.Sorted(maps.Values(p.Processes))) {
			err = cmp.Or(err, p.reconcileAll(ctx, process))
		}
		if ctx.Err() == nil {
			status.Report(err)
		}
	}
}

func (p *plugin) reconcileAll(ctx context.Context, process string) (first error) {
	for after := ""; ; {
		page, err := p.Forecheck.Running(ctx, process, after)
		if err != nil || len(page) == 0 {
			return cmp.Or(err, first)
		}
		for _, instance := range page {
			if of, ok := chainOf(instance.ID); ok && of.namespace == p.Client.namespace {
				first = cmp.Or(first, p.reconcile(ctx, of, instance))
			}
			after = instance.ID
		}
	}
}

// reconcile ends the instance of a workflow that is over, and wakes a workflow whose tasks are not those in Forecheck.
func (p *plugin) reconcile(ctx context.Context, of chain, instance facts.Summary) error {
	latest, err := p.describe(ctx, of)
	if err != nil {
		return err
	}
	if latest.GetStatus() == enumspb.WORKFLOW_EXECUTION_STATUS_RUNNING {
		memo := latest.GetMemo().GetFields()[memoName]
		if memo == nil { // it has only just begun
			return nil
		}
		var open []string
		err := p.Client.converter.FromPayload(memo, &open)
		if err != nil || slices.Equal(slices.Sorted(slices.Values(open)), slices.Sorted(slices.Values(instance.Active))) {
			return err
		}
		return p.wake(ctx, workflow.Execution{ID: of.workflow})
	}
	end := facts.Event{ID: endID, Type: facts.ProcessCancelled, Instance: instance.ID}
	switch latest.GetStatus() {
	case enumspb.WORKFLOW_EXECUTION_STATUS_COMPLETED:
		end.Type = facts.ProcessCompleted
	case enumspb.WORKFLOW_EXECUTION_STATUS_FAILED, enumspb.WORKFLOW_EXECUTION_STATUS_CANCELED,
		enumspb.WORKFLOW_EXECUTION_STATUS_TERMINATED, enumspb.WORKFLOW_EXECUTION_STATUS_TIMED_OUT:
	default: // paused, or between two runs
		return nil
	}
	if _, err := p.Forecheck.Apply(ctx, end); err != nil {
		return err
	}
	// It may have been reset meanwhile, and found its instance still running.
	latest, err = p.describe(ctx, of)
	if err != nil || latest.GetStatus() != enumspb.WORKFLOW_EXECUTION_STATUS_RUNNING {
		return err
	}
	return p.wake(ctx, workflow.Execution{ID: of.workflow})
}

// describe returns the chain's latest run. One that Temporal has forgotten, or whose id is in other use, counts as
// terminated.
func (p *plugin) describe(ctx context.Context, of chain) (*workflowpb.WorkflowExecutionInfo, error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	answer, err := p.Client.WorkflowService().DescribeWorkflowExecution(ctx, &workflowservice.DescribeWorkflowExecutionRequest{
		Namespace: of.namespace, Execution: &commonpb.WorkflowExecution{WorkflowId: of.workflow},
	})
	latest := answer.GetWorkflowExecutionInfo()
	// An old server names no first run.
	if _, gone := errors.AsType[*serviceerror.NotFound](err); gone || cmp.Or(latest.GetFirstRunId(), of.firstRun) != of.firstRun {
		return &workflowpb.WorkflowExecutionInfo{Status: enumspb.WORKFLOW_EXECUTION_STATUS_TERMINATED}, nil
	}
	return latest, err
}

func (p *plugin) wake(ctx context.Context, run workflow.Execution) error {
	err := p.Client.SignalWorkflow(ctx, run.ID, run.RunID, signalName, nil)
	if _, over := errors.AsType[*serviceerror.NotFound](err); over {
		return nil
	}
	return err
}

// noticeReset queues a signal for a run that came from a reset. The run cannot sync of its own accord: its run id
// differs also while it replays the part from before the reset, so acting on that would break replay.
func (p *plugin) noticeReset(info *workflow.Info) {
	if info.OriginalRunID != info.WorkflowExecution.RunID {
		select {
		case p.resets <- info.WorkflowExecution:
		default: // it is noticed again when the run is next loaded
		}
	}
}

func (p *plugin) tellResets(ctx context.Context) {
	const remembered = 10_000
	told := map[workflow.Execution]bool{}
	for {
		select {
		case <-ctx.Done():
			return
		case run := <-p.resets:
			if len(told) > remembered {
				clear(told)
			}
			// Signal each run once: the signal can make a worker load the run, which queues it again.
			for !told[run] && p.wake(ctx, run) != nil && ctx.Err() == nil {
				time.Sleep(time.Second)
			}
			told[run] = true
		}
	}
}
