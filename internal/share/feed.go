package share

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/cache/redis"
)

// A signal wakes a goroutine once, however often it is raised meanwhile.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// An outbox holds what a server has yet to say on the feed.
type outbox struct {
	wake signal

	mu       sync.Mutex
	messages []redis.Message
	// heard is how far the feed is known to have carried updates and settlements, from any server.
	heard, heardSettled int64
	// confirmed is the position that this server last confirmed.
	confirmed int64
}

const (
	// maxOutbox bounds the messages that wait for a slow Redis. Past it they are dropped, and readers see a gap.
	maxOutbox = 4096
	// maxFill and maxRevoked keep messages well within what Redis buffers for a subscriber.
	maxFill    = 500
	maxRevoked = 100_000
)

func (o *outbox) addUpdate(update *redis.Update) (news bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.messages) > maxOutbox {
		o.messages = nil
	}
	if news = update.Position > o.heard; news {
		o.messages = append(o.messages, redis.Message{Update: update})
	}
	return news
}

func (o *outbox) addEntry(stamp redis.Stamp, entry *cache.Entry) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if n := len(o.messages); n > 0 {
		if last := o.messages[n-1].Fill; last != nil && last.Stamp == stamp && len(last.Entries) < maxFill {
			last.Entries = append(last.Entries, entry)
			return
		}
	}
	if len(o.messages) < maxOutbox {
		o.messages = append(o.messages, redis.Message{Fill: &redis.Fill{Stamp: stamp, Entries: []*cache.Entry{entry}}})
	}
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
		case <-beat.C:
			heartbeat = true
		}
		for messages := n.take(heartbeat); len(messages) > 0; {
			some := messages[:min(len(messages), 16)]
			if err := n.tier.Publish(ctx, some...); err != nil {
				break // listen notices the silence
			}
			messages = messages[len(some):]
		}
		if done != nil {
			close(done)
		}
	}
}

// take empties the outbox, and adds this server's confirmation and news of what is settled.
func (n *Node) take(heartbeat bool) []redis.Message {
	// Read first, so that the updates up to here are in the outbox or have been sent.
	stamp := *n.stamp.Load()
	settled := min(n.ledger.Settled(), stamp.Position)
	o := &n.outbox
	o.mu.Lock()
	defer o.mu.Unlock()
	messages := o.messages
	o.messages = nil
	if n.shared && (stamp.Position > o.confirmed || heartbeat) {
		o.confirmed = stamp.Position
		messages = append(messages, redis.Message{Confirmation: &redis.Confirmation{Lease: n.id, Position: stamp.Position}})
	}
	if settled > o.heardSettled || heartbeat {
		o.heardSettled = max(o.heardSettled, settled)
		messages = append(messages, redis.Message{Update: &redis.Update{After: stamp.Position, Stamp: stamp, Settled: settled}})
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
		n.feed.report(err)
		n.renewNow.raise()
		select {
		case <-ctx.Done():
		case <-time.After(n.length / 8):
		}
	}
}

func (n *Node) follow(ctx context.Context) error {
	subscription, err := n.tier.Subscribe(ctx, nil, true)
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
		if n.feed.report(nil) {
			n.renewNow.raise()
		}
		if m.Confirmation != nil {
			n.ledger.Confirm(m.Confirmation.Lease, m.Confirmation.Position)
		} else if m.Update != nil {
			n.hear(m.Update)
		}
	}
}

func (n *Node) hear(update *redis.Update) {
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
		n.syncNow.raise()
	}
}

// A health is whether something works. It logs only when that changes.
type health struct {
	what  string
	log   *slog.Logger
	state atomic.Int32
}

const (
	untried int32 = iota
	working
	failing
)

func (h *health) works() bool { return h.state.Load() == working }

func (h *health) report(err error) (changed bool) {
	now := working
	if err != nil {
		now = failing
	}
	if h.state.Load() == now {
		return false
	}
	if before := h.state.Swap(now); err != nil {
		h.log.Warn(h.what+" is failing", "error", err)
	} else if before == failing {
		h.log.Info(h.what + " works again")
	}
	return true
}
