package cluster

import (
	"context"
	"sync"
	"time"

	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/cluster/wake"
)

// An outbox holds what a server has yet to say on the feed, fills apart.
type outbox struct {
	wake wake.Signal

	mu      sync.Mutex
	updates []feed.Encoded
	size    int // of the updates, in bytes
	probes  []feed.Probe
	// heard is how far the feed is known to have carried updates and settlements, from any server.
	heard, heardSettled int64
	// confirmed is the position that this server last confirmed.
	confirmed int64
}

const (
	// maxOutbox bounds the bytes that wait for a slow Redis. Past it, one reset takes the place of all the updates.
	maxOutbox = 16 << 20
	// maxRevoked is more keys and subjects than fit an update.
	maxRevoked = 200_000
)

func (o *outbox) addUpdate(update feed.Update) (news bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if update.Position <= o.heard {
		return false
	}
	if o.size > maxOutbox {
		o.updates, o.size = nil, 0
		update.After, update.Reset = 0, true
	}
	if update.Reset || len(update.Revoked)+len(update.Subjects) > maxRevoked {
		update.Reset, update.Revoked, update.Subjects = true, nil, nil
	}
	encoded := update.Encode()
	o.updates, o.size = append(o.updates, encoded), o.size+len(encoded.Data)
	return true
}

func (o *outbox) addProbe(probe feed.Probe) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.probes) < MaxLeases {
		o.probes = append(o.probes, probe)
	}
	o.wake.Raise()
}

// speak publishes the outbox until the context ends.
func (n *Node) speak(ctx context.Context) {
	beat := time.NewTicker(n.length / 4)
	defer beat.Stop()
	for {
		var done chan struct{}
		heartbeat := false
		select {
		case <-ctx.Done():
			return
		case <-n.outbox.wake:
		case done = <-n.spoken:
			heartbeat = true // a reader that has just subscribed waits for one
		case <-beat.C:
			heartbeat = true
		}
		_ = n.tier.Publish(ctx, n.take(heartbeat)...) // listen notices the silence
		if done != nil {
			close(done)
		}
	}
}

// take empties the outbox, and adds this server's confirmation and news of what is settled.
func (n *Node) take(heartbeat bool) []feed.Encoded {
	// Read first, so that the updates up to here are in the outbox or have been sent.
	stamp := *n.stamp.Load()
	settled := min(n.ledger.Settled(), stamp.Position)
	o := &n.outbox
	o.mu.Lock()
	defer o.mu.Unlock()
	messages := o.updates
	o.updates, o.size = nil, 0
	if n.shared && (stamp.Position > o.confirmed || heartbeat) {
		o.confirmed = stamp.Position
		messages = append(messages, feed.Confirmation{Lease: n.id, Position: stamp.Position}.Encode())
	}
	if settled > o.heardSettled || heartbeat || o.probes != nil {
		o.heardSettled = max(o.heardSettled, settled)
		beat := feed.Update{After: stamp.Position, Stamp: stamp, Settled: settled, Probes: o.probes}
		messages, o.probes = append(messages, beat.Encode()), nil
	}
	return messages
}

// listen follows the feed until the context ends. The server's own heartbeats come back on it, so silence means
// that the link is broken in one direction or the other.
func (n *Node) listen(ctx context.Context) {
	for ctx.Err() == nil {
		err := n.follow(ctx)
		if ctx.Err() != nil {
			return
		}
		n.feed.Report(err)
		n.renewNow.Raise()
		select {
		case <-ctx.Done():
		case <-time.After(n.length / 8):
		}
	}
}

func (n *Node) follow(ctx context.Context) error {
	subscription, err := n.tier.Subscribe(ctx, true)
	if err != nil {
		return err
	}
	defer subscription.Close()
	if err := n.tier.Publish(ctx, n.take(true)...); err != nil {
		return err
	}
	for {
		m, err := subscription.Next(ctx, n.length)
		if err != nil {
			return err
		}
		if n.feed.Report(nil) {
			n.renewNow.Raise()
		}
		if m.Confirmation != nil {
			n.ledger.Confirm(m.Confirmation.Lease, m.Confirmation.Position)
			n.probes.answer(feed.Probe(m.Confirmation.Lease))
		} else if m.Update != nil {
			n.hear(m.Update)
		}
	}
}

func (n *Node) hear(update *feed.Update) {
	if probe := update.ProbeFor(n.id); probe != "" {
		n.probes.answer(probe)
	}
	stamp := n.stamp.Load()
	if update.Generation == stamp.Generation {
		o := &n.outbox
		o.mu.Lock()
		if update.After <= o.heard {
			o.heard = max(o.heard, update.Position)
		}
		o.heard, o.heardSettled = max(o.heard, update.Settled), max(o.heardSettled, update.Settled)
		o.mu.Unlock()
		n.ledger.Learn(update.Settled)
	}
	if n.shared && (update.Generation != stamp.Generation || update.Position > stamp.Position) {
		n.syncNow.Raise()
	}
}
