// Package engine is the core: it appends changes to the store, applies them, keeps the cache in step, and decides
// requests.
//
// An engine is a replica of the store's log. One goroutine, the writer, plans changes against the state without
// touching it, commits them, applies them, and carries out their effects. So there is never anything to undo, and
// readers never see what is not durable.
//
// # Locks
//
// The engine has one lock for its state, Engine.mu, and the backlog has one for its queue. Locks are taken in this
// order: the store's transaction, Engine.mu, and then any lock of the backlog, the memory, the cluster node or a
// [Follower]. None of those last ones is held while the engine is called.
package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/internal/cluster"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
)

// DefaultMaxEntries is the bound on entries in memory, unless Options sets another.
const DefaultMaxEntries = 4_000_000

// ErrClosed is returned by an engine that has been closed.
var ErrClosed = cluster.ErrClosed

// A Store is the log of changes: a [store.SQL] or a [store.Discard].
type Store interface {
	Begin(ctx context.Context) (store.Transaction, error)
	Head(ctx context.Context) (store.Head, error)
	Shared() bool
	Between(ctx context.Context, from, to store.Head) ([]store.Change, error)
	Page(ctx context.Context, after, upTo int64) ([]store.Change, error)
	All(ctx context.Context, kind store.Kind, upTo int64) ([]store.Change, error)
	Find(ctx context.Context, kind store.Kind, keys []string, upTo int64) ([]store.Change, error)
	Live(ctx context.Context) ([]string, error)
	Instances(ctx context.Context, after string, limit int) ([]string, error)
	InstanceKeys(ctx context.Context, after string, limit int) ([]store.InstanceKey, error)
	Damage(ctx context.Context) error
	Writable(ctx context.Context) error
	FailedWrites() int64
	Close() error
}

// Options adjust an engine. The zero value is a good one.
type Options struct {
	MaxEntries int
	Clock      decide.Clock
	Log        *slog.Logger
	// Redis is the URL of the Redis that carries entries and revocations to other processes.
	Redis string
	// Tier takes the place of Redis for a tenant.
	Tier *feed.Tier
	// Library, if it is set, shares what it has worked out with the engine's own.
	Library *evaluate.Library
	// Confined refuses rules that could reach the network or the server's environment.
	Confined bool
	// Lease is how long a dead reader can delay changes.
	Lease time.Duration
	// FewPeople takes the place of [evaluate.FewPeople], so that small tests can have crowds.
	FewPeople int
}

// Parts are what the engine knows of the parts around it. Any may be left out.
type Parts struct {
	Followers []Follower
	// Committed is shown each batch that this server has committed, before the state changes.
	Committed func(*Batch)
	// Calling returns the context in which the project's rules reach outside services.
	Calling func(context.Context) context.Context
	// Holding returns a context that keeps the outcomes of calls, or nil if there is no service to call.
	Holding func(context.Context) context.Context
}

// A Follower keeps state of its own in step with the log. The writer calls it under the engine's lock, before the
// changes are acknowledged. It must not call the engine.
type Follower interface{ Follow(*Effects) }

// An Engine decides requests for one project. It is safe for concurrent use.
type Engine struct {
	// These do not change after Start. Options has its defaults filled in.
	Store   Store
	Options Options
	Node    *cluster.Node
	parts   Parts

	// mu guards state. Only the writer changes that, so the writer reads it without the lock.
	// An entry is built and stored under one hold of mu, which is why none can be stored stale.
	mu    sync.RWMutex
	state State
	// deployment is state.Deployment, for cache hits, which take no lock.
	deployment atomic.Pointer[Deployment]
	// loaded is done once every live instance is in memory.
	loaded *Loading
	// hasEveryLive is set just before that, unless a damaged one was left out.
	hasEveryLive atomic.Bool
	// damagedSubjects is nil unless New has found some.
	damagedSubjects *store.Damage

	ops chan *Op
	// turn is held by a perform whose evaluation was outdated by another change.
	turn chan struct{}
	// backlog has the instances whose entries are to be built, and unprepared those whose rules are to be evaluated.
	backlog, unprepared backlog
	refresh             refresh
	urgent              atomic.Int32 // requests that are being evaluated on the spot
	counts              counts

	ctx     context.Context // ends with Close
	stop    context.CancelFunc
	workers sync.WaitGroup
	close   func() error
}

