package engine_test

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

const rigProcess = `
process: purchase
tasks:
  request: {roles: [clerk], next: [approve]}
  approve:
    roles: [clerk, head]
    within: 1000h
    uses: [{action: release, resource: order}]
constraints:
  - separate: [request, approve]
`

const rigSubjects = `
ann: {roles: [clerk]}
ben: {roles: [clerk, head]}
cleo: {roles: [head]}
`

// A rig is an engine on a real store whose calls a test can hold up or break.
type rig struct {
	*assembly.Assembly
	t     *testing.T
	setup rigSetup
}

type rigSetup struct {
	rules          string // the body of a policy
	history, roles string
	files          map[string]string // beside or in place of the usual ones
	path           string            // of the store; empty for a temporary one
	options        assembly.Options
	// Each hook stands in for a call to the store, which it makes by calling next.
	onBegin, onCommit, onFind, onLive, onPage rigHook
}

type rigHook func(ctx context.Context, next func() error) error

func (h rigHook) around(ctx context.Context, next func() error) error {
	if h == nil {
		return next()
	}
	return h(ctx, next)
}

type rigStore struct {
	engine.Store
	rigSetup
}

func (s rigStore) Begin(ctx context.Context) (tx store.Transaction, _ error) {
	err := s.onBegin.around(ctx, func() (err error) {
		tx, err = s.Store.Begin(ctx)
		return err
	})
	return rigTransaction{tx, ctx, s.onCommit}, err
}

type rigTransaction struct {
	store.Transaction
	ctx      context.Context
	onCommit rigHook
}

func (t rigTransaction) Commit(batch store.Batch) error {
	return t.onCommit.around(t.ctx, func() error { return t.Transaction.Commit(batch) })
}

func (s rigStore) Find(ctx context.Context, kind store.Kind, keys []string, upTo int64) (changes []store.Change, _ error) {
	err := s.onFind.around(ctx, func() (err error) {
		changes, err = s.Store.Find(ctx, kind, keys, upTo)
		return err
	})
	return changes, err
}

func (s rigStore) Page(ctx context.Context, after, upTo int64) (changes []store.Change, _ error) {
	err := s.onPage.around(ctx, func() (err error) {
		changes, err = s.Store.Page(ctx, after, upTo)
		return err
	})
	return changes, err
}

func (s rigStore) Live(ctx context.Context) (ids []string, _ error) {
	err := s.onLive.around(ctx, func() (err error) {
		ids, err = s.Store.Live(ctx)
		return err
	})
	return ids, err
}

// rigHold returns a hook that holds back the result of every call until the channel is closed.
func rigHold(until <-chan struct{}) rigHook {
	return func(ctx context.Context, next func() error) error {
		err := next()
		select {
		case <-until:
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func writeFiles(dir string, files map[string]string) error {
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
			return err
		}
	}
	return nil
}

func newRig(t *testing.T, setup rigSetup) *rig {
	t.Helper()
	r, dir := &rig{t: t, setup: setup}, t.TempDir()
	files := map[string]string{"processes/purchase.yaml": rigProcess, "subjects.yaml": rigSubjects, "roles.yaml": setup.roles, "history.yaml": setup.history}
	maps.Copy(files, setup.files)
	if setup.rules != "" {
		files["policies/rules.rego"] = "package policy\n" + setup.rules
	}
	r.must(writeFiles(dir, files))
	p, problems := project.Load(dir)
	r.must(problems.Err())
	s, err := store.Open(t.Context(), setup.path)
	r.must(err)
	setup.options.Log = slog.New(slog.DiscardHandler)
	r.Assembly, err = assembly.Open(t.Context(), p, rigStore{s, setup}, setup.options)
	r.must(err)
	t.Cleanup(func() { r.must(r.Close()) })
	return r
}

// restart closes the engine, and opens another on its store.
func (r *rig) restart(setup rigSetup) *rig {
	r.t.Helper()
	r.must(r.Close())
	setup.path = r.setup.path
	return newRig(r.t, setup)
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) apply(events ...workflow.Event) workflow.Receipt {
	r.t.Helper()
	receipt, err := r.Apply(r.t.Context(), events)
	r.must(err)
	return receipt
}

// open starts instances and lets pre-evaluation finish.
func (r *rig) open(instances ...string) {
	r.t.Helper()
	var events []workflow.Event
	for _, id := range instances {
		events = append(events, rigOpening(id)...)
	}
	r.apply(events...)
	r.must(r.Wait(r.t.Context()))
}

// expect may be called from any goroutine.
func (r *rig) expect(permit bool, request access.Request) access.Decision {
	r.t.Helper()
	decision, err := r.Check(r.t.Context(), &request)
	if err != nil || decision.Permit != permit {
		r.t.Errorf("%v: permit is %t (%s, %v, error %v)", request, decision.Permit, decision.Source(), decision.Reasons(), err)
	}
	return decision
}

func (r *rig) expectHit(permit bool, request access.Request) {
	r.t.Helper()
	if !r.expect(permit, request).Cached {
		r.t.Errorf("%v is a miss", request)
	}
}

// rigOpening starts an instance in which both tasks are open, each with its name as its id.
func rigOpening(instance string) []workflow.Event {
	return []workflow.Event{
		{ID: "start", Type: workflow.ProcessStarted, Instance: instance, Process: "purchase"},
		{ID: "request", Type: workflow.TaskCreated, Instance: instance, Task: "request", TaskID: "request"},
		{ID: "approve", Type: workflow.TaskCreated, Instance: instance, Task: "approve", TaskID: "approve"},
	}
}

func rigClaimed(subject, instance, task string) workflow.Event {
	return workflow.Event{ID: subject + " claims " + task, Type: workflow.TaskClaimed, Instance: instance, TaskID: task, Subject: subject}
}

func rigAsk(subject, action, instance, task string) access.Request {
	return access.Request{
		Subject: access.Subject{Type: access.User, ID: subject}, Action: access.Action{Name: action},
		Resource: access.Resource{Type: access.Task, ID: task, Instance: instance},
	}
}

func rigRelease(subject string) access.Request {
	return access.Request{Subject: access.Subject{ID: subject}, Action: access.Action{Name: "release"}, Resource: access.Resource{Type: "order", ID: "1"}}
}
