package temporal_test

import (
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	commonpb "go.temporal.io/api/common/v1"
	enumspb "go.temporal.io/api/enums/v1"
	updatepb "go.temporal.io/api/update/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/workflow"
	"google.golang.org/protobuf/proto"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	facts "github.com/forecheck/forecheck/workflow"
	"github.com/forecheck/forecheck/workflow/temporal"
)

// Every client of these tests gives cleo as its identity.
func TestTheSubjectComesFromTheTokenAlone(t *testing.T) {
	r, ctx := newRig(t), t.Context()
	run := r.start("request")
	task := r.await("request")
	claims := jwt.MapClaims{"sub": "ben", "iss": "login", "aud": "tasks", "exp": time.Now().Add(time.Hour).Unix()}
	forged, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte("another key"))
	r.must(err)
	unsigned, err := jwt.NewWithClaims(jwt.SigningMethodNone, claims).SignedString(jwt.UnsafeAllowNoneSignatureType)
	r.must(err)
	claims["aud"] = "another service"
	foreign, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString(signingKey)
	r.must(err)
	for _, token := range []string{"", "ben", forged, unsigned, foreign, tokenOf("ben", -time.Hour), tokenOf("", time.Hour)} {
		if err := r.Claim(ctx, temporal.Act{Token: token, Task: task}); !errors.Is(err, access.Unauthorized) {
			t.Errorf("the token %q gives %v", token, err)
		}
	}
	for _, event := range r.history(r.runs[0]).GetEvents() {
		if event.GetWorkflowExecutionUpdateAcceptedEventAttributes() != nil {
			t.Error("an update with a bad token is in the history")
		}
	}
	update, err := r.UpdateWorkflow(ctx, client.UpdateWorkflowOptions{
		WorkflowID: run.GetID(), UpdateName: "forecheck.act", WaitForStage: client.WorkflowUpdateStageCompleted,
		Args: []any{map[string]string{"id": "1", "instance": task.Instance, "task": task.ID, "action": "claim", "subject": "ben"}},
	})
	r.must(err)
	if !errors.Is(temporal.Cause(update.Get(ctx, nil)), access.Unauthorized) {
		t.Error("an update that names its subject is not refused")
	}
	r.recorded(task.Instance, facts.TaskClaimed, 0)
	r.must(r.Complete(ctx, r.act("ann", task), map[string]string{"subject": "ben"}))
	r.ends(run, "ann request")
}

func TestWhatTheHistoryHoldsIsOfNoUse(t *testing.T) {
	r, ctx := newRig(t), t.Context()
	options := client.StartWorkflowOptions{ID: r.queue}
	run := r.startWith("ann", options, "request")
	task := r.await("request")
	r.must(r.Claim(ctx, r.act("ben", task)))
	r.must(r.Release(ctx, r.act("ben", task)))
	history := r.history(r.runs[0]).GetEvents()
	tried := 0
	for _, event := range history {
		accepted := event.GetWorkflowExecutionUpdateAcceptedEventAttributes().GetAcceptedRequest()
		if accepted == nil || tried > 0 {
			continue
		}
		for action, text := range map[string]string{"claim": `"claim"`, "complete": `"complete","result":{}`} { // as it was, and changed
			tried++
			copied := proto.CloneOf(accepted)
			copied.Meta.UpdateId += action
			argument := copied.GetInput().GetArgs().GetPayloads()[0]
			argument.Data = []byte(strings.Replace(string(argument.GetData()), `"claim"`, text, 1))
			answer, err := r.WorkflowService().UpdateWorkflowExecution(ctx, &workflowservice.UpdateWorkflowExecutionRequest{
				Namespace: r.server.Namespace, WorkflowExecution: &commonpb.WorkflowExecution{WorkflowId: run.GetID()}, Request: copied,
				WaitPolicy: &updatepb.WaitPolicy{LifecycleStage: enumspb.UPDATE_WORKFLOW_EXECUTION_LIFECYCLE_STAGE_COMPLETED},
			})
			r.must(err)
			if action == "complete" && !strings.Contains(answer.GetOutcome().GetFailure().GetMessage(), "no token that was sealed") {
				t.Errorf("the changed update gives %v", answer.GetOutcome())
			}
		}
	}
	r.recorded(task.Instance, facts.TaskClaimed, 1)
	r.complete("cleo", "request")
	r.ends(run, "cleo request")

	started := history[0].GetWorkflowExecutionStartedEventAttributes()
	_, err := r.WorkflowService().StartWorkflowExecution(ctx, &workflowservice.StartWorkflowExecutionRequest{
		Namespace: r.server.Namespace, WorkflowId: options.ID, RequestId: "copy", Header: started.GetHeader(),
		WorkflowType: started.GetWorkflowType(), TaskQueue: started.GetTaskQueue(), Input: started.GetInput(),
	})
	r.must(err)
	if err := temporal.Cause(r.GetWorkflow(ctx, options.ID, "").Get(ctx, nil)); !errors.Is(err, access.Conflict) || tried != 2 {
		t.Errorf("after %d copied updates, a start with the copied header gives %v", tried, err)
	}
}

