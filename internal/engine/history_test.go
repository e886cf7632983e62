package engine_test

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow"
)

const (
	day       = 24 * time.Hour
	limitRule = `allow if input.history.paid.sum + input.action.properties.amount <= 100`
)

// A pastRig is a rig with a history, an archive, and a clock that moves by its step each time that it is read.
type pastRig struct {
	*rig
	clock, step atomic.Int64
	archive     string
}

func newPastRig(t *testing.T, setup rigSetup) *pastRig {
	t.Helper()
	r := &pastRig{archive: t.TempDir()}
	r.clock.Store(propEpoch.UnixNano())
	setup.path, setup.options.Clock, setup.options.Archive = filepath.Join(t.TempDir(), "store.db"), r.now, store.ArchiveIn(r.archive)
	r.rig = newRig(t, setup)
	return r
}

func (r *pastRig) now() time.Time { return time.Unix(0, r.clock.Add(r.step.Load())).UTC() }

func (r *pastRig) pass(d time.Duration) { r.clock.Add(int64(d)) }

func (r *pastRig) reopen() { r.rig = r.restart(r.setup) }

func (r *pastRig) perform(permit bool, id string, request access.Request) {
	r.t.Helper()
	decision, err := r.Perform(r.t.Context(), id, request)
	if err != nil || decision.Permit != permit {
		r.t.Errorf("perform %s: permit is %t (%v, error %v)", id, decision.Permit, decision.Reasons(), err)
	}
}

func payment(amount int) access.Request {
	return scanAsk("ann", "pay", "1", access.Properties{"amount": json.Number(fmt.Sprint(amount))})
}

func TestAPerformCountsInThePeriodInWhichItWasDecided(t *testing.T) {
	for ahead := range time.Duration(8) { // midnight falls after each reading of the clock in turn
		r := newPastRig(t, rigSetup{rules: limitRule, history: "sets: {paid: {of: {action: pay}, window: {calendar: day, zone: UTC}, sum: amount}}"})
		r.perform(true, "1", payment(100))
		r.must(r.Wait(t.Context()))
		r.clock.Store(propEpoch.Truncate(day).Add(day - ahead).UnixNano())
		r.step.Store(1)
		late, err := r.Perform(t.Context(), "2", payment(100))
		r.must(err)
		r.pass(time.Hour)
		r.perform(!late.Permit, "3", payment(100))
	}
}

func TestATimerNeedsNothingToSurviveARestart(t *testing.T) {
	r := newPastRig(t, rigSetup{history: `rules:
  shift: {at: 2026-03-28T10:00Z, every: 1d, to: {roles: head, users: zoe}, grant: {action: release, resource: order}, for: 2h}`})
	for _, step := range []struct {
		pass   time.Duration
		permit bool
	}{{time.Hour - 1, false}, {1, true}, {2*time.Hour - 1, true}, {1, false}, {7*day - time.Hour, true}, {time.Hour, false}} {
		r.pass(step.pass)
		for range 2 {
			r.expect(step.permit, rigRelease("cleo"))
			r.expect(step.permit, rigRelease("zoe")) // who is not in the directory
			r.expect(false, rigRelease("ann"))
			r.reopen()
		}
	}
}

func TestAConditionSeesARoleThatIsInheritedFromAnEarnedOne(t *testing.T) {
	r := newPastRig(t, rigSetup{roles: "senior: {inherits: signer}", history: `rules:
  a: {while: {role: signer}, suspend: everything}
  b: {while: {role: head}, grant: {role: senior}}`})
	r.open("po")
	r.expect(false, rigAsk("cleo", "claim", "po", "approve"))
	r.expect(true, rigAsk("ann", "claim", "po", "approve"))
}

func TestAnEffectNamesItsEvents(t *testing.T) {
	r := newPastRig(t, rigSetup{history: "events: {praised: {}}\nrules: {trust: {when: {times: 2, of: {event: praised}}, grant: {resource: order}}}"})
	for _, id := range []string{"1", "2", "3"} {
		r.apply(workflow.Event{ID: id, Type: "praised", Subject: "ann"})
	}
	r.expectHit(true, rigRelease("ann"))
	if earned := r.Query.Earned(new(rigRelease("ann"))); len(earned) != 1 || earned[0].Rule != "trust" || !slices.Equal(earned[0].Events, []string{"2", "3"}) {
		t.Errorf("earned is %+v", earned)
	}
}

func TestAHitOnASetInAnApplicationAllocatesNothing(t *testing.T) {
	redis := testenv.StartRedis(t).URL
	r := newPastRig(t, rigSetup{
		rules: limitRule, history: "sets: {paid: {of: {action: pay}, by: [subject, resource], window: 30d, sum: amount}}",
		options: assembly.Options{Options: engine.Options{Redis: redis, Lease: 20 * time.Second}},
	})
	service := httptest.NewServer(server.New(r.Assembly, server.Options{Log: slog.New(slog.DiscardHandler)}))
	defer service.Close()
	client, err := pep.Connect(t.Context(), pep.Options{URLs: []string{service.URL}, Redis: redis, Clock: r.now})
	r.must(err)
	defer client.Close()
	r.perform(true, "1", payment(60))
	for amount, permit := range map[int]bool{40: true, 41: false} {
		request := payment(amount)
		check := func() {
			if decision, err := client.Check(t.Context(), request); err != nil || decision.Permit != permit {
				t.Fatalf("%d: permit is %t, error %v", amount, decision.Permit, err)
			}
		}
		testenv.Eventually(t, func() error {
			before := client.Stats().Memory
			if check(); client.Stats().Memory == before {
				return fmt.Errorf("it is no hit: %+v", client.Stats())
			}
			return nil
		})
		if allocations := testing.AllocsPerRun(10_000, check); allocations != 0 {
			t.Errorf("%d allocates %v times: %+v", amount, allocations, client.Stats())
		}
	}
}
