package faults

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck"
	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow"
)

// The link goes silent at some point of a commit, so the server may well have the store's lock.
func TestOneServersLinkToPostgresGoesSilent(t *testing.T) {
	for name, database := range map[string]func(*testing.T) string{
		"direct":    func(t *testing.T) string { return testenv.Database(t) },
		"PgBouncer": func(t *testing.T) string { return testenv.Pooled(t, testenv.Database(t), 5) },
	} {
		t.Run(name, func(t *testing.T) {
			survive(t, database(t), testenv.StartRedis(t).URL, func(w *world) {
				silent := w.servers[0]
				w.revokeDuring("silent", func() { silent.toStore.CutAfter(5000) }, w.progress)
				w.expectFailOver(op{instance: "idle", action: "claim"}.request())
				silent.toStore.Cut(false)
				only := connect(t, silent.URL)
				testenv.Eventually(t, func() error { return only.PutSubject(t.Context(), access.Subject{ID: "zoe"}) })
			})
		})
	}
}

func connect(t *testing.T, urls ...string) *pep.Client {
	client, err := pep.Connect(t.Context(), pep.Options{URLs: urls, Timeout: time.Minute, Log: slog.New(slog.DiscardHandler)})
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, client.Close()) })
	return client
}

// expectFailOver asks for a permit through clients without Redis, while the first server is cut off from the store.
func (w *world) expectFailOver(r access.Request) {
	ctx, only := context.Background(), connect(w.t, w.servers[0].URL)
	testenv.Eventually(w.t, func() error { // until its lease has run out
		if _, err := only.Check(ctx, r); err == nil || !strings.HasPrefix(err.Error(), "the store cannot be") || strings.Contains(err.Error(), ":") {
			return errors.Join(errors.New("the server does not just say that it has lost its store"), err)
		}
		return nil
	})
	for name, ask := range map[string]func(*pep.Client) error{
		"Check": func(c *pep.Client) error { return pep.Require(c.Check(ctx, r)) },
		"CheckMany": func(c *pep.Client) error {
			decisions, err := c.CheckMany(ctx, []access.Request{r, r})
			return pep.Require(decisions[1], err)
		},
		"Watch": func(c *pep.Client) error {
			_, done, err := c.Watch(ctx, r)
			done()
			return err
		},
		"Worklist": func(c *pep.Client) error {
			_, err := c.Worklist(ctx, r.Subject, "claim")
			return err
		},
	} {
		if err := ask(connect(w.t, w.servers[0].URL, w.servers[1].URL)); err != nil {
			w.t.Errorf("%s does not fail over: %v", name, err)
		}
	}
}

// Each call has a context without a deadline, so one that waited for ever would hang the test.
func TestEmbeddedEngineAnswersWhileItsLinkIsSilent(t *testing.T) {
	ctx, quiet := context.Background(), slog.New(slog.DiscardHandler)
	link, database := testenv.LinkTo(t, testenv.Database(t))
	e, err := forecheck.Open(ctx, "../../../examples/purchasing", forecheck.Options{Store: database, Lease: leaseLength, Log: quiet})
	testenv.Must(t, err)
	defer e.Close()
	start := access.Request{Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "start"}, Resource: access.Resource{Type: access.Definition, ID: "purchase"}}
	testenv.Must(t, pep.Require(e.Check(ctx, start)))
	link.Cut(true)
	_, applying := e.Apply(ctx, workflow.Event{ID: "1", Type: workflow.ProcessStarted, Instance: "po", Process: "purchase"})
	decisions, checking := e.CheckMany(ctx, slices.Repeat([]access.Request{start}, 1000))
	_, listing := e.Worklist(ctx, start.Subject, "claim")
	_, done, using := e.Use(ctx, start)
	done()
	for i, err := range []error{applying, checking, listing, using, pep.Require(e.Perform(ctx, "1", start)), e.DeleteSubject(ctx, "ben")} {
		if _, is := errors.AsType[*store.Failure](err); !is {
			t.Errorf("call %d gives %v", i, err)
		}
	}
	if slices.ContainsFunc(decisions, func(d access.Decision) bool { return d.Permit }) {
		t.Error("a check is permitted")
	}
	link.Cut(false)
	testenv.Eventually(t, func() error { return pep.Require(e.Perform(ctx, "1", start)) })
}

func TestWaitForLoadingEndsWhenTheLinkGoesSilent(t *testing.T) {
	link, database := testenv.LinkTo(t, testenv.Database(t))
	s, err := store.Open(t.Context(), database)
	testenv.Must(t, err)
	e, err := assembly.Open(t.Context(), &project.Project{}, s, assembly.Options{})
	testenv.Must(t, err)
	defer e.Close()
	link.Cut(true)
	if _, is := errors.AsType[*store.Failure](e.AwaitLoading(context.Background(), engine.NewLoading())); !is {
		t.Error("it does not say that the store has failed")
	}
}
