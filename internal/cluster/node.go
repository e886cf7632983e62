// Package cluster keeps the promise "never stale" across processes. It is a server's side of the feed and the
// leases, and it mirrors the server's entries in Redis.
//
// Leases live in the SQL store, under the lock that orders changes. Redis only makes things quick: whatever it
// loses or delays costs time, never correctness.
package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/cluster/health"
	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/internal/cluster/wake"
	"github.com/forecheck/forecheck/internal/store"
)

// The length of a lease is how long a dead reader can delay changes.
const (
	DefaultLease = 2 * time.Second
	MinLease     = 100 * time.Millisecond
	MaxLease     = 20 * time.Second
)

// ErrClosed is returned once the engine has been closed.
var ErrClosed = errors.New("the engine is closed")

// A Request asks the engine's writer to catch up with the store and then, if Amend is set, to change the leases in
// the store's head under its lock.
type Request struct {
	Context context.Context
	Amend   func(*store.Head) error
	// Done takes the outcome, and has room for it.
	Done chan error
}

// Options say what a node shares, and with whom.
type Options struct {
	Redis string // its URL, if there is one
	// Tier takes the place of Redis for a tenant. Its entries are mirrored only once an application has asked, since
	// a mirror is audited all the time.
	Tier *feed.Tier
	// Shared is set if other servers can write to the store, so that this one needs a lease itself.
	Shared bool
	Lease  time.Duration
	Log    *slog.Logger
}

// A Node is one server among the readers of a store.
type Node struct {
	id     string
	tier   *feed.Tier
	shared bool
	length time.Duration

	ledger *lease.Ledger
	term   lease.Term
	// stamp is how far the engine has come. The updates up to there are in the outbox or have been sent.
	stamp atomic.Pointer[feed.Stamp]
	// bytes is the size of a tenant's log, as far as the engine has come.
	bytes atomic.Int64
	// echo is set while the engine applies changes whose entries another server has published.
	echo atomic.Bool

	requests chan Request
	closed   chan struct{}
	visible  visibility

	mirror            *mirror
	outbox            outbox
	fills             fills
	probes            probes
	spoken            chan chan struct{}
	renewNow, syncNow wake.Signal
	feed, writes, own health.Status

	stop    context.CancelFunc
	workers sync.WaitGroup
}

// New returns a node that only keeps accounts until it is started.
func New(o Options) (_ *Node, err error) {
	if o.Lease < MinLease || o.Lease > MaxLease {
		return nil, fmt.Errorf("the lease must be from %s to %s, not %s", MinLease, MaxLease, o.Lease)
	}
	n := &Node{
		id: rand.Text(), shared: o.Shared, length: o.Lease, requests: make(chan Request, 256), closed: make(chan struct{}),
		outbox: outbox{wake: wake.New()}, spoken: make(chan chan struct{}), renewNow: wake.New(), syncNow: wake.New(),
		fills:  fills{wake: wake.New(), flushes: make(chan chan struct{})},
		probes: probes{waiting: map[feed.Probe]wake.Signal{}},
		feed:   health.Status{What: "the feed in Redis", Log: o.Log},
		writes: health.Status{What: "writing entries to Redis", Log: o.Log},
		own:    health.Status{What: "renewing this server's lease in the store", Log: o.Log},
	}
	n.stamp.Store(&feed.Stamp{})
	n.ledger = lease.NewLedger(n.id, func() {
		n.visible.settle(n.ledger.Settled())
		n.outbox.wake.Raise()
	})
	n.tier = o.Tier
	if n.tier == nil && o.Redis != "" {
		n.tier, err = feed.Open(o.Redis)
	}
	if n.tier != nil {
		n.mirror = newMirror(n.tier, o.Tier != nil)
	}
	return n, err
}

