// Package engine joins the parts: it appends changes to the store, folds them, revokes what they outdate,
// works out what comes next, and answers requests.
//
// The engine is a replica of the store's log. One goroutine, the writer, plans changes against the state
// without touching it, commits them, and only then applies them. So there is never anything to undo, and
// readers never see what is not durable.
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

	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/cluster"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
)

// DefaultMaxEntries is the bound on entries in memory, unless Options sets another.
const DefaultMaxEntries = 4_000_000

// ErrClosed is returned by an engine that has been closed.
var ErrClosed = errors.New("the engine is closed")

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
	// Archive keeps records before they are purged.
	Archive func([]store.Change) error
	// Outside says which outside services rules may call, and Decisions what is logged.
	Outside   outside.Options
	Decisions decisionlog.Options
}

// An Engine decides requests for one project. It is safe for concurrent use.
type Engine struct {
	store   Store
	library *evaluate.Library
	options Options
	node    *cluster.Node

	// edition is replaced only under mu. Hits read it without.
	edition atomic.Pointer[edition]

	// mu guards the state below and all residents. Only the writer changes them, so it reads them freely.
	// An entry is built and stored under one hold of mu, which is why none can be stored stale.
	mu        sync.RWMutex
	position  int64                   // of the last change applied
	overrides map[string]store.Change // the latest change to each subject, which hides the seed
	residents map[string]*resident
	worklists worklists

	// Only the writer touches these. Sum is the head's at position. Once the store has diverged, the state is
	// wrong for good.
	sum      uint32
	diverged bool

	// behind is set while the store may hold changes that are not applied, as after a failed commit.
	behind atomic.Bool
	// showing orders the changes to what the memory serves, and guards applied: the position up to which
	// the memory has been brought.
	showing sync.Mutex
	applied int64
	// loaded is closed once every live instance is resident.
	loaded chan struct{}

	ops      chan *op
	backlog  backlog
	urgent   atomic.Int32 // requests that are being evaluated on the spot
	stranded strandedCount
	purging  sync.Mutex
	counts   counts

	uses     uses
	services services
	journal  journal

	ctx     context.Context // ends with Close
	stop    context.CancelFunc
	workers sync.WaitGroup
	close   func() error
}

// Open starts an engine, which owns the store from then on. It answers correctly as soon as it returns, and
// rebuilds the entries of live instances in the background. Without a project, it goes on with the last one deployed.
func Open(ctx context.Context, p *project.Project, s Store, options Options) (_ *Engine, err error) {
	options.MaxEntries = cmp.Or(max(options.MaxEntries, 0), DefaultMaxEntries)
	options.Log = cmp.Or(options.Log, slog.Default())
	if options.Clock == nil {
		options.Clock = time.Now
	}
	e := &Engine{
		store: s, options: options, overrides: map[string]store.Change{}, residents: map[string]*resident{},
		worklists: worklists{}, loaded: make(chan struct{}), ops: make(chan *op, queuedOps),
	}
	e.backlog.init()
	e.node, err = cluster.New(e.host(), cluster.Options{Redis: options.Redis, Tier: options.Tier, Shared: s.Shared(), Lease: options.Lease, Log: options.Log})
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	e.ctx, e.stop = context.WithCancel(context.WithoutCancel(ctx))
	e.close = sync.OnceValue(func() error {
		e.node.Leave()
		e.stop()
		e.workers.Wait()
		e.hide()
		return errors.Join(e.node.Close(), s.Close())
	})
	defer func() {
		if err != nil {
			_ = e.Close() // the first error says more
		}
	}()
	if options.Library != nil {
		e.library = options.Library.Twin()
	} else if e.library, err = evaluate.NewLibrary(); err != nil {
		return nil, err
	}
	if err := e.restore(ctx, p); err != nil {
		return nil, err
	}
	for _, open := range []func(context.Context) error{e.openServices, e.openUses, e.openJournal} {
		if err := open(ctx); err != nil {
			return nil, err
		}
	}
	e.workers.Go(e.write)
	e.workers.Go(e.preEvaluate)
	if err := e.node.Start(ctx); err != nil {
		return nil, err
	}
	if p != nil {
		if err := e.Deploy(ctx, p); err != nil {
			return nil, err
		}
	}
	e.workers.Go(e.admitLive)
	e.workers.Go(e.keepPurging)
	return e, nil
}

var denyingAll = &project.Project{Rules: map[string]string{
	"stand-in.rego": `package policy
deny contains "the project's rules no longer compile; deploy it again"`,
}}

// restore reads all that the store has but events, which are read instance by instance.
func (e *Engine) restore(ctx context.Context, p *project.Project) error {
	head, err := e.store.Head(ctx)
	if err != nil {
		return err
	}
	e.position = head.Position
	subjects, err := e.store.All(ctx, store.Subjects, e.position)
	if err != nil {
		return err
	}
	for _, change := range subjects {
		e.overrides[change.Subject.ID] = change
	}
	projects, err := e.store.All(ctx, store.Projects, e.position)
	if err != nil {
		return err
	}
	// Stored rules are compiled only if they are the ones to serve, so that rules which an upgrade has broken
	// can still be replaced. Otherwise an empty edition stands in until p is deployed.
	stored, position, c := &project.Project{}, int64(0), catalog{}.with(projects)
	if n := len(projects); n > 0 && (p == nil || c.files == p.Version()) {
		stored, position = projectOf(projects[n-1]), projects[n-1].Position
	}
	ed, err := e.compile(ctx, stored)
	if _, broken := errors.AsType[rulesError](err); broken && p == nil {
		e.options.Log.Error("the stored rules no longer compile; every request is denied until a project is deployed", "error", err)
		ed, err = e.compile(ctx, denyingAll)
	}
	if err != nil {
		return err
	}
	if position == 0 {
		ed.version = ""
	}
	if err := e.backfill(ctx, ed, c, e.position); err != nil {
		return err
	}
	e.activate(ed, c, position)
	e.reached(head)
	return nil
}

// Close stops the engine and closes its store. Every later request is denied.
func (e *Engine) Close() error { return e.close() }

// complete returns once the state is current and has every live instance.
func (e *Engine) complete(ctx context.Context) error {
	select {
	case <-e.loaded:
		return e.current(ctx)
	case <-e.ctx.Done():
		return ErrClosed
	case <-ctx.Done():
		return fmt.Errorf("waiting for the live instances to load: %w", ctx.Err())
	}
}

// Ready returns an error if the engine cannot reach its store.
func (e *Engine) Ready(ctx context.Context) error {
	if err := e.current(ctx); err != nil {
		return err
	}
	_, err := e.store.Head(ctx)
	return err
}
