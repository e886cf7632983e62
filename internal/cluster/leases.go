package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	mathrand "math/rand/v2"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/internal/cluster/wire"
	"github.com/forecheck/forecheck/internal/store"
)

// MaxLeases is how many readers changes can wait for. Further ones ask the service, or are relaxed.
const MaxLeases = 1000

var (
	errNoRedis  = access.NotFound.Errorf("this server runs without Redis, so applications cannot answer from their own memory")
	errFeedDown = errors.New("the feed in Redis is down")
	errCrowded  = errors.New("another server is using this store; several servers need Redis, so give each the same --redis")
	errUnsure   = errors.New("a lease may belong to a server that has stopped")
	errLagging  = access.TooMany.Errorf("a reader has been late in confirming changes, and this one gets no lease until it answers the feed in Redis in time")
)

// Prune drops the leases that are over and marks those of late readers. It reports whether there were any.
func (n *Node) Prune(head *store.Head) bool {
	before := len(head.Leases)
	maps.DeleteFunc(head.Leases, n.ledger.Over)
	return n.ledger.MarkLate(head.Leases) || len(head.Leases) < before
}

func (n *Node) newLease(position int64) lease.Lease {
	return lease.Lease{Serial: mathrand.Uint64(), Position: position, LengthNanos: int64(n.length)}
}

// join starts a new generation. It waits out the leases of servers that this one cannot run beside, and fails if
// one is renewed.
func (n *Node) join(ctx context.Context) error {
	first := map[string]uint64{}
	for {
		err := n.request(ctx, func(head *store.Head) error {
			var unsure error
			for id, other := range head.Leases {
				if !other.Server || n.tier != nil && !other.Alone || n.ledger.Over(id, other) {
					continue
				}
				if serial, seen := first[id]; seen && serial != other.Serial {
					return errCrowded
				}
				first[id], unsure = other.Serial, errUnsure
			}
			if unsure == nil {
				head.Generation = rand.Text()
				if n.shared {
					n.putOwn(head)
				}
			}
			return unsure
		})
		if !errors.Is(err, errUnsure) {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(n.length / 8):
		}
	}
}

func (n *Node) putOwn(head *store.Head) {
	own := n.newLease(head.Position)
	own.Server, own.Alone = true, n.tier == nil
	head.Leases[n.id] = own
}

// keepLease renews the server's own lease. While the feed is down or slow it could not confirm changes in time, so it
// gives the lease up and asks the store before each answer instead.
func (n *Node) keepLease(ctx context.Context) {
	for held, doubted := true, false; ctx.Err() == nil; {
		hears, keepsUp := n.tier == nil || !n.feed.Fails(), true
		if hears && doubted {
			hears, keepsUp = n.probeSelf(ctx)
		}
		var err error
		switch {
		case !hears:
			n.term.End()
			err, held = n.Release(ctx, n.id), false
		case keepsUp:
			err = n.renewOwn(ctx, held, doubted || n.tier == nil)
			held, doubted = held || err == nil, errors.Is(err, errLagging)
		}
		if doubted && (!hears || !keepsUp) {
			err = errors.New("it was late in confirming changes, and Redis or the store is still slow")
		}
		if ctx.Err() == nil && !errors.Is(err, errLagging) {
			n.own.Report(err)
		}
		pause := n.length / 4
		if hears && doubted {
			pause = n.length / 32 // the term is running out
		}
		select {
		case <-ctx.Done():
		case <-n.renewNow:
		case <-time.After(pause):
		}
	}
}

// renewOwn fails with errLagging if another server has found this one late, or has dropped the lease that it held,
// unless it is proven to keep up.
func (n *Node) renewOwn(ctx context.Context, held, proven bool) error {
	asked := lease.Now()
	err := n.request(ctx, func(head *store.Head) error {
		if own, found := head.Leases[n.id]; !proven && (own.Late || held && !found) {
			return errLagging
		}
		n.putOwn(head)
		return nil
	})
	if err == nil {
		n.term.Extend(asked, n.length)
	}
	return err
}

// keepUp reads the changes that other servers announce.
func (n *Node) keepUp(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-n.syncNow:
			_ = n.request(ctx, nil) // the next renewal meets the error, and reports it
		}
	}
}

// Serve gets ready for an application, or returns why none can follow this server's feed.
func (n *Node) Serve() error {
	switch {
	case n.tier == nil:
		return errNoRedis
	case n.feed.Fails():
		return errFeedDown
	case n.mirror.activate():
		n.refill(nil)
	}
	return nil
}

// Grant gives an application a lease, or renews it. It refuses one that lags.
func (n *Node) Grant(ctx context.Context, id string, renewal wire.Renewal) (wire.Grant, error) {
	if err := n.Serve(); err != nil {
		return wire.Grant{}, err
	}
	var granted feed.Stamp
	var err error
	if renewal.Relaxed {
		err = n.request(ctx, nil)
		granted = *n.stamp.Load()
	} else {
		granted, err = n.putLease(ctx, id, renewal.Stamp)
	}
	if err != nil {
		return wire.Grant{}, err
	}
	return wire.Grant{Stamp: granted, Settled: n.Settled(), LeaseNanos: int64(n.length)}, nil
}

// putLease stores the lease of a reader that has followed the feed up to a stamp, and returns the head's stamp.
func (n *Node) putLease(ctx context.Context, id string, followed feed.Stamp) (feed.Stamp, error) {
	proven, err := n.examine(ctx, id, followed)
	if err != nil {
		return feed.Stamp{}, err
	}
	var granted feed.Stamp
	err = n.request(ctx, func(head *store.Head) error {
		granted = feed.Stamp{Generation: head.Generation, Position: head.Position}
		switch old, held := head.Leases[id]; {
		case old.Server:
			return access.Conflict.Errorf("the lease %q is a server's", id)
		case followed.Generation != head.Generation: // the reader will see that, and start over
		case !proven && (old.Late || n.ledger.Doubts(id)):
			return errLagging
		case held:
			renewed := n.newLease(max(old.Position, min(followed.Position, head.Position)))
			renewed.LengthNanos = max(renewed.LengthNanos, old.LengthNanos) // another server's longer term may still run
			head.Leases[id] = renewed
			n.ledger.Trust(id)
		case len(head.Leases) >= MaxLeases:
			return access.TooLarge.Errorf("%d readers hold leases, which is the limit", MaxLeases)
		default: // it has no term running, and the new one starts only once it has come this far
			head.Leases[id] = n.newLease(head.Position)
		}
		return nil
	})
	if err != nil {
		return feed.Stamp{}, err
	}
	return granted, nil
}

// Release ends a lease whose reader has stopped answering from memory.
func (n *Node) Release(ctx context.Context, id string) error {
	return n.request(ctx, func(head *store.Head) error {
		if !head.Leases[id].Server || id == n.id {
			delete(head.Leases, id)
		}
		return nil
	})
}

// Snapshot returns a snapshot without its policy and subjects. The engine holds its lock.
func (n *Node) Snapshot() *wire.Snapshot {
	stamp, changed := n.mirror.positions()
	return &wire.Snapshot{Protocol: wire.Protocol, Namespace: n.tier.Namespace(), Stamp: stamp, LeaseNanos: int64(n.length), Changed: changed}
}
