package feed

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	goredis "github.com/redis/go-redis/v9"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// An Update says what the changes after one position, up to another, outdate. One that covers no change is
// a heartbeat.
type Update struct {
	After int64 `json:"after"`
	Stamp
	// Settled is a position that every reader with a lease has confirmed.
	Settled int64 `json:"settled"`
	// Reset is set if everything is outdated.
	Reset    bool              `json:"reset,omitzero"`
	Revoked  []cache.Key       `json:"revoked,omitempty"`
	Subjects []*decide.Subject `json:"subjects,omitempty"`
}

// A Fill is entries that were true at a position.
type Fill struct {
	Stamp
	Entries []*decide.Entry
}

type wireFill[E any] struct {
	Stamp
	Entries []E `json:"entries"`
}

// A Confirmation says that the holder of a lease will answer nothing from before a position.
type Confirmation struct {
	Lease    string
	Position int64
}

// A Message is one item of the feed. One of its fields is set.
type Message struct {
	Update       *Update
	Fill         *Fill
	Confirmation *Confirmation
}

// Publish sends messages in order, in one round trip. Delivery is not assured: a reader that misses an update
// sees the gap, and a writer that misses a confirmation waits for the lease to end.
func (t *Tier) Publish(ctx context.Context, messages ...Message) error {
	type publication struct {
		channel string
		data    []byte
	}
	var all []publication
	for _, m := range messages {
		switch {
		case m.Confirmation != nil:
			all = append(all, publication{t.layout.Load().confirm, fmt.Appendf(nil, "%d %s", m.Confirmation.Position, m.Confirmation.Lease)})
		case m.Update != nil:
			data, err := json.Marshal(m.Update)
			if err != nil {
				return err
			}
			all = append(all, publication{t.layout.Load().feed, data})
		default:
			if err := t.encodeFill(m.Fill, func(process string, data []byte) {
				all = append(all, publication{t.layout.Load().fill + process, data})
			}); err != nil {
				return err
			}
		}
	}
	var last *goredis.IntCmd
	err := t.pipeline(ctx, func(pipe goredis.Pipeliner) {
		t.sendParts(ctx, pipe)
		for _, p := range all {
			last = pipe.Publish(ctx, p.channel, p.data)
		}
	})
	if goredis.IsOOMError(err) && last != nil { // a full Redis refuses parts, but still carries the feed
		return last.Err()
	}
	return err
}

func (t *Tier) encodeFill(fill *Fill, emit func(process string, data []byte)) error {
	byProcess := map[string][]jsontext.Value{}
	for _, entry := range fill.Entries {
		data, err := t.parts.encode(entry)
		if err != nil {
			return err
		}
		byProcess[entry.Process] = append(byProcess[entry.Process], data)
	}
	for process, entries := range byProcess {
		data, err := json.Marshal(wireFill[jsontext.Value]{fill.Stamp, entries})
		if err != nil {
			return err
		}
		emit(process, data)
	}
	return nil
}

// A Subscription receives the feed.
type Subscription struct {
	tier   *Tier
	pubsub *goredis.PubSub
	stop   func() bool
}

// Subscribe receives updates, the fills of some processes and, if asked, confirmations. Everything that is
// published after it returns is received, or else shows as an error or a gap. It ends with the context.
func (t *Tier) Subscribe(ctx context.Context, processes []string, confirmations bool) (*Subscription, error) {
	channels := []string{t.layout.Load().feed}
	for _, process := range processes {
		channels = append(channels, t.layout.Load().fill+process)
	}
	if confirmations {
		channels = append(channels, t.layout.Load().confirm)
	}
	s := &Subscription{tier: t, pubsub: t.client.Subscribe(ctx, channels...)}
	s.stop = context.AfterFunc(ctx, func() { _ = s.pubsub.Close() })
	// One command subscribes to all the channels, so its first reply speaks for them all.
	if _, err := s.pubsub.ReceiveTimeout(ctx, timeout); err != nil {
		s.Close()
		return nil, fmt.Errorf("subscribing to the feed in Redis: %w", err)
	}
	return s, nil
}

// Close ends the subscription.
func (s *Subscription) Close() {
	s.stop()
	_ = s.pubsub.Close() // it is of no more use either way
}

// Next returns the next message. It fails if the feed is silent for too long. After an error, the subscription
// may have missed messages and must be closed.
func (s *Subscription) Next(ctx context.Context, silence time.Duration) (m Message, _ error) {
	for {
		received, err := s.pubsub.ReceiveTimeout(ctx, silence)
		if err != nil {
			return m, fmt.Errorf("reading the feed in Redis: %w", err)
		}
		message, ok := received.(*goredis.Message)
		switch {
		case !ok:
		case message.Channel == s.tier.layout.Load().feed:
			m.Update = new(Update)
			return m, json.Unmarshal([]byte(message.Payload), m.Update)
		case message.Channel == s.tier.layout.Load().confirm:
			digits, lease, _ := strings.Cut(message.Payload, " ")
			if position, err := strconv.ParseInt(digits, 10, 64); err == nil {
				return Message{Confirmation: &Confirmation{lease, position}}, nil
			}
		default:
			return s.fill(ctx, message.Payload)
		}
	}
}

// fill leaves out entries whose parts cannot be had, since a fill is only ever a convenience.
func (s *Subscription) fill(ctx context.Context, payload string) (Message, error) {
	var w wireFill[wireEntry]
	if err := json.Unmarshal([]byte(payload), &w); err != nil {
		return Message{}, err
	}
	fill := &Fill{Stamp: w.Stamp}
	for i := range w.Entries {
		entry, _ := s.tier.resolve(ctx, &w.Entries[i])
		if entry == nil {
			break // trying the others could keep the next update waiting
		}
		fill.Entries = append(fill.Entries, entry)
	}
	return Message{Fill: fill}, nil
}
