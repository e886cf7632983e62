// Package forecheck is authorization for business processes that has the answer before the question.
//
// An [Engine] takes a workflow engine's life-cycle events, works out the decisions that will be asked for
// next, and answers checks from memory. Once a change has returned, no check is answered from before it.
package forecheck

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/wire"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/usage"
	"github.com/forecheck/forecheck/internal/usage/control"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow"
)

// Options adjust an [Engine]. The zero value is a good one.
type Options struct {
	// Store is the path of a SQLite file, or a postgres:// URL. It defaults to .forecheck/store.db in the
	// project folder.
	Store string
	// Redis is the URL of the Redis through which engines and servers on one PostgreSQL store revoke each
	// other's entries. An engine on its own needs none.
	Redis string
	// Lease is how long a dead process can delay the changes of the others. It defaults to 2 s.
	Lease time.Duration
	// Archive is the folder for what retention purges. It defaults to .forecheck/archive in the project folder.
	Archive string
	// MaxEntries bounds the entries in memory. A check whose entry is not there is evaluated on the spot.
	MaxEntries int
	// OutsideAllow lists the addresses at which outside services may be called, such as "10.1.2.3:8443",
	// "10.1.0.0/16:*" or "trust.example.com:443". Without it, none may.
	OutsideAllow []string
	// Handlers meet the obligations and advice of decisions. A permit whose obligation has none becomes a deny.
	Handlers access.Handlers
	// Clock replaces [time.Now] for hours, deadlines and the arrival of events.
	Clock func() time.Time
	// Log replaces [slog.Default].
	Log *slog.Logger
}

// An Engine decides requests for one project, in the caller's process. It is safe for concurrent use.
//
// Whenever a method returns an error with a decision, the decision is a deny that says so. Input that is
// refused gives an [*access.Error] and changes nothing.
type Engine struct {
	core     *assembly.Assembly
	dir      string
	handlers access.Handlers
}

// Open starts an engine on the project in a folder. The error for a bad project lists every fault with its
// file and line.
func Open(ctx context.Context, dir string, options Options) (*Engine, error) {
	p, problems := project.Load(dir)
	if err := problems.Err(); err != nil {
		return nil, err
	}
	allowed, err := outside.Allow(options.OutsideAllow)
	if err != nil {
		return nil, err
	}
	s, err := store.Open(ctx, cmp.Or(options.Store, filepath.Join(dir, store.DefaultPath)))
	if err != nil {
		return nil, err
	}
	s.LogTo(options.Log)
	core, err := assembly.Open(ctx, p, s, assembly.Options{
		Options: engine.Options{MaxEntries: options.MaxEntries, Clock: options.Clock, Log: options.Log, Redis: options.Redis, Lease: options.Lease},
		Archive: store.ArchiveIn(cmp.Or(options.Archive, filepath.Join(dir, store.DefaultArchive))),
		Outside: allowed,
	})
	if err != nil {
		return nil, err
	}
	return &Engine{core, dir, maps.Clone(options.Handlers)}, nil
}

// Close stops the engine and closes its store.
func (e *Engine) Close() error { return e.core.Close() }

// Reload reads the project folder again. A good project takes effect atomically. After a bad one, the engine
// goes on as it was.
func (e *Engine) Reload(ctx context.Context) error {
	p, problems := project.Load(e.dir)
	if err := problems.Err(); err != nil {
		return err
	}
	return e.core.Deploy(ctx, p)
}

// Check decides a request. A hit takes no lock and allocates nothing.
func (e *Engine) Check(ctx context.Context, r access.Request) (access.Decision, error) {
	decision, err := e.core.Check(ctx, &r)
	return e.handlers.Enforce(ctx, &r, decision), err
}

// CheckMany decides each request, and returns the first error with all the decisions.
func (e *Engine) CheckMany(ctx context.Context, requests []access.Request) ([]access.Decision, error) {
	decisions := make([]access.Decision, len(requests))
	var first error
	for i := range requests {
		var err error
		decisions[i], err = e.Check(ctx, requests[i])
		first = cmp.Or(first, err)
	}
	return decisions, first
}

// Worklist returns the tasks on which the subject may do the action: "claim" for open tasks, or "complete" to
// include its own. They are sorted by instance and id.
func (e *Engine) Worklist(ctx context.Context, subject access.Subject, action string) ([]access.Resource, error) {
	found, err := e.core.Query.SearchResources(ctx, access.Request{
		Subject: subject, Action: access.Action{Name: action}, Resource: access.Resource{Type: access.Task},
	})
	if err != nil {
		return nil, err
	}
	tasks := make([]access.Resource, len(found))
	for i, task := range found {
		tasks[i] = access.Resource{Type: access.Task, ID: task.ID, Instance: task.Instance}
	}
	return tasks, nil
}

// Perform decides a request and, if it is permitted, records the action, as one atomic step: of two performs
// that exclude each other, exactly one is permitted. The same subject and id get the first answer again, so
// after an error it is safe to retry.
func (e *Engine) Perform(ctx context.Context, id string, r access.Request) (access.Decision, error) {
	decision, err := e.core.Perform(engine.Meeting(ctx, wire.Meets(e.handlers)), id, ownRequest(r))
	return e.handlers.Enforce(ctx, &r, decision), err
}

// Apply records events, all or none. It returns once they are durable and no entry that they outdate can be
// served. Events that were recorded before are skipped.
func (e *Engine) Apply(ctx context.Context, events ...workflow.Event) (workflow.Receipt, error) {
	events = slices.Clone(events)
	for i := range events {
		events[i].Variables, events[i].Data = own(events[i].Variables), own(events[i].Data)
	}
	return e.core.Apply(ctx, events)
}

