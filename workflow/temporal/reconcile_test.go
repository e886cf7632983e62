package temporal_test

import (
	"context"
	"errors"
	"fmt"
	"path"
	"sync"
	"testing"
	"time"

	commonpb "go.temporal.io/api/common/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/converter"
	sdk "go.temporal.io/sdk/temporal"
	"google.golang.org/protobuf/proto"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	facts "github.com/forecheck/forecheck/workflow"
	"github.com/forecheck/forecheck/workflow/temporal"
)

// boundCodec reads a payload only for the workflow that it was written for, as a codec with a key for each does.
type boundCodec struct{ workflow string }

func (boundCodec) WithSerializationContext(of converter.SerializationContext) converter.PayloadCodec {
	switch of := of.(type) {
	case converter.WorkflowSerializationContext:
		return boundCodec{of.Namespace + "/" + of.WorkflowID}
	case converter.ActivitySerializationContext:
		return boundCodec{of.Namespace + "/" + of.WorkflowID}
	}
	return boundCodec{}
}

func (c boundCodec) Encode(payloads []*commonpb.Payload) (encoded []*commonpb.Payload, _ error) {
	for _, payload := range payloads {
		data, err := proto.Marshal(payload)
		if err != nil {
			return nil, err
		}
		encoded = append(encoded, &commonpb.Payload{Metadata: map[string][]byte{"encoding": []byte("bound to " + c.workflow)}, Data: data})
	}
	return encoded, nil
}

func (c boundCodec) Decode(payloads []*commonpb.Payload) (decoded []*commonpb.Payload, _ error) {
	for _, payload := range payloads {
		if encoding := string(payload.GetMetadata()["encoding"]); encoding != "bound to "+c.workflow {
			return nil, fmt.Errorf("a payload that is %s is read for %q", encoding, c.workflow)
		}
		plain := new(commonpb.Payload)
		if err := proto.Unmarshal(payload.GetData(), plain); err != nil {
			return nil, err
		}
		decoded = append(decoded, plain)
	}
	return decoded, nil
}

// loseCompletion completes a task in Forecheck alone, as when a worker dies and Temporal loses the update.
func (r *rig) loseCompletion(subject string, task access.Resource) {
	r.t.Helper()
	request := access.Request{Subject: access.Subject{ID: subject}, Action: access.Action{Name: "complete"}, Resource: task}
	r.must(pep.Require(r.forecheck.Perform(r.t.Context(), "lost", request)))
}

func TestTheReconcilerReadsMemosThroughTheCodec(t *testing.T) {
	bound := converter.NewCodecDataConverter(converter.GetDefaultDataConverter(), boundCodec{})
	plugin, err := sdk.NewSimplePlugin(sdk.SimplePluginOptions{Name: "codec", DataConverter: bound})
	testenv.Must(t, err)
	for name, options := range map[string]client.Options{"option": {DataConverter: bound}, "plugin": {Plugins: []client.Plugin{plugin}}} {
		t.Run(name, func(t *testing.T) {
			r := newIdleRig(t)
			r.redial(options)
			r.work(temporal.Options{Reconcile: 100 * time.Millisecond})
			run := r.start("request")
			r.loseCompletion("ann", r.await("request"))
			r.complete("ben", "request")
			r.ends(run, "ben request")
			r.runs = nil // the rig's replayer has no codec
		})
	}
}

// traffic counts a client's calls to Temporal by method, and can refuse one.
type traffic struct {
	refused string
	mu      sync.Mutex
	calls   map[string]int
}

func (c *traffic) CheckCallAllowed(_ context.Context, method string, _, _ any) error {
	c.add(path.Base(method))
	if path.Base(method) == c.refused {
		return errors.New("not allowed")
	}
	return nil
}

func (c *traffic) add(method string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.calls == nil {
		c.calls = map[string]int{}
	}
	c.calls[method]++
}

func (c *traffic) count(method string) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.calls[method]
}

// counted counts the reconciler's rounds, each of which reads the first page of purchases.
type counted struct {
	*pep.Client
	*traffic
}

func (c counted) Running(ctx context.Context, process, after string) ([]facts.Summary, error) {
	if process == "purchase" && after == "" {
		c.add("round")
	}
	return c.Client.Running(ctx, process, after)
}

