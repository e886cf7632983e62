package engine_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

// rigRevocations each take from ann the right to claim approve in the instance "po".
var rigRevocations = map[string]func(*rig){
	"role removed":    func(r *rig) { r.must(r.PutSubject(r.t.Context(), "ann", project.Subject{})) },
	"subject deleted": func(r *rig) { r.must(r.DeleteSubject(r.t.Context(), "ann")) },
	"task taken":      func(r *rig) { r.apply(rigClaimed("ben", "po", "approve")) },
	"duty arises":     func(r *rig) { r.apply(rigClaimed("ann", "po", "request")) },
	"instance ends":   func(r *rig) { r.apply(workflow.Event{ID: "end", Type: workflow.ProcessCancelled, Instance: "po"}) },
}

func TestFirstCheckAfterARoleIsRemovedDenies(t *testing.T) {
	r := newRig(t, rigSetup{})
	r.open("po")
	request := rigAsk("ann", "claim", "po", "approve")
	// phase is odd from when a removal has returned until the role is about to be given back.
	var phase, judged atomic.Int64
	ctx, stop := context.WithCancel(t.Context())
	var checkers sync.WaitGroup
	defer checkers.Wait()
	defer stop()
	for range 3 {
		checkers.Go(func() {
			for ; ctx.Err() == nil; runtime.Gosched() {
				began := phase.Load()
				decision, err := r.Check(t.Context(), &request)
				if began%2 == 1 && phase.Load() == began {
					if judged.Store(began); decision.Permit || err != nil {
						t.Errorf("after the removal, permit is %t and the error %v", decision.Permit, err)
					}
				}
			}
		})
	}
	for range 100 {
		r.must(r.PutSubject(ctx, "ann", project.Subject{}))
		removed := phase.Add(1)
		r.expect(false, request)
		for judged.Load() != removed {
			runtime.Gosched()
		}
		phase.Add(1)
		r.must(r.PutSubject(ctx, "ann", project.Subject{Roles: []string{"clerk"}}))
		r.expect(true, request)
	}
}

// A rigPause stops the first caller of here once it is armed.
type rigPause struct {
	armed           atomic.Bool
	reached, resume chan struct{}
}

func newRigPause() *rigPause {
	return &rigPause{reached: make(chan struct{}), resume: make(chan struct{})}
}

func (p *rigPause) here() {
	if p.armed.CompareAndSwap(true, false) {
		close(p.reached)
		<-p.resume
	}
}

// straddle begins a call, does something else while the call is paused, and lets the call finish.
func (p *rigPause) straddle(t *testing.T, call, meanwhile func()) {
	t.Helper()
	p.armed.Store(true)
	done := make(chan struct{})
	go func() {
		defer close(done)
		call()
	}()
	select {
	case <-p.reached:
	case <-done:
		t.Fatal("the call finished without pausing")
	}
	defer func() {
		close(p.resume)
		<-done
	}()
	meanwhile()
}

func TestPermitThatStraddlesARevocationIsNotServedAgain(t *testing.T) {
	request := rigAsk("ann", "claim", "po", "approve")
	// Each of these pauses a check after it has read the state.
	for where, prepare := range map[string]func(*testing.T, *rigPause) (*rig, access.Request){
		"in a rule": func(t *testing.T, pause *rigPause) (*rig, access.Request) {
			service := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { pause.here() }))
			t.Cleanup(service.Close)
			r := newRig(t, rigSetup{options: assembly.Options{Options: engine.Options{MaxEntries: 1}}, rules: fmt.Sprintf(`deny contains "the service objects" if {
				input.context.consult == true
				http.send({"method": "GET", "url": %q}).status_code != 200
			}`, service.URL)})
			r.open("po")
			r.open("other") // evicts the entry, so that the paused check is a miss which wants to store one
			slow := request
			slow.Context = access.Properties{"consult": true}
			return r, slow
		},
		"in the store": func(t *testing.T, pause *rigPause) (*rig, access.Request) {
			r := newRig(t, rigSetup{path: filepath.Join(t.TempDir(), "store.db")})
			r.open("po")
			return r.restart(rigSetup{onLive: rigHold(nil), onFind: func(_ context.Context, next func() error) error {
				err := next()
				// An event shares the paused read, which therefore has to end by itself.
				paused, resume := context.WithTimeout(t.Context(), 100*time.Millisecond)
				go func() {
					defer resume()
					pause.here()
				}()
				<-paused.Done()
				return err
			}}), request
		},
	} {
		for how, revoke := range rigRevocations {
			t.Run(where+", "+how, func(t *testing.T) {
				pause := newRigPause()
				r, first := prepare(t, pause)
				pause.straddle(t, func() {
					// On a slow machine the rule may time out, which is an error. After a read, a check takes the state anew.
					if decision, err := r.Check(t.Context(), &first); err == nil && !decision.Permit && where == "in a rule" {
						t.Errorf("the paused check did not see the earlier state: %v", decision.Reasons())
					}
				}, func() { revoke(r) })
				for range 3 {
					r.expect(false, request)
					r.expect(false, first)
				}
			})
		}
	}
}

func TestHitThatStraddlesARevocationIsNotServedAgain(t *testing.T) {
	pause := newRigPause()
	r := newRig(t, rigSetup{options: assembly.Options{
		Options: engine.Options{Clock: func() time.Time {
			pause.here()
			return time.Now()
		}},
	}})
	r.open("po")
	r.apply(rigClaimed("ann", "po", "approve"))
	r.must(r.Wait(t.Context()))
	request := rigAsk("ann", "complete", "po", "approve") // its deadline needs the clock
	pause.straddle(t, func() { r.expectHit(true, request) }, func() { r.apply(rigClaimed("ben", "po", "approve")) })
	r.expect(false, request)
}

