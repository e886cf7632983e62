package temporal_test

import (
	"context"
	"crypto/ecdh"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	enumspb "go.temporal.io/api/enums/v1"
	historypb "go.temporal.io/api/history/v1"
	"go.temporal.io/sdk/client"
	sdklog "go.temporal.io/sdk/log"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	facts "github.com/forecheck/forecheck/workflow"
	"github.com/forecheck/forecheck/workflow/temporal"
)

var (
	quiet        = slog.New(slog.DiscardHandler)
	signingKey   = []byte("for these tests only, 32 bytes..")
	workerKey, _ = ecdh.X25519().NewPrivateKey(signingKey)
)

// TestMain also makes the test binary a worker.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "worker" {
		runDoomedWorker(os.Args[2], os.Args[3], os.Args[4], os.Args[5])
	}
	testenv.Main(m)
}

func tokenOf(subject string, life time.Duration) string {
	token, _ := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.RegisteredClaims{ // any key can sign
		Subject: subject, Issuer: "login", Audience: []string{"tasks"}, ID: rand.Text(), ExpiresAt: jwt.NewNumericDate(time.Now().Add(life)),
	}).SignedString(signingKey)
	return token
}

func dial(t testenv.T, addr, namespace string) *temporal.Client {
	return dialWith(t, client.Options{HostPort: addr, Namespace: namespace})
}

func dialWith(t testenv.T, options client.Options) *temporal.Client {
	options.Identity, options.Logger = "cleo", sdklog.NewStructuredLogger(quiet)
	c, err := temporal.Dial(context.Background(), options, workerKey.PublicKey())
	testenv.Must(t, err)
	t.Cleanup(c.Close)
	return c
}

func startWorker(t testenv.T, queue string, options temporal.Options) worker.Worker {
	options.Processes, options.Keys, options.Log = processes, []*ecdh.PrivateKey{workerKey}, quiet
	if options.Verify == nil {
		options.Verify = temporal.JWT("login", "tasks", func(*jwt.Token) (any, error) { return signingKey, nil })
	}
	w := worker.New(options.Client.Client, queue, worker.Options{Plugins: []worker.Plugin{temporal.Plugin(options)}, StickyScheduleToStartTimeout: time.Second, WorkerStopTimeout: 5 * time.Second})
	register(w)
	testenv.Must(t, w.Start())
	t.Cleanup(w.Stop)
	return w
}

// A rig is a Forecheck of its own and a task queue on the shared Temporal server.
type rig struct {
	t *testing.T
	*temporal.Client
	// reader reads histories, also at the end, when a client from redial has closed.
	reader    *temporal.Client
	server    *testenv.Temporal
	queue     string
	engine    *assembly.Assembly
	forecheck *pep.Client
	url       string
	// down has Forecheck take each request and then lose its answer.
	down    atomic.Bool
	dropped atomic.Int32
	// runs are replayed at the end, and searched for the tokens.
	runs   []workflow.Execution
	tokens []string
}

func newRig(t *testing.T) *rig {
	r := newIdleRig(t)
	r.work(temporal.Options{Reconcile: -1})
	return r
}

func newIdleRig(t *testing.T) *rig {
	t.Parallel()
	r := &rig{t: t, server: testenv.SharedTemporal(t), queue: rand.Text()}
	p, problems := project.Load("testdata/project")
	r.must(problems.Err())
	log, err := store.Open(t.Context(), "")
	r.must(err)
	r.engine, err = assembly.Open(t.Context(), p, log, assembly.Options{Options: engine.Options{Log: quiet}})
	r.must(err)
	t.Cleanup(func() { r.must(r.engine.Close()) })
	api := server.New(r.engine, server.Options{Log: quiet})
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if r.down.Load() {
			api.ServeHTTP(httptest.NewRecorder(), request)
			r.dropped.Add(1)
			panic(http.ErrAbortHandler)
		}
		api.ServeHTTP(w, request)
	}))
	t.Cleanup(service.Close)
	r.url = service.URL
	r.redial(client.Options{})
	r.reader = r.Client
	r.forecheck, err = pep.Connect(t.Context(), pep.Options{URLs: []string{r.url}})
	r.must(err)
	t.Cleanup(r.checkHistories)
	return r
}

func (r *rig) work(options temporal.Options) worker.Worker {
	options.Client = r.Client
	if options.Forecheck == nil {
		options.Forecheck = r.forecheck
	}
	return startWorker(r.t, r.queue, options)
}

// redial replaces the rig's client.
func (r *rig) redial(options client.Options) {
	options.HostPort, options.Namespace = r.server.Addr, r.server.Namespace
	r.Client = dialWith(r.t, options)
}

func (r *rig) must(err error) {
	r.t.Helper()
	testenv.Must(r.t, err)
}

