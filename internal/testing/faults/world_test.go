package faults

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow"
)

const (
	leaseLength = 500 * time.Millisecond
	timeout     = 4 * leaseLength
	workers     = 3
)

type server struct {
	*testenv.Server
	toRedis *testenv.Link
	// toStore is nil if PostgreSQL has several addresses.
	toStore *testenv.Link
	// front is how everyone reaches it, and client tries it before the other.
	front  *testenv.Link
	client *pep.Client
}

// A world is two servers and three applications, with people at work and a record of all that they were told.
type world struct {
	t            *testing.T
	servers      [2]*server
	applications []*application

	began       time.Time
	ids, writes atomic.Int64
	// current has the instance that each worker is at.
	current [workers]atomic.Pointer[string]
	stopped atomic.Bool
	busy    sync.WaitGroup

	mu      sync.Mutex
	history []porcupine.Operation
}

// startWorld runs a project, with nobody at work.
func startWorld(t *testing.T, program, store, redis string, files map[string]string) *world {
	w, dir := &world{t: t, began: time.Now()}, t.TempDir()
	for name, text := range files {
		testenv.Must(t, os.MkdirAll(filepath.Join(dir, filepath.Dir(name)), 0o700))
		testenv.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	var urls []string
	for i := range w.servers {
		link, redis := throughLink(t, redis)
		var toStore *testenv.Link
		store := store
		if !strings.Contains(store, ",") {
			toStore, store = testenv.LinkTo(t, store)
		}
		started := testenv.StartServer(t, program, dir, "--store", store, "--redis", redis, "--lease", leaseLength.String())
		w.servers[i] = &server{Server: started, toRedis: link, toStore: toStore, front: testenv.NewLink(t, started.Addr)}
		urls = append(urls, "http://"+w.servers[i].front.Addr)
	}
	for i, s := range w.servers {
		var err error
		s.client, err = pep.Connect(t.Context(), pep.Options{URLs: []string{urls[i], urls[1-i]}, Timeout: timeout})
		testenv.Must(t, err)
	}
	for i, kind := range []string{"following", "fetching", "without memory"} {
		w.applications = append(w.applications, startApplication(t, kind, redis, []string{urls[i%2], urls[1-i%2]}))
	}
	return w
}

func newWorld(t *testing.T, program, store, redis string) *world {
	return startWorld(t, program, store, redis, map[string]string{"processes/purchase.yaml": process}).setToWork()
}

func (w *world) setToWork() *world {
	w.open("idle", 0)
	w.awaitCaching()
	w.t.Cleanup(w.stop)
	for i := range workers {
		w.current[i].Store(new("idle"))
		w.busy.Go(func() { w.work(i) })
	}
	for i, a := range w.applications {
		w.busy.Go(func() { w.keepChecking(a, rand.New(rand.NewPCG(1, uint64(i)))) })
	}
	return w
}

func (w *world) stop() {
	w.stopped.Store(true)
	w.busy.Wait()
}

func (w *world) record(o op, called time.Duration, permit bool) {
	returned := time.Since(w.began)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.history = append(w.history, porcupine.Operation{Input: o, Output: permit, Call: int64(called), Return: int64(returned)})
}

// write retries until it has an answer, as a real caller would.
func (w *world) write(o op, server int) {
	called, id := time.Since(w.began), strconv.FormatInt(w.ids.Add(1), 10)
	for w.t.Context().Err() == nil {
		permit, err := send(w.t.Context(), w.servers[server].client, id, o)
		if err == nil {
			w.record(o, called, permit)
			w.writes.Add(1)
			return
		}
		if permit {
			w.t.Errorf("%+v is permitted with the error %v", o, err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func send(ctx context.Context, client *pep.Client, id string, o op) (permit bool, err error) {
	event := workflow.Event{ID: id, Instance: o.instance}
	switch o.kind {
	case "perform":
		decision, err := client.Perform(ctx, id, o.request())
		return decision.Permit, err
	case "hire":
		return false, client.PutSubject(ctx, access.Subject{ID: o.subject()}, "clerk")
	case "fire":
		return false, client.DeleteSubject(ctx, o.subject())
	case "start":
		event.Type, event.Process = workflow.ProcessStarted, "purchase"
		events := []workflow.Event{event}
		for _, task := range tasks {
			events = append(events, workflow.Event{ID: task, Type: workflow.TaskCreated, Instance: o.instance, Task: task, TaskID: task})
		}
		_, err = client.Apply(ctx, events...)
	default:
		event.Type = map[string]workflow.EventType{"suspend": workflow.ProcessSuspended, "resume": workflow.ProcessResumed}[o.kind]
		_, err = client.Apply(ctx, event)
	}
	return false, err
}

func (w *world) open(instance string, server int) {
	w.write(op{instance: instance, kind: "hire"}, server)
	w.write(op{instance: instance, kind: "hire", person: 1}, server)
	w.write(op{instance: instance, kind: "start"}, 1-server)
}

// work takes one instance after another through races and changes.
func (w *world) work(worker int) {
	random := rand.New(rand.NewPCG(2, uint64(worker)))
	for n := 0; !w.stopped.Load(); n++ {
		instance := fmt.Sprintf("po-%d-%d", worker, n)
		w.current[worker].Store(&instance)
		began, kinds := time.Now(), []string{"claim", "suspend", "resume", "release", "claim"}
		// A hire has no id, so one that timed out could still arrive after the fire.
		w.open(instance, n%2)
		if time.Since(began) < timeout {
			kinds = append(kinds, "fire")
		}
		for _, kind := range kinds {
			if kind != "claim" && kind != "release" {
				w.write(op{instance: instance, kind: kind}, random.IntN(2))
				continue
			}
			var race sync.WaitGroup
			for _, i := range random.Perm(4)[:3] {
				server := random.IntN(2)
				race.Go(func() { w.write(op{instance, "perform", kind, i % 2, i / 2}, server) })
			}
			race.Wait()
		}
	}
}

func (w *world) keepChecking(a *application, random *rand.Rand) {
	for ; !w.stopped.Load(); time.Sleep(time.Millisecond) {
		action := []string{"claim", "complete", "use"}[random.IntN(3)]
		w.check(a, op{*w.current[random.IntN(workers)].Load(), "check", action, random.IntN(2), random.IntN(2)})
	}
}

// check reports whether the application could decide.
func (w *world) check(a *application, o op) bool {
	called := time.Since(w.began)
	answer, err := a.check(o.request())
	if answer.Permit && answer.Error != "" {
		w.t.Errorf("%+v is permitted with the error %s", o, answer.Error)
	}
	if err != nil || answer.Error != "" {
		return false
	}
	w.record(o, called, answer.Permit)
	return true
}

func (w *world) mustCheck(a *application, o op) {
	a.Await(func() error {
		if !w.check(a, o) {
			return fmt.Errorf("the %s application cannot decide %+v\n%s", a.kind, o, a.Output())
		}
		return nil
	})
}

func (w *world) awaitCaching() {
	for _, a := range w.applications {
		a.awaitCaching(op{instance: "idle", action: "claim"}.request())
	}
}

// progress returns once people have got some more work done.
func (w *world) progress() {
	goal := w.writes.Load() + 30
	testenv.Eventually(w.t, func() error {
		if w.writes.Load() < goal {
			return fmt.Errorf("writes are stuck:\n%s\n%s", w.servers[0].Output(), w.servers[1].Output())
		}
		return nil
	})
}

// verdict ends the work, reads every instance once more so that a lost write shows, and returns the story of one
// whose answers no single machine could have given.
func (w *world) verdict() (impossible string) {
	w.stop()
	for i, part := range byInstance(w.history) {
		for j := range 4 {
			w.mustCheck(w.applications[i%len(w.applications)], op{part[0].Input.(op).instance, "check", "complete", j % 2, j / 2})
		}
	}
	w.t.Logf("%d writes among %d operations", w.writes.Load(), len(w.history))
	for _, part := range byInstance(w.history) {
		if porcupine.CheckOperations(model, part) {
			continue
		}
		slices.SortFunc(part, func(a, b porcupine.Operation) int { return cmp.Compare(a.Call, b.Call) })
		var story strings.Builder
		for _, o := range part {
			fmt.Fprintf(&story, "%12v to %12v  %+v %t\n", time.Duration(o.Call), time.Duration(o.Return), o.Input, o.Output)
		}
		return story.String()
	}
	return ""
}
