package engine_test

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/internal/usage/control"
	"github.com/forecheck/forecheck/workflow"
)

const (
	playingSet = "sets: {playing: {of: {use: running, action: play}}}\n"
	threeSeats = `allow if input.history.playing.count < 3`
	// longLease keeps uses from lapsing during a test.
	longLease = 20 * time.Second
)

var playThing = scanAsk("ann", "play", "1", nil)

func (r *rig) startUse(permit bool, request access.Request) *control.Watch {
	r.t.Helper()
	w, decision, err := r.Uses.Start(r.t.Context(), request)
	if r.must(err); decision.Permit != permit || (w != nil) != permit {
		r.t.Fatalf("%v: permit is %t (%v)", request, decision.Permit, decision.Reasons())
	}
	return w
}

func (r *rig) awaitEnd(w *control.Watch, why string) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		if w.Context.Err() == nil {
			return errors.New("the watch goes on")
		}
		return nil
	})
	if cause := context.Cause(w.Context); !strings.Contains(cause.Error(), why) {
		r.t.Errorf("the cause is %q, which lacks %q", cause, why)
	}
}

func (r *rig) uploadRules(rules string) {
	next := *r.Deployment().Project
	next.Rules = map[string]string{"rules.rego": "package policy\n" + rules}
	r.must(r.Upload(r.t.Context(), &next, "", ""))
}

func TestAWatchEndsWithItsPermit(t *testing.T) {
	const timed = "events: {paid: {}}\nrules: {pass: {when: {event: paid}, grant: {action: play, resource: thing}, for: 1h}}"
	later := func(d time.Duration) func(*pastRig) { return func(r *pastRig) { r.pass(d) } }
	for name, c := range map[string]struct {
		setup   rigSetup
		request access.Request
		change  func(*pastRig)
		why     string
	}{
		"an event": {request: rigRelease("ben"), why: "no rule allows", change: func(r *pastRig) {
			r.apply(workflow.Event{ID: "done", Type: workflow.TaskCompleted, Instance: "po", TaskID: "approve"})
		}},
		"a role":     {request: rigAsk("ann", "claim", "po", "request"), why: "ann", change: func(r *pastRig) { r.must(r.DeleteSubject(r.t.Context(), "ann")) }},
		"a policy":   {request: rigRelease("ben"), why: "never", change: func(r *pastRig) { r.uploadRules(`deny contains "never" if true`) }},
		"a bad rule": {request: rigRelease("ben"), why: "must be true or false", change: func(r *pastRig) { r.uploadRules(`allow := input.subject.id`) }},
		"a deadline": {request: rigRelease("ben"), why: "1000h", change: later(1001 * time.Hour)},
		"an effect":  {rigSetup{history: timed}, playThing, later(time.Hour), "no rule allows"},
		"a window": {
			rigSetup{history: "events: {paid: {}}\nsets: {paid: {of: {event: paid}, window: 1h}}", rules: "allow if input.history.paid.count > 0"},
			playThing, later(time.Hour), "no rule allows",
		},
		"the time": {rigSetup{rules: fmt.Sprint("allow if time.now_ns() <= ", propEpoch.UnixNano())}, playThing, later(time.Second), "no rule allows"},
		"a use of another kind": {
			rigSetup{history: "sets: {edits: {of: {use: running, action: edit}, by: resource}}", rules: "allow if input.history.edits.count == 0"},
			playThing, func(r *pastRig) { r.startUse(true, scanAsk("ben", "edit", "1", nil)) }, "no rule allows",
		},
		"the end": {request: rigRelease("ben"), why: "closed", change: func(r *pastRig) { r.must(r.Close()) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newPastRig(t, c.setup)
			r.open("po")
			if r.apply(rigClaimed("ben", "po", "approve")); strings.Contains(c.setup.history, "paid") {
				r.apply(workflow.Event{ID: "1", Type: "paid", Subject: "ann"})
			}
			w := r.startUse(true, c.request)
			if r.open("unrelated"); w.Context.Err() != nil {
				t.Fatal(context.Cause(w.Context))
			}
			c.change(r)
			r.awaitEnd(w, c.why)
		})
	}
}

func TestAWatchEndsWhenTheStoreGoesSilent(t *testing.T) {
	t.Parallel()
	database, err := url.Parse(testenv.Database(t))
	testenv.Must(t, err)
	link := testenv.NewLink(t, database.Host)
	database.Host = link.Addr
	r := newRig(t, rigSetup{path: database.String(), rules: "allow := true", options: assembly.Options{Options: engine.Options{Lease: 200 * time.Millisecond}}})
	w, _, err := r.Uses.Watch(t.Context(), playThing)
	r.must(err)
	link.Cut(true)
	defer link.Cut(false)
	r.awaitEnd(w, "in time")
}