func (r *rig) token(subject string) string {
	r.tokens = append(r.tokens, tokenOf(subject, time.Hour))
	return r.tokens[len(r.tokens)-1]
}

func (r *rig) start(steps ...string) client.WorkflowRun {
	return r.startWith("ann", client.StartWorkflowOptions{}, steps...)
}

func (r *rig) startWith(subject string, options client.StartWorkflowOptions, steps ...string) client.WorkflowRun {
	options.TaskQueue = r.queue
	run, err := r.Start(r.t.Context(), r.token(subject), options, "purchase", steps, []string{})
	r.must(err)
	r.runs = append(r.runs, workflow.Execution{ID: run.GetID(), RunID: run.GetRunID()})
	return run
}

// await returns an active task of a name, other than those that are given.
func (r *rig) await(name string, but ...access.Resource) (found access.Resource) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		instances, err := r.engine.Query.Running(r.t.Context(), "", "")
		for _, instance := range instances {
			for _, id := range instance.Active {
				found = access.Resource{Type: access.Task, ID: id, Instance: instance.ID}
				if strings.HasPrefix(id, name) && !slices.ContainsFunc(but, func(b access.Resource) bool { return b.ID == id && b.Instance == instance.ID }) {
					return nil
				}
			}
		}
		return errors.Join(err, fmt.Errorf("no task %s is open in %+v", name, instances))
	})
	return found
}

func (r *rig) act(subject string, task access.Resource) temporal.Act {
	return temporal.Act{Token: r.token(subject), Task: task}
}

func (r *rig) complete(subject, name string) access.Resource {
	r.t.Helper()
	task := r.await(name)
	r.must(r.Complete(r.t.Context(), r.act(subject, task), nil))
	return task
}

func (r *rig) denies(err error, code string) {
	r.t.Helper()
	denied, ok := errors.AsType[*pep.DeniedError](err)
	if !ok || !slices.ContainsFunc(denied.Reasons, func(reason access.Reason) bool { return reason.Code == code }) {
		r.t.Fatalf("want a denial for %s, got %v", code, err)
	}
}

// annIsSeparated shows that ann, who took part earlier, is kept from a task.
func (r *rig) annIsSeparated(task access.Resource) {
	r.t.Helper()
	r.denies(r.Claim(r.t.Context(), r.act("ann", task)), "separation")
}

func (r *rig) ends(run client.WorkflowRun, want ...string) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), 90*time.Second)
	defer cancel()
	var story []string
	r.must(run.Get(ctx, &story))
	if !slices.Equal(story, want) {
		r.t.Errorf("the workflow returns %q, want %q", story, want)
	}
	r.runs = append(r.runs, workflow.Execution{ID: run.GetID(), RunID: run.GetRunID()})
	r.leavesNothing()
}

func (r *rig) leavesNothing() {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		if stats := r.engine.Stats(); stats.Instances > 0 || stats.Entries > len(processes) {
			return fmt.Errorf("%d instances and %d entries are left", stats.Instances, stats.Entries)
		}
		return nil
	})
}

// recorded checks how many events of a type an instance has.
func (r *rig) recorded(instance string, kind facts.EventType, want int) {
	r.t.Helper()
	records, err := r.engine.Query.Events(r.t.Context(), instance)
	r.must(err)
	if got := slices.DeleteFunc(records, func(e facts.Record) bool { return e.Type != kind }); len(got) != want {
		r.t.Errorf("want %d of %s, got %+v", want, kind, got)
	}
}

func (r *rig) history(run workflow.Execution) *historypb.History {
	var history historypb.History
	for events := r.reader.GetWorkflowHistory(context.Background(), run.ID, run.RunID, false, enumspb.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT); events.HasNext(); {
		event, err := events.Next()
		r.must(err)
		history.Events = append(history.Events, event)
	}
	return &history
}

func replayer(t *testing.T) worker.WorkflowReplayer {
	replayer, err := worker.NewWorkflowReplayerWithOptions(worker.WorkflowReplayerOptions{Plugins: []worker.Plugin{temporal.Plugin(temporal.Options{Processes: processes})}})
	testenv.Must(t, err)
	register(replayer)
	return replayer
}

func (r *rig) checkHistories() {
	for i, run := range r.runs {
		history := r.history(run)
		r.keep(history, i)
		if err := replayer(r.t).ReplayWorkflowHistory(sdklog.NewStructuredLogger(quiet), history); err != nil {
			r.t.Errorf("replaying %v: %v", run, err)
		}
		raw, err := history.Marshal()
		r.must(err)
		for _, token := range r.tokens {
			if signature := token[strings.LastIndexByte(token, '.'):]; strings.Contains(string(raw), signature) {
				r.t.Errorf("the history of %v holds a token", run)
			}
		}
	}
}