// own returns a plain copy of properties, so that the core and the caller share none. What cannot be copied is left
// for the core to refuse.
func own(p access.Properties) access.Properties {
	if clone, err := p.Clone(); err == nil {
		return clone
	}
	return p
}

func ownRequest(r access.Request) access.Request {
	r.Subject.Properties, r.Action.Properties = own(r.Subject.Properties), own(r.Action.Properties)
	r.Resource.Properties, r.Context = own(r.Resource.Properties), own(r.Context)
	return r
}

// Events returns what is recorded of an instance, in the order in which it counts. If the instance has not
// started, the error is an [access.NotFound].
func (e *Engine) Events(ctx context.Context, instance string) ([]workflow.Record, error) {
	records, err := e.core.Query.Events(ctx, instance)
	for i := range records {
		err = cmp.Or(err, wellformed.Event(&records[i].Event)) // so that they share no memory with the engine
		records[i].Variables, records[i].Data = own(records[i].Variables), own(records[i].Data)
	}
	return records, err
}

// Running returns up to 1,000 instances that have not ended and whose ids come after the given one, in order. With
// no process named, it takes those of all.
func (e *Engine) Running(ctx context.Context, process, after string) ([]workflow.Summary, error) {
	return e.core.Query.Running(ctx, process, after)
}

// CountEntries returns how many decisions are cached for an instance.
func (e *Engine) CountEntries(ctx context.Context, instance string) (int, error) {
	entries, err := e.core.Query.Entries(ctx, instance)
	return len(entries), err
}

// Wait returns once everything that the changes so far call for has been pre-evaluated. Answers are right
// without it; it only makes sure that they are hits.
func (e *Engine) Wait(ctx context.Context) error { return e.core.Wait(ctx) }

// PutSubject adds a subject to the directory with the given roles, or replaces it.
func (e *Engine) PutSubject(ctx context.Context, subject access.Subject, roles ...string) error {
	return e.core.PutSubject(ctx, subject.ID, project.Subject{Type: subject.Type, Roles: roles, Properties: own(subject.Properties)})
}

// DeleteSubject takes every grant from a subject, until it is put again.
func (e *Engine) DeleteSubject(ctx context.Context, id string) error {
	return e.core.DeleteSubject(ctx, id)
}

// Watch decides a request, and returns a context that is cancelled when it stops being permitted, or when that can
// no longer be told. [context.Cause] says why. A deny, at first or later, is a [*pep.DeniedError]. Call done
// afterwards. With an error, the context is cancelled already.
func (e *Engine) Watch(ctx context.Context, r access.Request) (_ context.Context, done func(), _ error) {
	return e.during(ctx, r, e.core.Uses.Watch)
}

// Use is [Engine.Watch] for a use that event sets count. Deciding and starting it are one atomic step. It ends
// once the context is cancelled, and done waits for that.
func (e *Engine) Use(ctx context.Context, r access.Request) (_ context.Context, done func(), _ error) {
	return e.during(ctx, r, e.core.Uses.Start)
}

func (e *Engine) during(parent context.Context, r access.Request, begin func(context.Context, access.Request) (*control.Watch, access.Decision, error)) (context.Context, func(), error) {
	ctx, cancel := context.WithCancelCause(parent)
	asked := time.Now()
	watch, decision, err := begin(engine.Meeting(ctx, wire.Meets(e.handlers)), ownRequest(r))
	release := func() {}
	if watch != nil {
		context.AfterFunc(watch.Context, func() {
			cause := context.Cause(watch.Context)
			if denial, is := errors.AsType[*usage.Denial](cause); is {
				cause = &pep.DeniedError{Reasons: denial.Reasons}
			}
			cancel(cause)
		})
		if watch.Use != "" {
			release = sync.OnceFunc(e.core.Uses.Hold(watch.Use, asked, cancel))
			context.AfterFunc(ctx, release)
		}
	}
	done := func() {
		cancel(nil)
		release()
	}
	if err := pep.Require(e.handlers.Enforce(ctx, &r, decision), err); err != nil {
		cancel(err)
		done()
		return ctx, done, err
	}
	return ctx, done, nil
}

// A Service is an outside HTTP service whose functions rules call, as in outside("trust.distance", [a, b]).
type Service struct {
	// URL is where it describes its functions. [Options.OutsideAllow] must cover it.
	URL string
	// Token, if it is set, is sent as a bearer token.
	Token string
	// Timeout limits each call. It defaults to 500 ms, and may be up to 1.5 s.
	Timeout time.Duration
}

// PutService reads a service's description and registers it under a name, or replaces the one of that name.
func (e *Engine) PutService(ctx context.Context, name string, service Service) error {
	millis := (service.Timeout + time.Millisecond - 1).Milliseconds()
	return e.core.Services.Put(ctx, name, outside.Endpoint{URL: service.URL, Token: service.Token, TimeoutMillis: millis}, false)
}

// DeleteService makes every call of a service fail, and so deny, until it is put again.
func (e *Engine) DeleteService(ctx context.Context, name string) error {
	return e.core.Services.Delete(ctx, name)
}

// ReportChange drops the cached results of some of a service's functions, or of all if none is named. Once it has
// returned, no check uses a result from before it.
func (e *Engine) ReportChange(ctx context.Context, service string, functions ...string) error {
	changes := make([]outside.Change, max(len(functions), 1))
	for i, function := range functions {
		changes[i].Function = function
	}
	return e.core.Services.Report(ctx, service, changes)
}
