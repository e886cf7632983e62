package engine_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

// readsAmount lets a check tell what an instance's variables are, also after its end.
const readsAmount = `allow if input.instance.variables.amount == input.action.properties.amount`

func amountIs(instance string, amount int) access.Request {
	request := payment(amount)
	request.Resource.Instance = instance
	return request
}

// setting returns an update of the variable amount, dated by the amount.
func setting(instance string, amount int) workflow.Event {
	return workflow.Event{
		ID: fmt.Sprint("set ", amount), Type: workflow.ProcessUpdated, Instance: instance,
		Time: propEpoch.Add(time.Duration(amount-1e6) * time.Second), Variables: access.Properties{"amount": amount},
	}
}

// longWait returns 100 events, which are enough for their instance to be kept in memory.
func longWait(instance string) (events []workflow.Event) {
	for amount := range 100 {
		events = append(events, setting(instance, amount))
	}
	return events
}

func longEnded(instance string) []workflow.Event {
	return append(longWait(instance), rigOpening(instance)[0], ending(instance))
}

// A readCount counts an engine's reads by key. While hold is set, each waits for it after reading.
type readCount struct {
	atomic.Int64
	hold atomic.Pointer[chan struct{}]
}

func (c *readCount) hook(ctx context.Context, next func() error) error {
	hold, err := c.hold.Load(), next()
	c.Add(1)
	if hold != nil {
		return rigHold(*hold)(ctx, func() error { return err })
	}
	return err
}

// holdNext calls start, and returns once that has made a read. The read ends when release is called.
func (c *readCount) holdNext(start func()) (release func()) {
	hold, before := make(chan struct{}), c.Load()
	c.hold.Store(&hold)
	start()
	for c.Load() == before {
		time.Sleep(time.Millisecond)
	}
	c.hold.Store(nil)
	return func() { close(hold) }
}

func (c *readCount) expect(t *testing.T, want int64, after string) {
	t.Helper()
	if got := c.Swap(0); got != want {
		t.Errorf("%s: %d reads of the store, not %d", after, got, want)
	}
}

// restartedWith returns a rig whose store has some events, and which has read none of the idle instances.
func restartedWith(t *testing.T, setup rigSetup, events ...[]workflow.Event) (*rig, *readCount) {
	setup.path, setup.rules = cmp.Or(setup.path, filepath.Join(t.TempDir(), "store.db")), readsAmount
	r, reads := newRig(t, setup), &readCount{}
	r.apply(slices.Concat(events...)...)
	setup.onFind = reads.hook
	r = r.restart(setup)
	r.must(r.Wait(t.Context()))
	reads.Store(0)
	return r, reads
}

func TestAnIdleInstanceIsReadOnce(t *testing.T) {
	r, reads := restartedWith(t, rigSetup{}, longEnded("ended"), longWait("waiting"))
	for amount := 100; amount < 105; amount++ {
		r.expect(true, amountIs("ended", amount-1))
		r.expect(false, amountIs("waiting", amount-1))
		r.apply(setting("ended", amount), setting("waiting", amount))
	}
	r.apply(rigOpening("waiting")...)
	r.expect(true, amountIs("waiting", 104))
	reads.expect(t, 2, "checks and events")
	r.apply(ending("waiting"))
	r.expect(true, amountIs("waiting", 104))
	r.expect(true, amountIs("waiting", 104))
	reads.expect(t, 1, "its end")
}

func TestRequestsShareAReadThatHoldsUpNoWriter(t *testing.T) {
	r, reads := restartedWith(t, rigSetup{}, longEnded("ended"), rigOpening("live"))
	var requests sync.WaitGroup
	impatient, giveUp := context.WithCancel(t.Context())
	release := reads.holdNext(func() {
		requests.Go(func() {
			if _, err := r.Apply(impatient, []workflow.Event{setting("ended", 500)}); !errors.Is(err, context.Canceled) {
				t.Errorf("the request that gave up got %v", err)
			}
		})
	})
	giveUp()
	for range 8 {
		requests.Go(func() { r.expect(true, amountIs("ended", 99)) })
	}
	r.apply(rigClaimed("ann", "live", "request"))
	release()
	requests.Wait()
	reads.expect(t, 1, "nine requests")
}

func TestTheLeastRecentlyUsedIdleInstanceGoes(t *testing.T) {
	roomForTwo := assembly.Options{Options: engine.Options{MaxEntries: 4000}}
	r, reads := restartedWith(t, rigSetup{options: roomForTwo}, longEnded("a"), longEnded("b"), longEnded("c"))
	for i, step := range []struct {
		instance string
		reads    int64
	}{{"a", 1}, {"b", 1}, {"a", 0}, {"c", 1}, {"a", 0}, {"c", 0}, {"b", 1}} {
		r.expect(true, amountIs(step.instance, 99))
		reads.expect(t, step.reads, fmt.Sprint("step ", i))
	}
}

func TestLargeValuesCountTowardTheBoundOnIdleInstances(t *testing.T) {
	large := func(instance string, items int) []workflow.Event {
		event := setting(instance, 1)
		event.Variables["lines"] = slices.Repeat([]any{[]any{}}, items)
		return []workflow.Event{event}
	}
	setup := rigSetup{options: assembly.Options{Options: engine.Options{MaxEntries: 4000}}}
	r, reads := restartedWith(t, setup, large("fits", 50_000), large("too large", 100_000))
	for instance, want := range map[string]int64{"fits": 1, "too large": 2} {
		r.expect(false, amountIs(instance, 1))
		r.expect(false, amountIs(instance, 1))
		reads.expect(t, want, instance)
	}
}