func TestBusyInstanceDoesNotCoolAQuietOne(t *testing.T) {
	r := newRig(t, rigSetup{})
	r.open("busy", "quiet")
	var done atomic.Bool
	var checker sync.WaitGroup
	defer checker.Wait()
	defer done.Store(true)
	request := rigAsk("ann", "claim", "quiet", "approve")
	checker.Go(func() {
		for ; !done.Load() && !t.Failed(); runtime.Gosched() {
			r.expectHit(true, request)
		}
	})
	for i := range 300 {
		event := []workflow.Event{
			rigClaimed("ann", "busy", "approve"), {Type: workflow.ProcessSuspended}, {Type: workflow.ProcessResumed},
			{Type: workflow.TaskReleased, TaskID: "approve"}, {Type: workflow.ProcessUpdated, Variables: access.Properties{"round": i}},
		}[i%5]
		event.ID, event.Instance = fmt.Sprint(i), "busy"
		r.apply(event)
		r.expectHit(true, request)
	}
}

func TestLargeWorklistEqualsTheSingleChecks(t *testing.T) {
	const instances = 3000
	r := newRig(t, rigSetup{})
	var ids []string
	var events []workflow.Event
	for i := range instances {
		id := fmt.Sprintf("po-%04d", i)
		ids = append(ids, id)
		switch i % 20 {
		case 0:
			events = append(events, rigClaimed("ann", id, "request"))
		case 1:
			events = append(events, rigClaimed("ben", id, "approve"))
		case 2:
			events = append(events, workflow.Event{ID: "pause", Type: workflow.ProcessSuspended, Instance: id})
		case 3:
			events = append(events, workflow.Event{
				ID: "extra", Type: workflow.TaskCreated, Instance: id, Task: "approve", TaskID: "extra",
				Candidates: &workflow.Candidates{Users: []string{"ben", "guest"}, Roles: []string{"clerk", "head"}},
			})
		}
	}
	r.open(ids...)
	r.apply(events...)
	const each = instances / 20
	for _, c := range []struct {
		subject, action string
		count           int
	}{
		{"ann", "claim", 36 * each}, {"ann", "complete", 37 * each}, {"ben", "claim", 36 * each}, {"ben", "complete", 37 * each},
		{"cleo", "claim", 19 * each}, {"guest", "claim", each}, {"stranger", "claim", 0},
	} {
		found, err := r.Query.SearchResources(t.Context(), rigAsk(c.subject, c.action, "", ""))
		r.must(err)
		var want []query.Found
		for i, id := range ids {
			for _, task := range []string{"approve", "extra", "request"} {
				check := r.Check
				if i < 20 { // one instance of each kind
					check = r.CheckUncached
				}
				decision, err := check(t.Context(), new(rigAsk(c.subject, c.action, id, task)))
				if r.must(err); decision.Permit {
					want = append(want, query.Found{Instance: id, ID: task})
				}
			}
		}
		if !slices.Equal(found, want) || len(found) != c.count {
			t.Errorf("%s may %s %d tasks by search and %d by single checks, want the same %d", c.subject, c.action, len(found), len(want), c.count)
		}
	}
}

// race starts the performs at once, and returns how many were permitted.
func (r *rig) race(n int, perform func(i int) (id string, request access.Request)) int {
	var permits atomic.Int32
	var racers sync.WaitGroup
	start := make(chan struct{})
	for i := range n {
		racers.Go(func() {
			id, request := perform(i)
			<-start
			if decision, err := r.Perform(r.t.Context(), id, request); err != nil {
				r.t.Error(err)
			} else if decision.Permit {
				permits.Add(1)
			}
		})
	}
	close(start)
	racers.Wait()
	return int(permits.Load())
}

func TestOneOfRacingClaimsWins(t *testing.T) {
	r := newRig(t, rigSetup{})
	for name, claims := range map[string][][2]string{
		"one person, two separated tasks": {{"ann", "request"}, {"ann", "approve"}},
		"three people, one task":          {{"ann", "approve"}, {"ben", "approve"}, {"cleo", "approve"}},
	} {
		for round := range 50 {
			instance := fmt.Sprint(name, round)
			r.open(instance)
			permits := r.race(len(claims), func(i int) (string, access.Request) {
				return fmt.Sprint(instance, "/", i), rigAsk(claims[i][0], "claim", instance, claims[i][1])
			})
			state, err := r.Query.Instance(t.Context(), instance)
			if r.must(err); permits != 1 || state.Events != 4 || len(state.Violations) > 0 {
				t.Fatalf("%s: %d permits, leaving %+v", name, permits, state)
			}
		}
	}
}

func TestRacingRetriesOfOnePerformRecordItOnce(t *testing.T) {
	const retries = 16
	r := newRig(t, rigSetup{})
	for round := range 30 {
		instance := fmt.Sprint("po-", round)
		r.open(instance)
		permits := r.race(retries, func(int) (string, access.Request) { return instance, rigAsk("ann", "claim", instance, "approve") })
		state, err := r.Query.Instance(t.Context(), instance)
		if r.must(err); permits != retries || state.Events != 4 {
			t.Fatalf("%d of %d retries are permitted, leaving %+v", permits, retries, state)
		}
	}
}
