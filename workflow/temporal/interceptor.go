package temporal

import (
	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/access"
)

// inbound follows one run of a workflow.
type inbound struct {
	interceptor.WorkflowInboundInterceptorBase
	plugin *plugin
	// run is nil for a workflow without a definition, which only passes its parent on to its children.
	run    *run
	parent string
}

func (p *plugin) InterceptWorkflow(_ workflow.Context, next interceptor.WorkflowInboundInterceptor) interceptor.WorkflowInboundInterceptor {
	return &inbound{WorkflowInboundInterceptorBase: interceptor.WorkflowInboundInterceptorBase{Next: next}, plugin: p}
}

func (i *inbound) Init(next interceptor.WorkflowOutboundInterceptor) error {
	return i.Next.Init(&outbound{interceptor.WorkflowOutboundInterceptorBase{Next: next}, i})
}

func header(ctx workflow.Context, name string) []byte {
	return interceptor.WorkflowHeader(ctx)[name].GetData()
}

func (i *inbound) ExecuteWorkflow(ctx workflow.Context, in *interceptor.ExecuteWorkflowInput) (any, error) {
	info := workflow.GetInfo(ctx)
	if info.ParentWorkflowExecution != nil { // without a parent, the header came from a client and is not trusted
		i.parent = string(header(ctx, parentHeader))
	}
	process := i.plugin.Processes[info.WorkflowType.Name]
	// A run that began before its workflow had a definition goes on as it was.
	if process == "" || workflow.GetVersion(ctx, pluginName, workflow.DefaultVersion, 1) == workflow.DefaultVersion {
		return i.Next.ExecuteWorkflow(ctx, in)
	}
	if info.CronSchedule != "" {
		return nil, final(access.Invalid.Errorf("all runs of a cron workflow would be one instance; start it from a Schedule instead"))
	}
	i.plugin.noticeReset(info)
	i.run = newRun(ctx, i.plugin, process, i.parent)
	if err := i.run.begin(ctx); err != nil {
		return nil, err
	}
	result, err := i.Next.ExecuteWorkflow(workflow.WithValue(ctx, runKey{}, i.run), in)
	i.run.finish(ctx, err)
	return result, err
}

func (i *inbound) ValidateUpdate(ctx workflow.Context, in *interceptor.UpdateInput) error {
	return i.Next.ValidateUpdate(i.forUpdate(ctx), in)
}

func (i *inbound) ExecuteUpdate(ctx workflow.Context, in *interceptor.UpdateInput) (any, error) {
	return i.Next.ExecuteUpdate(i.forUpdate(ctx), in)
}

// forUpdate also lets the workflow's own update handlers call Do.
func (i *inbound) forUpdate(ctx workflow.Context) workflow.Context {
	return workflow.WithValue(workflow.WithValue(ctx, credentialKey{}, credential(header(ctx, credentialHeader))), runKey{}, i.run)
}

type outbound struct {
	interceptor.WorkflowOutboundInterceptorBase
	*inbound
}

func (o *outbound) ExecuteChildWorkflow(ctx workflow.Context, name string, args ...any) workflow.ChildWorkflowFuture {
	parent := o.parent
	if o.run != nil {
		parent = o.run.state.Instance
	}
	nameParent(ctx, parent)
	return o.WorkflowOutboundInterceptorBase.ExecuteChildWorkflow(ctx, name, args...)
}

func (o *outbound) NewContinueAsNewError(ctx workflow.Context, next any, args ...any) error {
	nameParent(ctx, o.parent)
	return o.WorkflowOutboundInterceptorBase.NewContinueAsNewError(ctx, next, args...)
}

func (o *outbound) NewContinueAsNewErrorWithOptions(ctx workflow.Context, options workflow.ContinueAsNewErrorOptions, next any, args ...any) error {
	nameParent(ctx, o.parent)
	return o.WorkflowOutboundInterceptorBase.NewContinueAsNewErrorWithOptions(ctx, options, next, args...)
}

func nameParent(ctx workflow.Context, instance string) {
	if headers := interceptor.WorkflowHeader(ctx); instance != "" && headers != nil {
		headers[parentHeader] = headerOf([]byte(instance))
	}
}
