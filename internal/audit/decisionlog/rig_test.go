package decisionlog_test

import (
	"context"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

var noon = time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)

func open(t testing.TB, location string) *store.SQL {
	s, err := store.Open(t.Context(), location)
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, s.Close()) })
	return s
}

func onEveryStore(t *testing.T, test func(*testing.T, *store.SQL)) {
	t.Run("sqlite", func(t *testing.T) { test(t, open(t, "")) })
	t.Run("postgres", func(t *testing.T) { test(t, open(t, testenv.Database(t))) })
}

// A rig is a log at noon that writes nothing until it is started.
type rig struct {
	*decisionlog.Log
	t *testing.T
}

func newRig(t *testing.T, s decisionlog.Store, options decisionlog.Options) rig {
	options.Budget = 1
	return rig{decisionlog.New(s, options, func() time.Time { return noon }, slog.New(slog.DiscardHandler)), t}
}

func (r rig) start() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	r.t.Cleanup(stop)
	return stop
}

// all follows a query through its pages.
func (r rig) all(q decisionlog.Query) (records []decisionlog.Record) {
	r.Flush(r.t.Context(), q.Classes...)
	for {
		page, err := r.Find(r.t.Context(), q)
		testenv.Must(r.t, err)
		for _, body := range page.Records {
			records = append(records, decisionlog.Record{})
			testenv.Must(r.t, json.Unmarshal(body, &records[len(records)-1]))
		}
		q.Page = page.Next
		if q.Page == "" {
			return records
		}
	}
}

func record(subject string, outcome access.Outcome) decisionlog.Record {
	return decisionlog.Record{Time: noon, Outcome: outcome, Request: access.Request{
		Subject: access.Subject{Type: access.User, ID: subject}, Action: access.Action{Name: "read"}, Resource: access.Resource{Type: "order", ID: "1"},
	}}
}