func TestWhoMayStart(t *testing.T) {
	r, ctx := newIdleRig(t), t.Context()
	anonymous := func(name string, steps ...string) error {
		run, err := r.ExecuteWorkflow(ctx, client.StartWorkflowOptions{TaskQueue: r.queue}, name, steps, []string{})
		r.must(err)
		return temporal.Cause(run.Get(ctx, nil))
	}
	lenient := r.work(temporal.Options{Reconcile: -1})
	r.must(anonymous("purchase", "order 1"))
	r.denies(temporal.Cause(r.startWith("dev", client.StartWorkflowOptions{}, "request").Get(ctx, nil)), "not_candidate")
	if err := anonymous("untracked", "request"); err == nil || !strings.Contains(err.Error(), "in Processes") {
		t.Errorf("a task in a workflow without a definition gives %v", err)
	}
	lenient.Stop()
	r.work(temporal.Options{Reconcile: -1, RequireStarter: true})
	if err := anonymous("purchase", "request"); !errors.Is(err, access.Unauthorized) {
		t.Errorf("a start in nobody's name gives %v", err)
	}
	r.ends(r.start("continue", "child continue"))
}

func TestAVerifierThatIsDownDelaysAndDoesNotRefuse(t *testing.T) {
	r := newIdleRig(t)
	var failures atomic.Int32
	r.work(temporal.Options{Reconcile: -1, Verify: temporal.JWT("login", "tasks", func(*jwt.Token) (any, error) {
		if failures.Add(-1) >= 0 {
			return nil, errors.New("the keys cannot be fetched")
		}
		return signingKey, nil
	})})
	failures.Store(2)
	run := r.start("request")
	act := r.act("ann", r.await("request"))
	failures.Store(1)
	act.ID = "1"
	if r.Complete(t.Context(), act, nil) == nil {
		t.Error("a token that was not verified is taken")
	}
	r.must(r.Complete(t.Context(), act, nil))
	r.ends(run, "ann request")
}

func TestAResetWorksAfterTheIssuersKeyWasRetired(t *testing.T) {
	r, ctx := newIdleRig(t), t.Context()
	var retired atomic.Bool
	newKey := []byte("the next key, also of 32 bytes..")
	r.work(temporal.Options{Reconcile: -1, Verify: temporal.JWT("login", "tasks", func(token *jwt.Token) (any, error) {
		switch {
		case token.Header["kid"] == "new":
			return newKey, nil
		case retired.Load():
			return nil, errors.New("there is no such key")
		}
		return signingKey, nil
	})})
	run := r.start("request", "approve")
	request := r.act("ann", r.await("request"))
	request.ID = "1"
	r.must(r.Complete(ctx, request, verdict{"once"}))
	approve := r.await("approve")
	r.must(r.Claim(ctx, r.act("ben", approve)))
	retired.Store(true)

	r.reset(run.GetID(), 1)
	testenv.Eventually(t, func() error {
		if r.count(workflow.Execution{ID: run.GetID()}, enumspb.EVENT_TYPE_WORKFLOW_EXECUTION_UPDATE_COMPLETED) < 2 {
			return errors.New("the updates have not been applied again")
		}
		return nil
	})
	run = r.reset(run.GetID(), 1) // the second applies again what the first applied again
	request.Token = r.token("dev")
	if err := r.Complete(ctx, request, verdict{"once"}); !errors.Is(err, access.Unauthorized) {
		t.Errorf("a new update with a token of the old key gives %v", err)
	}
	token := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims{"sub": "ben", "iss": "login", "aud": "tasks", "exp": time.Now().Add(time.Hour).Unix()})
	token.Header["kid"] = "new"
	signed, err := token.SignedString(newKey)
	r.must(err)
	r.must(r.Complete(ctx, temporal.Act{Token: signed, Task: r.await("approve")}, nil))
	r.recorded(approve.Instance, facts.TaskCompleted, 2)
	r.ends(run, "ann request once", "ben approve")
}
