package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/forecheck/forecheck/internal/cluster"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/store"
)

const (
	// queuedOps is how many writes may wait. Further writers block, which is their back-pressure.
	queuedOps = 1024
	// groupSize is the number of instances after which a commit takes no more ops.
	groupSize    = 4096
	writeTimeout = 30 * time.Second
)

// An Op is one caller's write. One without a plan only brings the engine up to date with the store.
type Op struct {
	// Instances names the instances that Plan needs. Answer and business are the keys of earlier changes that it needs.
	Instances []string
	answer    string
	business  []string
	// Plan adds the op's changes to the batch: all of them, or none if it fails.
	Plan func(*Batch) error
	// amend changes the leases in the head, or leaves them alone if it fails.
	amend func(*store.Head) error

	ctx context.Context
	err error
	// damage is set if something that the op needs is damaged in the store.
	damage error
	done   chan error
	// position is how far the log had come when the op was committed, and committed is when that was.
	position  int64
	committed time.Time
}

// Submit hands an op to the writer, and waits until it is durable and nothing that it outdates can be served.
// After an error that is not a refusal, the op may or may not have taken effect.
func (e *Engine) Submit(ctx context.Context, o *Op) error {
	if o.Instances != nil {
		release, err := fetcher{e}.fetch(ctx, o.Instances)
		defer release()
		if err != nil {
			return err
		}
	}
	o.ctx, o.done = ctx, make(chan error, 1)
	for queue := e.ops; ; queue = nil {
		select {
		case queue <- o:
		case err := <-o.done:
			if o.Plan == nil {
				return err
			}
			// A repeat waits too: whoever sent it first may have crashed before the revocation was through.
			return cmp.Or(e.awaitReaders(ctx, o.position), err)
		case <-ctx.Done():
			return ctx.Err()
		case <-e.ctx.Done():
			return ErrClosed
		}
	}
}

// awaitReaders returns once no reader can answer from before a position.
func (e *Engine) awaitReaders(ctx context.Context, position int64) error {
	ctx, span := startSpan(ctx, "revoke")
	defer span.End()
	began := time.Now()
	defer func() { e.counts.waited(time.Since(began)) }()
	return e.Node.Await(ctx, position)
}

// The writer is the one goroutine that changes the state.
type writer struct {
	*Engine
	// diverged is set once the store has lost changes that were applied. The state is then wrong for good.
	diverged bool
}

// run is the engine's loop. Ops that arrive during one commit share the next.
func (w *writer) run(ctx context.Context) {
	var ops []*Op
	for ctx.Err() == nil {
		ops = w.gather(ctx, ops)
		if len(ops) == 0 {
			return
		}
		err := w.commit(ops)
		if err != nil && !w.Node.FallBehind() {
			w.Options.Log.Error("the store has failed; every request is denied until it answers again", "error", err)
		}
		ops = slices.DeleteFunc(ops, func(o *Op) bool {
			if err == nil && errors.Is(o.err, ErrNextBatch) {
				return false
			}
			if err == nil {
				o.position = w.state.Position
			}
			o.done <- cmp.Or(err, o.err)
			return true
		})
	}
}

// gather adds the ops of callers and the requests of the cluster node that are waiting. With none, it waits for one.
func (w *writer) gather(ctx context.Context, ops []*Op) []*Op {
	requests := w.Node.Requests()
	for size := len(ops); len(ops) == 0 || size < groupSize && len(w.ops)+len(requests) > 0; size++ {
		select {
		case o := <-w.ops:
			ops, size = append(ops, o), size+len(o.Instances)
		case request := <-requests:
			ops = append(ops, opOf(request))
		case <-ctx.Done():
			return nil
		}
	}
	return ops
}

func opOf(r cluster.Request) *Op { return &Op{amend: r.Amend, ctx: r.Context, done: r.Done} }