// Start joins the other readers. It fails if the promises could not be kept with them.
func (n *Node) Start(ctx context.Context) error {
	if err := n.join(ctx); err != nil {
		return err
	}
	ctx, n.stop = context.WithCancel(context.WithoutCancel(ctx))
	if n.tier != nil {
		n.workers.Go(func() {
			if !n.shared && !n.mirror.await(ctx) {
				return
			}
			n.workers.Go(func() { n.speak(ctx) })
			n.workers.Go(func() { n.listen(ctx) })
			n.workers.Go(func() { n.push(ctx) })
			if !n.mirror.await(ctx) {
				return
			}
			n.mirror.run(ctx, n.refill, func(err error) {
				if ctx.Err() == nil {
					n.writes.Report(err)
				}
			})
		})
	}
	if n.shared {
		n.workers.Go(func() { n.keepLease(ctx) })
		n.workers.Go(func() { n.keepUp(ctx) })
	}
	return nil
}

// isSilent reports whether nobody can be listening: no other server shares the store, and no application has come.
func (n *Node) isSilent() bool { return !n.shared && n.mirror.dormant.Load() }

// Leave gives up the server's lease, so that nobody waits for it. The engine's writer must still run.
func (n *Node) Leave() {
	if n.stop != nil {
		n.stop()
		n.workers.Wait()
	}
	n.term.End()
	if n.shared && n.stop != nil {
		ctx, cancel := context.WithTimeout(context.Background(), n.length)
		defer cancel()
		_ = n.Release(ctx, n.id) // otherwise it runs out
	}
}

// Close fails whoever waits, and closes the connection to Redis.
func (n *Node) Close() error {
	n.FallBehind()
	close(n.closed)
	n.ledger.Close()
	if n.tier == nil {
		return nil
	}
	if n.mirror.onDemand && !n.mirror.dormant.Load() {
		_ = n.tier.Clear(context.Background()) // what is left shows by its stamp; a server that goes on refills it
	}
	return n.tier.Close()
}

// Requests has what the node needs of the engine's writer.
func (n *Node) Requests() <-chan Request { return n.requests }

// request waits for the writer. With a nil amend, that only catches up with the store.
func (n *Node) request(ctx context.Context, amend func(*store.Head) error) error {
	r := Request{ctx, amend, make(chan error, 1)}
	for queue := n.requests; ; queue = nil {
		select {
		case queue <- r:
		case err := <-r.Done:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-n.closed:
			return ErrClosed
		}
	}
}

// Current reports whether the engine has every change that has returned, without asking the store.
func (n *Node) Current() bool { return !n.shared || n.term.Valid() }

// Settled returns the position up to which changes may be shown.
func (n *Node) Settled() int64 { return n.ledger.Settled() }

// Await returns once no reader can answer from before a position.
func (n *Node) Await(ctx context.Context, position int64) error { return n.ledger.Await(ctx, position) }

// Generation returns the store's, as far as the engine has come.
func (n *Node) Generation() string { return n.stamp.Load().Generation }

// Bytes returns the size of a tenant's log, as far as the engine has come.
func (n *Node) Bytes() int64 { return n.bytes.Load() }

// Feeds reports whether there is a Redis to tell of changes.
func (n *Node) Feeds() bool { return n.tier != nil }

// Readers returns how many other processes hold a lease.
func (n *Node) Readers() int { return n.ledger.Readers() }

// FeedWorks reports whether the feed is heard.
func (n *Node) FeedWorks() bool { return n.feed.Works() }

// Flush returns once the entries so far have been offered to Redis and its subscribers.
func (n *Node) Flush(ctx context.Context) {
	if n.tier == nil || n.isSilent() || n.feed.Fails() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, n.length) // a slow Redis must not hold up a caller
	defer cancel()
	workers := []chan chan struct{}{n.mirror.flushes, n.fills.flushes, n.spoken}
	if n.mirror.dormant.Load() {
		workers = workers[1:]
	}
	for _, worker := range workers {
		done := make(chan struct{})
		select {
		case worker <- done:
			select {
			case <-done:
			case <-ctx.Done():
			}
		case <-ctx.Done():
		}
	}
}
