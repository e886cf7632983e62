package pep_test

import (
	"fmt"
	"log/slog"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/forecheck/forecheck"
	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow"
)

var (
	_, _  pep.Authorizer = (*forecheck.Engine)(nil), (*pep.Client)(nil)
	quiet                = slog.New(slog.DiscardHandler)
)

func TestMain(m *testing.M) { testenv.Main(m) }

// A service serves the purchasing example, with po-1 waiting for approval of ben's order.
type service struct {
	t      *testing.T
	engine *assembly.Assembly
	*httptest.Server
	redis string
}

func newService(t *testing.T, redis string, tokens *token.Keeper) *service {
	p, problems := project.Load("../examples/purchasing")
	testenv.Must(t, problems.Err())
	log, err := store.Open(t.Context(), "")
	testenv.Must(t, err)
	s := &service{t: t, redis: redis}
	s.engine, err = assembly.Open(t.Context(), p, log, assembly.Options{Options: engine.Options{Redis: redis, Log: quiet, Lease: 2 * time.Second}})
	testenv.Must(t, err)
	s.Server = httptest.NewServer(server.New(s.engine, server.Options{Log: quiet, Tokens: tokens}))
	t.Cleanup(func() {
		s.Close()
		testenv.Must(t, s.engine.Close())
	})
	s.open("po-1")
	return s
}

func (s *service) open(instance string) {
	s.apply(
		workflow.Event{ID: "1", Type: workflow.ProcessStarted, Instance: instance, Process: "purchase", Variables: access.Properties{"order_id": instance}},
		workflow.Event{ID: "2", Type: workflow.TaskCreated, Instance: instance, Task: "request", TaskID: "request"},
		workflow.Event{ID: "3", Type: workflow.TaskCompleted, Instance: instance, TaskID: "request", Subject: "ben"},
		workflow.Event{ID: "4", Type: workflow.TaskCreated, Instance: instance, Task: "approve", TaskID: "approve"},
	)
}

func (s *service) apply(events ...workflow.Event) {
	_, err := s.engine.Apply(s.t.Context(), events)
	testenv.Must(s.t, err)
	testenv.Must(s.t, s.engine.Wait(s.t.Context()))
}

func (s *service) connect(options pep.Options) *pep.Client {
	options.URLs, options.Log = append(options.URLs, s.URL), quiet
	client, err := pep.Connect(s.t.Context(), options)
	testenv.Must(s.t, err)
	s.t.Cleanup(func() { testenv.Must(s.t, client.Close()) })
	return client
}

func (s *service) follower() *pep.Client {
	return s.connect(pep.Options{Redis: s.redis, Follow: []string{"purchase"}})
}

func claim(subject, instance string) access.Request {
	return access.Request{
		Subject: access.Subject{ID: subject}, Action: access.Action{Name: "claim"},
		Resource: access.Resource{Type: access.Task, ID: "approve", Instance: instance},
	}
}

func expect(t *testing.T, client *pep.Client, r access.Request, permit bool) {
	t.Helper()
	if decision, err := client.Check(t.Context(), r); err != nil || decision.Permit != permit {
		t.Fatalf("%+v gives %t, %v, %v", r, decision.Permit, decision.Reasons(), err)
	}
}

func awaitEntries(t *testing.T, client *pep.Client, entries int) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if stats := client.Stats(); stats.Entries != entries || !stats.Caching {
			return fmt.Errorf("want %d entries, got %+v", entries, stats)
		}
		return nil
	})
}