func TestExactlySoManyOfRacingStartsWin(t *testing.T) {
	setup := rigSetup{history: playingSet, rules: threeSeats}
	alone := []*rig{newRig(t, setup)}
	setup.path, setup.options.Redis = testenv.Database(t), testenv.StartRedis(t).URL
	for _, servers := range [][]*rig{alone, {newRig(t, setup), newRig(t, setup)}} {
		var racers sync.WaitGroup
		won := make(chan *control.Watch, 40)
		for i := range cap(won) {
			racers.Go(func() {
				if w, _, err := servers[i%len(servers)].Uses.Start(t.Context(), playThing); err != nil {
					t.Error(err)
				} else if w != nil {
					won <- w
				}
			})
		}
		if racers.Wait(); len(won) != 3 {
			t.Fatalf("%d won on %d servers", len(won), len(servers))
		}
		first, last := servers[0], servers[len(servers)-1]
		w := <-won
		first.must(first.Uses.End(t.Context(), w.Use))
		first.awaitEnd(w, "ended")
		w = last.startUse(true, playThing)
		first.uploadRules(`deny contains "closed" if true`)
		last.awaitEnd(w, "closed")
	}
}

func TestALowerLimitEndsTheNewestUses(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigSetup{history: playingSet, rules: threeSeats})
	watches := []*control.Watch{r.startUse(true, playThing), r.startUse(true, playThing), r.startUse(true, playThing)}
	r.uploadRules(`allow if input.history.playing.count < 2`)
	r.awaitEnd(watches[2], "no rule allows")
	time.Sleep(1200 * time.Millisecond) // the others are decided again meanwhile
	if err := errors.Join(watches[0].Context.Err(), watches[1].Context.Err()); err != nil {
		t.Error(err)
	}
	r.expect(false, playThing)
}

func TestUsesCountAfterARestartUntilTheyLapse(t *testing.T) {
	t.Parallel()
	r := newPastRig(t, rigSetup{history: playingSet, rules: threeSeats, options: assembly.Options{Options: engine.Options{Lease: 300 * time.Millisecond}}})
	kept, revoked := r.startUse(true, playThing).Use, r.startUse(true, playThing).Use
	r.must(r.Uses.End(t.Context(), r.startUse(true, playThing).Use))
	r.startUse(true, playThing)
	r.must(r.Uses.Revoke(t.Context(), revoked, access.Reason{Code: "revoked"}))
	r.reopen()
	r.startUse(false, playThing)
	testenv.Eventually(t, func() error {
		lost, err := r.Uses.Renew(t.Context(), []string{kept, revoked})
		if r.must(err); len(lost) != 1 || lost[0] != revoked {
			t.Fatalf("lost are %v", lost)
		}
		uses, err := r.Uses.List(t.Context(), "", "")
		if r.must(err); len(uses) != 1 {
			time.Sleep(100 * time.Millisecond)
			return fmt.Errorf("under way are %v", uses)
		}
		return nil
	})
	r.expect(true, playThing)
}

func TestAPurgeTakesWholeUsesThatNothingNeeds(t *testing.T) {
	r := newPastRig(t, rigSetup{
		history: "sets: {playing: {of: {use: running}}, played: {of: {use: ended}, window: 3d, sum: seconds}}\nretention: {max_age: 1d}",
		rules:   "allow if input.history.played.sum < 90.5\nallow if input.history.playing.count > 9", options: assembly.Options{Options: engine.Options{Lease: longLease}},
	})
	forged := scanAsk("ann", "play", "1", access.Properties{"seconds": 0})
	long, short := r.startUse(true, playThing).Use, r.startUse(true, forged).Use
	_, err := r.Uses.Renew(t.Context(), []string{long, short})
	r.must(err)
	r.must(r.Uses.Revoke(t.Context(), short, access.Reason{Code: "revoked"}))
	r.pass(90500 * time.Millisecond)
	r.must(r.Uses.End(t.Context(), short))
	r.purgeAfter(2*day, 0)
	r.reopen()
	r.expect(false, playThing)
	r.purgeAfter(2*day, 1)
	r.reopen()
	r.expect(true, playThing)
	report, err := r.Query.History(t.Context())
	if r.must(err); fmt.Sprint(report.Sets) != "[{played 0 0} {playing 1 1}]" {
		t.Errorf("the sets are %v", report.Sets)
	}
	r.must(r.Close())
	log, err := store.Open(t.Context(), r.setup.path)
	r.must(err)
	defer log.Close()
	changes, err := log.Page(t.Context(), 0, 1000)
	r.must(err)
	for _, c := range changes {
		if c.Renewal != nil || c.Use != nil && c.Use.ID != long {
			t.Errorf("the store still has %+v %+v", c.Renewal, c.Use)
		}
	}
}
