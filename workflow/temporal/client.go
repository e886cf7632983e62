package temporal

import (
	"cmp"
	"context"
	"crypto/ecdh"
	"crypto/rand"
	"encoding/json"
	"errors"
	"slices"
	"time"

	commonpb "go.temporal.io/api/common/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/converter"
	"go.temporal.io/sdk/interceptor"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// maxResult keeps a task's result, in bytes of JSON, well within what Temporal takes as a payload.
const maxResult = 256 << 10

// resendPause is the wait before an update that got no answer is sent again.
const resendPause = 200 * time.Millisecond

// A Client is a Temporal client through which people act on tasks.
//
// A denial is a [*pep.DeniedError] and a bad token or request, or a workflow that has ended, an [*access.Error]; both leave the task as it was.
// After any other error, try again with the same [Act.ID].
type Client struct {
	client.Client
	namespace string
	workers   *ecdh.PublicKey
	converter converter.DataConverter
}

// Dial connects to Temporal. Tokens are sealed with the public half of one of the workers' keys.
func Dial(ctx context.Context, options client.Options, workers *ecdh.PublicKey) (*Client, error) {
	c := &Client{workers: workers}
	options.Interceptors = append(slices.Clip(options.Interceptors), &carrier{})
	// As the last plugin, this sees the options as the caller's own plugins have left them.
	options.Plugins = append(slices.Clip(options.Plugins), &optionsReader{into: c})
	var err error
	c.Client, err = client.DialContext(ctx, options)
	if err != nil {
		return nil, err
	}
	return c, nil
}

type optionsReader struct {
	client.PluginBase
	into *Client
}

func (*optionsReader) Name() string { return pluginName }

func (r *optionsReader) ConfigureClient(_ context.Context, o client.PluginConfigureClientOptions) error {
	r.into.namespace = cmp.Or(o.ClientOptions.Namespace, client.DefaultNamespace)
	r.into.converter = cmp.Or(o.ClientOptions.DataConverter, converter.GetDefaultDataConverter())
	return nil
}

// An Act is someone doing something to a task.
type Act struct {
	// Token is the only source of who acts.
	Token string
	// Task is a task as a worklist returns it.
	Task access.Resource
	// ID makes a retry get the first answer again. Without one, each call is a new act.
	ID string
}

// request is the argument of the update.
type request struct {
	ID       string          `json:"id"`
	Instance string          `json:"instance"`
	Task     string          `json:"task"`
	Action   string          `json:"action"`
	To       string          `json:"to,omitempty"`
	Reason   string          `json:"reason,omitempty"`
	Result   json.RawMessage `json:"result,omitempty"`
}

// purpose digests the request. It is also the id of the perform, so a repeated request is recorded once.
func (r *request) purpose() string {
	return purpose(r.ID, r.Instance, r.Task, r.Action, r.To, r.Reason, string(r.Result))
}

// Claim makes the token's subject the owner.
func (c *Client) Claim(ctx context.Context, act Act) error {
	return c.send(ctx, act, request{Action: "claim"})
}

// Release opens the task to its candidates again.
func (c *Client) Release(ctx context.Context, act Act) error {
	return c.send(ctx, act, request{Action: "release"})
}

// Delegate has the owner hand the task to someone else.
func (c *Client) Delegate(ctx context.Context, act Act, to string) error {
	return c.send(ctx, act, request{Action: "delegate", To: to})
}

// Assign has a manager give the task to someone. A reason is needed only to override the duties of a stranded task.
func (c *Client) Assign(ctx context.Context, act Act, to, reason string) error {
	return c.send(ctx, act, request{Action: "assign", To: to, Reason: reason})
}

// Complete ends the task with a result, which travels as JSON and must fit the type that [Do] was given.
func (c *Client) Complete(ctx context.Context, act Act, result any) error {
	data, err := json.Marshal(result)
	if err != nil {
		return access.Invalid.Errorf("the result cannot be written as JSON: %v", err)
	}
	return c.send(ctx, act, request{Action: "complete", Result: data})
}

func (c *Client) send(ctx context.Context, act Act, r request) error {
	of, ok := chainOf(act.Task.Instance)
	if !ok || of.namespace != c.namespace {
		return access.Invalid.Errorf("%q is not the instance of a workflow in the namespace %s", act.Task.Instance, c.namespace)
	}
	r.Instance, r.Task, r.ID = act.Task.Instance, act.Task.ID, cmp.Or(act.ID, rand.Text())
	if err := r.check(); err != nil {
		return err
	}
	sealed, err := seal(c.workers, act.Token, r.purpose())
	if err != nil {
		return err
	}
	ctx = context.WithValue(ctx, credentialKey{}, sealed)
	// Temporal answers a known update id from its own record, whoever sends it, so two people must never share one.
	id := purpose(r.purpose(), act.Token)
	err = c.update(ctx, of, id, r)
	for unanswered(err) && sleep(ctx, resendPause) {
		id = purpose(id) // that record would only repeat the failure
		err = c.update(ctx, of, id, r)
	}
	if _, over := errors.AsType[*serviceerror.NotFound](err); over {
		return access.NotFound.Errorf("the task's workflow has ended")
	}
	return Cause(err)
}

func (c *Client) update(ctx context.Context, of chain, id string, r request) error {
	update, err := c.UpdateWorkflow(ctx, client.UpdateWorkflowOptions{
		UpdateID: id, WorkflowID: of.workflow, FirstExecutionRunID: of.firstRun,
		UpdateName: updateName, Args: []any{r}, WaitForStage: client.WorkflowUpdateStageCompleted,
	})
	if err != nil {
		return err
	}
	return update.Get(ctx, nil)
}

func (r *request) size() int { return len(r.Result) + len(r.Reason) + len(r.To) }

func (r *request) check() error {
	switch {
	case !slices.Contains([]string{"claim", "release", "delegate", "assign", "complete"}, r.Action):
		return access.Invalid.Errorf("%.40q is not an action on a task", r.Action)
	case r.size() > maxResult:
		return access.TooLarge.Errorf("the result or the reason is over the limit of %d bytes", maxResult)
	}
	return cmp.Or(wellformed.ID("the act's id", r.ID), wellformed.ID("the task's instance", r.Instance), wellformed.ID("the task's id", r.Task))
}

// Start starts a workflow in the name of the token's subject. If they may not start its process, the workflow
// fails before any of its code runs, and [Cause] says why.
func (c *Client) Start(ctx context.Context, token string, options client.StartWorkflowOptions, workflow any, args ...any) (client.WorkflowRun, error) {
	options.ID = cmp.Or(options.ID, rand.Text())
	sealed, err := seal(c.workers, token, startPurpose(c.namespace, options.ID))
	if err != nil {
		return nil, err
	}
	return c.ExecuteWorkflow(context.WithValue(ctx, credentialKey{}, sealed), options, workflow, args...)
}

func startPurpose(namespace, workflowID string) string {
	return purpose("start", namespace, workflowID)
}

type credentialKey struct{}

// carrier is the client interceptor that copies a credential from the context into Temporal's headers.
type carrier struct {
	interceptor.ClientInterceptorBase
}

type carrying struct {
	interceptor.ClientOutboundInterceptorBase
}

func (*carrier) InterceptClient(next interceptor.ClientOutboundInterceptor) interceptor.ClientOutboundInterceptor {
	return &carrying{interceptor.ClientOutboundInterceptorBase{Next: next}}
}

func carry(ctx context.Context) context.Context {
	if sealed, ok := ctx.Value(credentialKey{}).(credential); ok {
		interceptor.Header(ctx)[credentialHeader] = headerOf(sealed)
	}
	return ctx
}

func headerOf(data []byte) *commonpb.Payload {
	return &commonpb.Payload{Metadata: map[string][]byte{"encoding": []byte("binary/plain")}, Data: data}
}

func (c *carrying) ExecuteWorkflow(ctx context.Context, in *interceptor.ClientExecuteWorkflowInput) (client.WorkflowRun, error) {
	return c.Next.ExecuteWorkflow(carry(ctx), in)
}

func (c *carrying) UpdateWorkflow(ctx context.Context, in *interceptor.ClientUpdateWorkflowInput) (client.WorkflowUpdateHandle, error) {
	return c.Next.UpdateWorkflow(carry(ctx), in)
}
