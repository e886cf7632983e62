package temporal

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	commonpb "go.temporal.io/api/common/v1"
	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	workflowpb "go.temporal.io/api/workflow/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/converter"
	"go.temporal.io/sdk/workflow"
)

// A runInfo is a run as Temporal shows it from outside.
type runInfo struct {
	id, workflowType string
	status           enumspb.WorkflowExecutionStatus
	// memo is the encoded list of its open tasks. Temporal drops an empty one, unless a codec hides that it is empty.
	memo *commonpb.Payload
}

func runInfoOf(info *workflowpb.WorkflowExecutionInfo) runInfo {
	return runInfo{info.GetExecution().GetRunId(), info.GetType().GetName(), info.GetStatus(), info.GetMemo().GetFields()[memoName]}
}

func (r runInfo) running() bool { return r.status == enumspb.WORKFLOW_EXECUTION_STATUS_RUNNING }

// describe returns the chain's latest run. One that Temporal has forgotten, or whose id is in other use, counts as
// terminated.
func (p *plugin) describe(ctx context.Context, of chain) (runInfo, error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	answer, err := p.Client.WorkflowService().DescribeWorkflowExecution(ctx, &workflowservice.DescribeWorkflowExecutionRequest{
		Namespace: of.namespace, Execution: &commonpb.WorkflowExecution{WorkflowId: of.workflow},
	})
	latest := answer.GetWorkflowExecutionInfo()
	// An old server names no first run.
	if _, gone := errors.AsType[*serviceerror.NotFound](err); gone || cmp.Or(latest.GetFirstRunId(), of.firstRun) != of.firstRun {
		return runInfo{status: enumspb.WORKFLOW_EXECUTION_STATUS_TERMINATED}, nil
	}
	return runInfoOf(latest), err
}

// listRunning returns the running workflows that have a definition, by workflow id, as far as they could be read.
func (p *plugin) listRunning(ctx context.Context) (map[string]runInfo, error) {
	var types []string
	for _, name := range slices.Sorted(maps.Keys(p.Processes)) {
		types = append(types, strconv.Quote(name))
	}
	request := &workflowservice.ListWorkflowExecutionsRequest{
		PageSize: 1000, Query: fmt.Sprintf(`ExecutionStatus = "Running" AND WorkflowType IN (%s)`, strings.Join(types, ", ")),
	}
	runs := map[string]runInfo{}
	for {
		page, err := p.Client.ListWorkflow(ctx, request)
		for _, info := range page.GetExecutions() {
			runs[info.GetExecution().GetWorkflowId()] = runInfoOf(info)
		}
		request.NextPageToken = page.GetNextPageToken()
		if err != nil || len(request.NextPageToken) == 0 {
			return runs, err
		}
	}
}

// hasTasks reports whether a run's memo lists exactly these tasks.
func (p *plugin) hasTasks(of chain, run runInfo, tasks []string) (bool, error) {
	if run.memo == nil {
		return len(tasks) == 0, nil
	}
	var open []string
	inContext := converter.WorkflowSerializationContext{Namespace: of.namespace, WorkflowID: of.workflow}
	err := converter.WithDataConverterSerializationContext(p.Client.converter, inContext).FromPayload(run.memo, &open)
	// The SDK writes a memo with its default converter if the client's fails.
	if err != nil && converter.GetDefaultDataConverter().FromPayload(run.memo, &open) != nil {
		return false, fmt.Errorf("reading the memo %s of the workflow %s: %w", memoName, of.workflow, err)
	}
	return slices.Equal(slices.Sorted(slices.Values(open)), slices.Sorted(slices.Values(tasks))), nil
}

// wake has a run sync.
func (p *plugin) wake(ctx context.Context, run workflow.Execution) error {
	err := p.Client.SignalWorkflow(ctx, run.ID, run.RunID, signalName, nil)
	if _, over := errors.AsType[*serviceerror.NotFound](err); over {
		return nil
	}
	return err
}

// reapplied reports whether a reset has brought the update with a credential into a run. Temporal records such an
// update as admitted, and one from a client only as accepted.
func (p *plugin) reapplied(ctx context.Context, run workflow.Execution, c credential) (bool, error) {
	events := p.Client.GetWorkflowHistory(ctx, run.ID, run.RunID, false, enumspb.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT)
	for events.HasNext() {
		event, err := events.Next()
		if err != nil {
			return false, err
		}
		admitted := event.GetWorkflowExecutionUpdateAdmittedEventAttributes().GetRequest()
		if admitted != nil && bytes.Equal(admitted.GetInput().GetHeader().GetFields()[credentialHeader].GetData(), c) {
			return true, nil
		}
	}
	return false, nil
}
