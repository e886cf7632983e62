package main

import (
	"context"
	"log/slog"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow"
)

const clerks = 250

var (
	ctx   = context.Background()
	quiet = slog.New(slog.DiscardHandler)
	// logged is the decision log that forecheck serve keeps by default, without its masks.
	logged = decisionlog.Options{Level: decisionlog.All, MaxAge: 720 * time.Hour, MaxCount: 500_000}
)

func clerk(i int) string    { return person(i % clerks) }
func person(i int) string   { return "clerk-" + strconv.Itoa(i) }
func instance(i int) string { return "po-" + strconv.Itoa(i) }

// A world is an engine on the project beside this file, with a directory of clerks.
type world struct {
	*run
	*assembly.Assembly
	redis string
}

func (r *run) project() *project.Project {
	p, problems := project.Load("project")
	r.must(problems.Err())
	p.Subjects = map[string]project.Subject{}
	for i := range clerks {
		p.Subjects[clerk(i)] = project.Subject{Roles: []string{"clerk", "employee"}}
	}
	return p
}

// world keeps nothing on disk.
func (r *run) world(redis string) *world { return r.worldOn(r.project(), &store.Discard{}, redis) }

func (r *run) worldOn(p *project.Project, s engine.Store, redis string) *world {
	return r.worldWith(p, s, assembly.Options{Options: engine.Options{Redis: redis, Log: quiet}})
}

func (r *run) worldWith(p *project.Project, s engine.Store, options assembly.Options) *world {
	e, err := assembly.Open(ctx, p, s, options)
	r.must(err)
	r.Cleanup(func() { r.must(e.Close()) })
	return &world{r, e, options.Redis}
}

// durable returns a store in a file that is synced at each commit.
func (r *run) durable() (_ *store.SQL, path string) {
	path = filepath.Join(testenv.TempDir(r), "store.db")
	s := must(store.Open(ctx, path))
	return s, path
}

func (w *world) apply(events ...workflow.Event) {
	_, err := w.Apply(ctx, events)
	w.must(err)
}

// fill sends the events of many instances in batches, and lets pre-evaluation finish.
func (w *world) fill(from, to int, eventsOf func(i int) []workflow.Event) {
	var batch []workflow.Event
	for i := from; i < to; i++ {
		batch = append(batch, eventsOf(i)...)
		if len(batch) >= 1000 || i == to-1 {
			w.apply(batch...)
			batch = batch[:0]
		}
	}
	w.must(w.Wait(ctx))
}

func flatten(from, to int, eventsOf func(i int) []workflow.Event) (events []workflow.Event) {
	for i := from; i < to; i++ {
		events = append(events, eventsOf(i)...)
	}
	return events
}

// opening starts instance i with one open task.
func opening(i int, task string) []workflow.Event {
	id := instance(i)
	return []workflow.Event{
		{ID: "1", Type: workflow.ProcessStarted, Instance: id, Process: "purchase", Subject: clerk(max(i, 0))},
		{ID: "2", Type: workflow.TaskCreated, Instance: id, Task: task, TaskID: task + "-1"},
	}
}

func completed(i int) []workflow.Event {
	return []workflow.Event{{ID: "end", Type: workflow.ProcessCompleted, Instance: instance(i)}}
}

// awaitingApproval has clerk i request order i, and leaves the task approve open.
func awaitingApproval(i int) []workflow.Event {
	id := instance(i)
	return []workflow.Event{
		{ID: "1", Type: workflow.ProcessStarted, Instance: id, Process: "purchase", Variables: access.Properties{"order_id": id}},
		{ID: "2", Type: workflow.TaskCreated, Instance: id, Task: "request", TaskID: "request-1"},
		{ID: "3", Type: workflow.TaskCompleted, Instance: id, TaskID: "request-1", Subject: clerk(i)},
		{ID: "4", Type: workflow.TaskCreated, Instance: id, Task: "approve", TaskID: "approve-1"},
	}
}

// beingPaid goes on until the clerk after next owns the task pay.
func beingPaid(i int) []workflow.Event {
	id := instance(i)
	return slices.Concat(awaitingApproval(i), []workflow.Event{
		{ID: "5", Type: workflow.TaskCompleted, Instance: id, TaskID: "approve-1", Subject: clerk(i + 1)},
		{ID: "6", Type: workflow.TaskCreated, Instance: id, Task: "pay", TaskID: "pay-1"},
		{ID: "7", Type: workflow.TaskClaimed, Instance: id, TaskID: "pay-1", Subject: clerk(i + 2)},
	})
}

// claim asks to approve order i. Every fourth time, it is the requester who asks.
func claim(i int) access.Request {
	return access.Request{
		Subject: access.Subject{Type: access.User, ID: clerk(i + i%4)}, Action: access.Action{Name: "claim"},
		Resource: access.Resource{Type: access.Task, ID: "approve-1", Instance: instance(i)},
	}
}

// pay asks to pay for order i. Every fourth amount is over the limit.
func pay(i int) access.Request {
	return access.Request{
		Subject: access.Subject{Type: access.User, ID: clerk(i + 2)}, Action: access.Action{Name: "pay", Properties: access.Properties{"amount": amount(i)}},
		Resource: access.Resource{Type: "order", ID: instance(i), Instance: instance(i)},
	}
}

func amount(i int) int { return 30_000 * (i%4 + 1) }

func (w *world) serve() string {
	service := httptest.NewServer(server.New(w.Assembly, server.Options{Log: quiet}))
	w.Cleanup(service.Close)
	return service.URL
}

// client follows the process, unless it is to keep no entries.
func (w *world) client(maxEntries int) *pep.Client {
	return w.connect(pep.Options{Follow: []string{"purchase"}, MaxEntries: maxEntries})
}

func (w *world) connect(options pep.Options) *pep.Client {
	options.URLs, options.Redis, options.Log = []string{w.serve()}, w.redis, quiet
	client := must(pep.Connect(ctx, options))
	w.Cleanup(func() { w.must(client.Close()) })
	return client
}
