package cluster

import (
	"context"
	"sync"

	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/internal/cluster/wake"
)

// probes are this server's probes that have no answer yet. A probe takes the same way as a change and its
// confirmation, so it shows whether a reader keeps up, and no change has to wait to find that out.
type probes struct {
	mu      sync.Mutex
	waiting map[feed.Probe]wake.Signal
}

func (p *probes) add(probe feed.Probe) (answered wake.Signal) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.waiting[probe] = wake.New()
	return p.waiting[probe]
}

func (p *probes) answer(probe feed.Probe) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.waiting[probe].Raise() // which does nothing for a stranger's
}

func (p *probes) remove(probe feed.Probe) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.waiting, probe)
}

// probe reports whether the holder of a lease answers a probe before the context ends.
func (n *Node) probe(ctx context.Context, id string) bool {
	probe := feed.NewProbe(id)
	answered := n.probes.add(probe)
	defer n.probes.remove(probe)
	n.outbox.addProbe(probe)
	select {
	case <-answered:
		return true
	case <-ctx.Done():
		return false
	}
}

// probeSelf reports whether this server hears the feed in time, and whether it also catches up with the store in time.
func (n *Node) probeSelf(ctx context.Context) (hears, keepsUp bool) {
	ctx, cancel := context.WithTimeout(ctx, lease.Tolerance(n.length))
	defer cancel()
	hears = n.probe(ctx, n.id)
	return hears, hears && n.request(ctx, nil) == nil
}

// examine probes an application that is in doubt, and fails unless it answers in time.
func (n *Node) examine(ctx context.Context, id string, followed feed.Stamp) (proven bool, _ error) {
	stamp := *n.stamp.Load()
	if followed.Generation != stamp.Generation {
		return false, nil
	}
	n.ledger.Confirm(id, min(followed.Position, stamp.Position))
	// More time for a reader that holds up a change would hold up the next one too, so first see whether it does.
	patience, cancel := context.WithTimeout(ctx, lease.Tolerance(n.length))
	defer cancel()
	_ = n.ledger.Await(patience, stamp.Position) // the ledger knows who was late
	if !n.ledger.Doubts(id) {
		return false, nil
	}
	patience, cancel = context.WithTimeout(ctx, lease.Tolerance(n.length))
	defer cancel()
	if !n.probe(patience, id) {
		return false, errLagging
	}
	return true, nil
}
