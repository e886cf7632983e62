package engine_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

const barringRules = `deny contains "barred" if { input.action.name == "complete"; outside("hr.barred", [input.subject.id]) }`

// A barring service says the same of everyone.
type barring struct {
	*httptest.Server
	allowed       outside.Options
	barred, hangs atomic.Bool
	calls         atomic.Int64
}

func newBarring(t *testing.T, cacheSeconds int) *barring {
	s := &barring{}
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			fmt.Fprintf(w, `{"functions": {"barred": {"arguments": [{"name": "id", "type": "string"}], "result": "boolean", "cache_seconds": %d}}}`, cacheSeconds)
			return
		}
		if s.calls.Add(1); s.hangs.Load() {
			_, _ = io.Copy(io.Discard, r.Body)
			<-r.Context().Done()
		}
		fmt.Fprintf(w, `{"result": %t}`, s.barred.Load())
	}))
	t.Cleanup(s.Close)
	var err error
	s.allowed, err = outside.Allow([]string{s.Listener.Addr().String()})
	testenv.Must(t, err)
	return s
}

func (s *barring) registerWith(r *rig, timeoutMillis int64) {
	r.must(r.Services.Put(r.t.Context(), "hr", outside.Endpoint{URL: s.URL, TimeoutMillis: timeoutMillis}, false))
}

func (r *rig) expectFailure(request access.Request, want string) {
	r.t.Helper()
	decision, err := r.Check(r.t.Context(), &request)
	if _, isRefusal := errors.AsType[*access.Error](err); decision.Permit || err == nil || isRefusal || !strings.Contains(err.Error(), want) {
		r.t.Errorf("got %t, %v; want %s", decision.Permit, err, want)
	}
}

func TestServicesAndTheirReportsReachEveryServerAtOnce(t *testing.T) {
	s := newBarring(t, 3600)
	setup := rigSetup{rules: barringRules, path: testenv.Database(t), options: assembly.Options{Options: engine.Options{Redis: testenv.StartRedis(t).URL}, Outside: s.allowed}}
	first, second := newRig(t, setup), newRig(t, setup)
	first.open("po")
	request := rigAsk("ann", "complete", "po", "approve")
	second.expectFailure(request, `no service "hr" is registered`)
	s.registerWith(first, 1500)
	changes := []outside.Change{{}, {Function: "barred"}, {Function: "barred", Arguments: []byte(`["ann"]`)}}
	for i := range 12 {
		before := second.Services.Changes()
		s.barred.Store(i%2 == 0)
		first.must(first.Services.Report(t.Context(), "hr", changes[i%3:][:1]))
		for _, r := range []*rig{second, first, second} {
			r.expect(i%2 == 1, request)
		}
		if second.Services.Changes() == before {
			t.Error("the report is not counted")
		}
	}
	if s.calls.Load() != 24 {
		t.Errorf("there were %d calls, want one for each server and change", s.calls.Load())
	}
	newRig(t, setup).expect(true, request)
	second.must(second.Services.Delete(t.Context(), "hr"))
	first.expectFailure(request, `no service "hr" is registered`)
	newRig(t, setup).expectFailure(request, `no service "hr" is registered`)
}

func TestADeadServiceDeniesOnlyWhatNeedsIt(t *testing.T) {
	s := newBarring(t, 3600)
	r := newRig(t, rigSetup{rules: barringRules, options: assembly.Options{Outside: s.allowed}})
	r.open("po")
	s.registerWith(r, 1500)
	r.expect(true, rigAsk("ann", "complete", "po", "approve"))
	s.Close()
	if err := r.Services.Put(t.Context(), "hr", outside.Endpoint{URL: s.URL}, false); err == nil || !strings.Contains(err.Error(), "cannot be reached") {
		t.Errorf("registering gives %v", err)
	}
	r.expect(true, rigAsk("ann", "complete", "po", "approve"))
	r.expectFailure(rigAsk("ben", "complete", "po", "approve"), "hr.barred: the service cannot be reached")
	r.expectHit(true, rigAsk("ben", "claim", "po", "approve"))
	if decision, err := r.Perform(t.Context(), "1", rigAsk("ben", "complete", "po", "approve")); decision.Permit || err == nil {
		t.Errorf("the perform gives %t, %v", decision.Permit, err)
	}
	r.must(r.Ready(t.Context()))
}

func TestAPerformMakesNoCallInTheWriter(t *testing.T) {
	s := newBarring(t, 0)
	var before int64
	r := newRig(t, rigSetup{rules: barringRules, options: assembly.Options{Outside: s.allowed}, onBegin: func(_ context.Context, next func() error) error {
		before = s.calls.Load()
		return next()
	}, onCommit: func(_ context.Context, next func() error) error {
		if s.calls.Load() != before {
			t.Error("the writer has made a call")
		}
		return next()
	}})
	r.open("po")
	request := rigAsk("ann", "complete", "po", "approve")
	for _, hangs := range []bool{true, false} {
		s.hangs.Store(hangs)
		s.registerWith(r, 400)
		if decision, err := r.Perform(t.Context(), "1", request); decision.Permit == hangs || (err != nil) != hangs {
			t.Errorf("the perform gives %t, %v", decision.Permit, err)
		}
	}
}

func TestTheLogKeepsADayOfReports(t *testing.T) {
	s, path := newBarring(t, 3600), filepath.Join(t.TempDir(), "store.db")
	var hours atomic.Int64
	setup := rigSetup{rules: barringRules, path: path, options: assembly.Options{
		Options: engine.Options{Clock: func() time.Time { return time.Unix(1_800_000_000+3600*hours.Load(), 0) }},
		Outside: s.allowed,
	}}
	r := newRig(t, setup)
	r.open("po")
	s.registerWith(r, 1500)
	for range 60 {
		for range 2 {
			r.must(r.Services.Report(t.Context(), "hr", []outside.Change{{}}))
		}
		hours.Add(1)
	}
	r = r.restart(setup)
	r.expect(true, rigAsk("ann", "complete", "po", "approve"))
	r.must(r.Close())
	log, err := store.Open(t.Context(), path)
	r.must(err)
	defer log.Close()
	if kept, err := log.All(t.Context(), store.Services, 1<<40); len(kept) != 1+2*24 {
		t.Errorf("%d changes are kept, %v", len(kept), err)
	}
}
