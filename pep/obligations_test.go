package pep_test

import (
	"context"
	"errors"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/forecheck/forecheck"
	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow"
)

// An enforcer is a client or an embedded engine.
type enforcer interface {
	pep.Authorizer
	Apply(context.Context, ...workflow.Event) (workflow.Receipt, error)
	Events(context.Context, string) ([]workflow.Record, error)
	Use(context.Context, access.Request) (context.Context, func(), error)
	Watch(context.Context, access.Request) (context.Context, func(), error)
	PutSubject(context.Context, access.Subject, ...string) error
}

func enforcers(t *testing.T, redis string, handlers access.Handlers) map[string]enforcer {
	dir := t.TempDir()
	testenv.Must(t, os.CopyFS(dir, os.DirFS("../examples/purchasing")))
	testenv.Must(t, os.WriteFile(filepath.Join(dir, "policies", "log.rego"), []byte(`package policy
		obligations contains "log" if input.action.name == "claim"
		obligations contains "sign" if "compliance" in input.subject.roles`), 0o600))
	embedded, err := forecheck.Open(t.Context(), dir, forecheck.Options{Store: filepath.Join(t.TempDir(), "store.db"), Handlers: handlers, Log: quiet})
	testenv.Must(t, err)
	p, _ := project.Load(dir)
	log, err := store.Open(t.Context(), "")
	testenv.Must(t, err)
	redis += "?prefix=" + filepath.Base(filepath.Dir(dir))
	core, err := assembly.Open(t.Context(), p, log, assembly.Options{Options: engine.Options{Redis: redis, Log: quiet}})
	testenv.Must(t, err)
	s := httptest.NewServer(server.New(core, server.Options{Log: quiet}))
	t.Cleanup(func() {
		s.Close()
		testenv.Must(t, errors.Join(core.Close(), embedded.Close()))
	})
	all := map[string]enforcer{"embedded": embedded, "client": connectTo(t, pep.Options{URLs: []string{s.URL}, Redis: redis, Follow: []string{"purchase"}, Handlers: handlers})}
	for _, e := range all {
		_, err := e.Apply(t.Context(), workflow.Event{ID: "1", Type: workflow.ProcessStarted, Instance: "po", Process: "purchase"},
			workflow.Event{ID: "2", Type: workflow.TaskCreated, Instance: "po", Task: "approve", TaskID: "approve"})
		testenv.Must(t, err)
	}
	return all
}

func TestNoWayInPassesAnObligationBy(t *testing.T) {
	redis, ctx, r := testenv.StartRedis(t).URL, t.Context(), claim("ben", "po")
	for name, c := range map[string]struct {
		failure     error
		id          string
		runs, facts int
	}{"met": {nil, "log", 5, 3}, "failing": {errors.New("the disk is full"), "log", 5, 3}, "unknown": {nil, "other", 0, 2}} {
		t.Run(name, func(t *testing.T) {
			runs := 0
			for kind, e := range enforcers(t, redis, access.Handlers{c.id: func(context.Context, access.Request, access.Obligation) error {
				runs++
				return c.failure
			}}) {
				runs = 0
				many, _ := e.CheckMany(ctx, []access.Request{r})
				_, unwatch, watchErr := e.Watch(ctx, r)
				_, done, useErr := e.Use(ctx, r)
				unwatch()
				done()
				for i, err := range []error{pep.Require(many[0], nil), watchErr, useErr, pep.Require(e.Check(ctx, r)), pep.Require(e.Perform(ctx, "1", r))} {
					if (err == nil) != (name == "met") || err != nil && !strings.Contains(err.Error(), "obligation log") {
						t.Errorf("%s, way %d: %v", kind, i, err)
					}
				}
				if events, _ := e.Events(ctx, "po"); runs != c.runs || len(events) != c.facts {
					t.Errorf("%s ran the handler %d times, and has %d events", kind, runs, len(events))
				}
			}
		})
	}
}

func TestAWatchEndsWhenItsPermitGainsAnObligation(t *testing.T) {
	for kind, e := range enforcers(t, testenv.StartRedis(t).URL, nil) {
		r := claim("ben", "po")
		r.Action.Name = "complete"
		watched, done, err := e.Watch(t.Context(), r)
		testenv.Must(t, errors.Join(err, e.PutSubject(t.Context(), r.Subject, "approver", "compliance")))
		<-watched.Done()
		if !strings.Contains(context.Cause(watched).Error(), "obligation sign") {
			t.Errorf("%s: the cause is %v", kind, context.Cause(watched))
		}
		done()
	}
}