func (r *rig) awaitRounds(calls *traffic, more int) {
	r.t.Helper()
	want := calls.count("round") + more
	testenv.Eventually(r.t, func() error {
		if got := calls.count("round"); got < want {
			return fmt.Errorf("%d rounds of %d", got, want)
		}
		return nil
	})
}

func TestTheReconcilerDescribesNoWorkflowThatIsInOrder(t *testing.T) {
	r, calls := newIdleRig(t), new(traffic)
	r.redial(client.Options{TrafficController: calls})
	r.work(temporal.Options{Reconcile: 100 * time.Millisecond, Forecheck: counted{r.forecheck, calls}})
	r.start("request")
	r.start("continue", "approve")
	r.start("continue", "listen")
	r.await("request")
	r.await("approve")
	testenv.Eventually(t, func() error { // Temporal's list lags behind
		before := calls.count("DescribeWorkflowExecution")
		r.awaitRounds(calls, 3)
		if n := calls.count("DescribeWorkflowExecution") - before; n > 0 {
			return fmt.Errorf("%d workflows were described", n)
		}
		return nil
	})
}

func TestWorkersTakeTurnsToReconcile(t *testing.T) {
	const interval = time.Second
	r, calls, began := newIdleRig(t), new(traffic), time.Now()
	for range 6 {
		r.redial(client.Options{})
		r.work(temporal.Options{Reconcile: interval, Forecheck: counted{r.forecheck, calls}})
	}
	r.awaitRounds(calls, 6)
	// A slow machine only makes this easier to pass.
	if rounds, most := calls.count("round"), int(time.Since(began)/(interval/2)); rounds > most {
		t.Errorf("six workers made %d rounds, want at most %d", rounds, most)
	}
}

func TestTheReconcilerWorksWhereItMayNotListOrStartWorkflows(t *testing.T) {
	for _, method := range []string{"ListWorkflowExecutions", "StartWorkflowExecution"} {
		t.Run(method, func(t *testing.T) {
			r := newIdleRig(t)
			run := r.start("request")
			r.redial(client.Options{TrafficController: &traffic{refused: method}})
			r.work(temporal.Options{Reconcile: 100 * time.Millisecond})
			r.await("request")
			r.must(r.TerminateWorkflow(t.Context(), run.GetID(), "", "a test"))
			r.leavesNothing()
		})
	}
}

func TestTheReconcilerEndsATaskOfAWorkflowThatHasNoneOpen(t *testing.T) {
	r := newIdleRig(t)
	r.work(temporal.Options{Reconcile: 100 * time.Millisecond})
	run := r.start("request", "order 1", "listen")
	instance := r.complete("ann", "request").Instance
	_, err := r.forecheck.Apply(t.Context(), facts.Event{ID: "stray", Type: facts.TaskCreated, Instance: instance, Task: "audit", TaskID: "stray"})
	r.must(err)
	testenv.Eventually(t, func() error {
		running, err := r.engine.Query.Running(t.Context(), "", "")
		if len(running) != 1 || len(running[0].Active) > 0 {
			return errors.Join(err, fmt.Errorf("running: %+v", running))
		}
		return nil
	})
	r.must(r.note(run, "stop"))
	r.ends(run, "ann request", "stop")
}

func TestTheReconcilerIsNotFooledByAWorkflowIDThatIsUsedAgain(t *testing.T) {
	r := newRig(t)
	options := client.StartWorkflowOptions{ID: r.queue}
	r.startWith("ann", options, "request", "listen")
	old := r.complete("ann", "request")
	r.must(r.TerminateWorkflow(t.Context(), options.ID, "", "a test"))
	run := r.startWith("ann", options, "listen")
	r.redial(client.Options{})
	r.work(temporal.Options{Reconcile: 100 * time.Millisecond})
	testenv.Eventually(t, func() error {
		running, err := r.engine.Query.Running(t.Context(), "", "")
		if len(running) != 1 || running[0].ID == old.Instance {
			return errors.Join(err, fmt.Errorf("running: %+v", running))
		}
		return nil
	})
	r.must(r.note(run, "stop"))
	r.ends(run, "stop")
}