// New reads a store, which the engine owns from then on. The project is the one that Start will be given.
func New(ctx context.Context, p *project.Project, s Store, options Options) (_ *Engine, err error) {
	options.MaxEntries = cmp.Or(max(options.MaxEntries, 0), DefaultMaxEntries)
	options.Log, options.Lease = cmp.Or(options.Log, slog.Default()), cmp.Or(options.Lease, cluster.DefaultLease)
	if options.Clock == nil {
		options.Clock = time.Now
	}
	e := &Engine{Store: s, Options: options, state: newState(options.MaxEntries), loaded: NewLoading(), ops: make(chan *Op, queuedOps)}
	e.turn = make(chan struct{}, 1)
	e.backlog.init()
	e.unprepared.init()
	e.Node, err = cluster.New(cluster.Options{Redis: options.Redis, Tier: options.Tier, Shared: s.Shared(), Lease: options.Lease, Log: options.Log})
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	e.ctx, e.stop = context.WithCancel(context.WithoutCancel(ctx))
	e.close = sync.OnceValue(func() error {
		e.Node.Leave()
		e.stop()
		e.workers.Wait()
		return errors.Join(e.Node.Close(), s.Close())
	})
	if options.Library != nil {
		e.Options.Library = options.Library.Twin()
	} else {
		e.Options.Library, err = evaluate.NewLibrary()
	}
	if err == nil {
		err = e.restore(ctx, p)
	}
	if err != nil {
		_ = e.Close() // the first error says more
		return nil, err
	}
	return e, nil
}

// Start joins the other servers and deploys a project. Without one, the engine goes on with the last one deployed.
// It answers correctly as soon as Start returns, and rebuilds the entries of live instances in the background.
func (e *Engine) Start(ctx context.Context, p *project.Project, parts Parts) error {
	e.parts = parts
	e.Go((&writer{Engine: e}).run)
	e.Go(preEvaluator{e}.run)
	e.Go(preEvaluator{e}.runRules)
	err := e.Node.Start(ctx)
	if err == nil && p != nil {
		err = e.Deploy(ctx, p)
	}
	if err == nil {
		e.Go(e.loadLive)
	}
	return err
}

// Go runs background work. Close ends its context and waits for it.
func (e *Engine) Go(work func(context.Context)) { e.workers.Go(func() { work(e.ctx) }) }

// Context ends with Close.
func (e *Engine) Context() context.Context { return e.ctx }

// Close stops the engine and closes its store. Every later request is denied.
func (e *Engine) Close() error { return e.close() }

// Deployment returns the deployed project that is in effect.
func (e *Engine) Deployment() *Deployment { return e.deployment.Load() }

// Current returns once the state is no older than any change that has returned, or than the clock.
func (e *Engine) Current(ctx context.Context) error {
	if e.Node.Behind() || !e.Node.Current() {
		if err := e.Submit(ctx, &Op{}); err != nil {
			return err
		}
	}
	if !e.Deployment().timerDue(e.Options.Clock) {
		return nil
	}
	return e.Submit(ctx, &Op{Plan: func(b *Batch) error {
		b.tick()
		return nil
	}})
}

// Complete returns once the state is current and has every live instance.
func (e *Engine) Complete(ctx context.Context) error {
	if err := e.AwaitLoading(ctx, e.loaded); err != nil {
		return fmt.Errorf("waiting for the live instances to load: %w", err)
	}
	return e.Current(ctx)
}

// Await returns once background work has closed a channel, unless the context ends or the engine is closed first. It
// also gives up if the store fails, since that work may need it.
func (e *Engine) Await(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
		return nil
	default:
	}
	for {
		select {
		case <-done:
			return nil
		case <-e.ctx.Done():
			return ErrClosed
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Second):
			if err := e.Store.Writable(ctx); err != nil {
				return err
			}
		}
	}
}

// Settled returns once all that has been read from the state so far may be shown, because no other process can
// still answer from before it.
func (e *Engine) Settled(ctx context.Context) error {
	var position int64
	e.Read(func(s *State) { position = s.Position })
	return e.Node.Await(ctx, position)
}

// Ready returns an error if the engine cannot read its store or write to it, or has found damage in it.
func (e *Engine) Ready(ctx context.Context) error {
	if err := e.Current(ctx); err != nil {
		return err
	}
	// A small store's live instances load within a moment, so even the first probe knows whether they are damaged.
	moment, cancel := context.WithTimeout(ctx, 250*time.Millisecond)
	defer cancel()
	_ = e.AwaitLoading(moment, e.loaded) // the store remembers damage
	if _, err := e.Store.Head(ctx); err != nil {
		return err
	}
	return cmp.Or(e.Store.Damage(ctx), e.Store.Writable(ctx))
}