// commit plans the ops as one batch, stores that, and makes it take effect.
func (w *writer) commit(ops []*Op) error {
	ctx, cancel := fetcher{w.Engine}.storeContext()
	defer cancel()
	writes := slices.ContainsFunc(ops, func(o *Op) bool { return o.Plan != nil || o.amend != nil || o.Instances != nil })
	if !writes || w.Node.Behind() { // there may be much to read, so do it without the store's lock
		if err := w.catchUpUnlocked(ctx); err != nil || !writes {
			return err
		}
	}
	b, err := w.store(ctx, ops)
	for errors.Is(err, errDeployedElsewhere) {
		if err = w.catchUpUnlocked(ctx); err == nil {
			b, err = w.store(ctx, ops)
		}
	}
	if err != nil {
		return err
	}
	w.counts.commits.Add(1)
	committed := time.Now()
	for _, o := range ops {
		o.committed = committed
	}
	if w.parts.Committed != nil {
		w.parts.Committed(b)
	}
	w.takeEffect(*b.head, committedChanges{b.Changes, b.loaded, b.deployment})
	return nil
}

func (w *writer) store(ctx context.Context, ops []*Op) (*Batch, error) {
	tx, err := w.Store.Begin(ctx)
	if err != nil {
		return nil, err
	}
	defer tx.Close()
	ctx = tx.Context()
	if err := w.catchUp(ctx, *tx.Head(), true); err != nil {
		return nil, err
	}
	b, err := w.planBatch(ctx, tx.Head(), ops)
	if err != nil {
		return nil, err
	}
	return b, tx.Commit(b.Batch)
}

// takeEffect applies changes that are in the store, and carries out their effects.
func (e *Engine) takeEffect(head store.Head, changes committedChanges) {
	e.mu.Lock()
	defer e.mu.Unlock()
	effects := e.state.apply(changes, e.Options.Clock)
	e.state.hash = head.Hash
	d := e.state.Deployment
	if effects.Deployed {
		e.deployment.Store(d)
		e.Node.Use(d.Memory, d.Position, d.catalog.userLists())
	}
	// Revoke, here and then in every other process.
	for _, key := range effects.Revoke {
		d.Memory.Revoke(key)
	}
	if len(effects.Changes) > 0 {
		e.Node.Revoked(feed.Update{Stamp: feed.Stamp{Position: head.Position}, Reset: effects.Deployed, Revoked: effects.Revoke, Subjects: effects.Subjects})
	}
	// Fill.
	for _, entry := range effects.Readings {
		e.put(d, entry)
	}
	for _, fills := range effects.Fill {
		e.fillOrQueue(fills)
	}
	if len(effects.Subjects) > 0 && d.catalog.looksAhead {
		e.refresh.request()
		e.unprepared.add(refreshing)
	}
	// Wake.
	for _, follower := range e.parts.Followers {
		follower.Follow(&effects)
	}
	e.Node.Applied(head)
}

// errDeployedElsewhere makes the writer give up the store's lock while it compiles another server's project.
var errDeployedElsewhere = errors.New("another server has deployed a project")

func (w *writer) catchUpUnlocked(ctx context.Context) error {
	head, err := w.Store.Head(ctx)
	if err != nil {
		return err
	}
	return w.catchUp(ctx, head, false)
}

// catchUp applies what the store has and the engine lacks: another server's changes, or those of a commit
// that seemed to fail.
func (w *writer) catchUp(ctx context.Context, head store.Head, locked bool) error {
	if w.diverged {
		return store.ErrDiverged
	}
	applied := store.Head{Position: w.state.Position, Hash: w.state.hash}
	if head.Position == applied.Position && head.Hash == applied.Hash && !w.Node.Behind() {
		if w.Store.Shared() { // another server may have changed the leases
			w.takeEffect(head, committedChanges{})
		}
		return nil
	}
	changes, err := w.Store.Between(ctx, applied, head)
	w.diverged = errors.Is(err, store.ErrDiverged)
	if err != nil {
		return err
	}
	if locked && slices.ContainsFunc(changes, func(c store.Change) bool { return c.Project != nil }) {
		return errDeployedElsewhere
	}
	next, err := w.deploymentAfter(ctx, changes)
	if err != nil {
		return fmt.Errorf("compiling the project that another server deployed: %w", err)
	}
	loaded, err := w.loadFor(ctx, changes, next != nil)
	if err == nil {
		w.takeEffect(head, committedChanges{changes, loaded, next})
	}
	return err
}