func sharedSetup(t *testing.T) rigSetup {
	return rigSetup{path: testenv.Database(t), rules: readsAmount, options: assembly.Options{Options: engine.Options{Redis: testenv.StartRedis(t).URL}}}
}

func TestIdleInstancesFollowAnotherServer(t *testing.T) {
	setup := sharedSetup(t)
	r, reads := restartedWith(t, setup, longEnded("kept"), longEnded("unread"), longEnded("racing"), longWait("waiting"))
	other := newRig(t, setup)
	r.expect(true, amountIs("kept", 99))
	r.expect(false, amountIs("waiting", 99))
	other.apply(setting("kept", 100), setting("unread", 100), rigOpening("waiting")[0])
	r.expect(true, amountIs("kept", 100))
	r.expect(true, amountIs("waiting", 99))
	reads.expect(t, 2, "the other server's events")

	var check sync.WaitGroup
	release := reads.holdNext(func() { check.Go(func() { _, _ = r.Check(t.Context(), new(amountIs("racing", 99))) }) })
	other.apply(setting("racing", 100))
	r.must(r.Current(t.Context()))
	release()
	check.Wait()
	r.expect(true, amountIs("racing", 100))
	reads.expect(t, 1, "an event during the read")
	r.expect(true, amountIs("unread", 100))
}

func TestAnIdleFamilyGainsAMemberWhileItIsRead(t *testing.T) {
	setup := sharedSetup(t)
	r, reads := restartedWith(t, setup, longEnded("parent"))
	other := newRig(t, setup)
	var check sync.WaitGroup
	release := reads.holdNext(func() { check.Go(func() { r.expect(true, amountIs("parent", 99)) }) })
	other.apply(workflow.Event{ID: "start", Type: workflow.ProcessStarted, Instance: "child", Process: "purchase", Parent: "parent"}, ending("child"))
	r.must(r.Current(t.Context()))
	release()
	check.Wait()
	r.must(r.ReadInstance(t.Context(), "parent", func(_ *engine.Deployment, in *engine.Instance) {
		if len(in.Family()) != 2 {
			t.Errorf("the family has %d members", len(in.Family()))
		}
	}))
}

func TestAnIdleInstanceFollowsADeploymentAndAPurge(t *testing.T) {
	r := newPastRig(t, rigSetup{rules: readsAmount, history: "retention: {purge: {old: {instances: all, after: 1d, despite_rules: true}}}"})
	r.apply(longEnded("ended")...)
	r.expect(true, amountIs("ended", 99))
	next := *r.Deployment().Project
	next.Processes = []*project.Process{{Definition: &workflow.Definition{
		Process: "purchase", Tasks: []*workflow.TaskDefinition{{Name: "request"}, {Name: "approve"}},
	}}}
	r.must(r.Deploy(t.Context(), &next))
	in, err := r.Query.Instance(t.Context(), "ended")
	r.must(err)
	if in.Outdated {
		t.Error("the instance follows the old definition")
	}
	r.purgeAfter(day, 102)
	r.expect(false, amountIs("ended", 99))
}

func TestWaitingEventsExpireOnlyIfNoPermitCanComeOfIt(t *testing.T) {
	r := newPastRig(t, rigSetup{history: "retention: {waiting: 7d, max_age: 20d, remember: 1d}"})
	r.apply(append(longWait("lost"), rigClaimed("ben", "lost", "request"), rigClaimed("ben", "slow", "request"))...)
	r.apply(rigOpening("running")[0], rigOpening("running")[2], rigClaimed("ben", "running", "request"))
	r.pass(6 * day)
	r.apply(setting("slow", 1))
	r.purgeAfter(day-1, 0)
	r.purgeAfter(1, 101)
	page, err := r.Query.Waiting(t.Context(), "", 10)
	r.must(err)
	if len(page.Waiting) != 2 || page.Waiting[0].Instance != "running" || page.Waiting[1].Instance != "slow" {
		t.Errorf("these wait: %+v", page)
	}
	r.apply(rigOpening("slow")...)
	for range 2 {
		r.purgeAfter(100*day, 0)
		if receipt := r.apply(rigOpening("lost")[1:]...); receipt.Accepted != 0 {
			t.Errorf("the expired instance takes events: %+v", receipt)
		}
		if _, err := r.Apply(t.Context(), rigOpening("lost")); !errors.Is(err, access.Conflict) {
			t.Errorf("starting the expired instance gives %v", err)
		}
		for _, id := range []string{"lost", "slow", "running"} {
			r.expect(false, rigAsk("ben", "claim", id, "approve"))
		}
		r.reopen()
	}
}

func TestALateEventAndARestartCostNoMoreThanTheInstanceIsLong(t *testing.T) {
	costs := func(size int) (late, load float64) {
		setup := rigSetup{path: filepath.Join(t.TempDir(), "store.db"), history: "sets: {paid: {of: {event: process.updated}, sum: amount}}"}
		r, events := newRig(t, setup), rigOpening("long")
		for i := range size {
			events = append(events, workflow.Event{ID: fmt.Sprint(i), Type: workflow.ProcessUpdated, Instance: "long", Variables: access.Properties{fmt.Sprint(i): i}})
		}
		r.apply(events...)
		sent := 0
		late = allocated(func() {
			sent++
			r.apply(setting("long", sent))
		})
		return late, allocated(func() {
			_, err := r.Load(t.Context(), r.Deployment(), []string{"long"}, r.Stats().Position)
			r.must(err)
		})
	}
	smallLate, smallLoad := costs(300)
	late, load := costs(3000)
	if late > 15*smallLate || load > 15*smallLoad { // slices grow in steps; what is quadratic comes to 100
		t.Errorf("at ten times the size, a late event allocates %.0f times as much, and loading %.0f times", late/smallLate, load/smallLoad)
	}
}
