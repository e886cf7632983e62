package feed

import (
	"context"
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/cache/redis"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// An Update lists what is outdated by the changes from After up to Stamp. If there are none, it is a heartbeat.
type Update struct {
	After int64 `json:"after"`
	Stamp
	// Settled is a position that every reader with a lease has confirmed.
	Settled int64 `json:"settled"`
	// Reset is set if everything is outdated.
	Reset    bool              `json:"reset,omitzero"`
	Revoked  []cache.Key       `json:"revoked,omitempty"`
	Subjects []*decide.Subject `json:"subjects,omitempty"`
	Probes   []Probe           `json:"probes,omitempty"`
}

// A Probe asks the holder of one lease to show that it has followed the feed up to here. The answer is a
// [Confirmation] with the probe in place of the lease.
type Probe string

// NewProbe returns a probe that has never been sent.
func NewProbe(lease string) Probe { return Probe(redis.Digest([]byte(lease)) + rand.Text()) }

// ProbeFor returns the last of the update's probes for the holder of a lease, or "".
func (u *Update) ProbeFor(lease string) (last Probe) {
	if len(u.Probes) > 0 {
		address := redis.Digest([]byte(lease))
		for _, probe := range u.Probes {
			if strings.HasPrefix(string(probe), address) {
				last = probe
			}
		}
	}
	return last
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

// The channels. Each process has its own for fills, named by fillChannel followed by the process's name.
const updateChannel, confirmChannel, fillChannel = "changes", "confirm", "fill:"

// An Encoded is an update or a confirmation that is ready to be sent.
type Encoded = redis.Message

// Encode returns the update, or a reset in its place if it is too large or cannot be written.
func (u *Update) Encode() Encoded {
	data, err := json.Marshal(u)
	if err != nil || len(data) > maxUpdate {
		data, _ = json.Marshal(&Update{After: u.After, Stamp: u.Stamp, Settled: u.Settled, Reset: true}) // it has only numbers and a word
	}
	return Encoded{Channel: updateChannel, Data: data}
}

// Encode returns the confirmation as it is sent.
func (c Confirmation) Encode() Encoded {
	return Encoded{Channel: confirmChannel, Data: fmt.Appendf(nil, "%d %s", c.Position, c.Lease)}
}

// Publish sends messages in order. Delivery is not assured: a reader that misses an update sees the gap, and a writer
// that misses a confirmation waits for the lease to end.
func (t *Tier) Publish(ctx context.Context, messages ...Encoded) error {
	for len(messages) > 0 {
		count := 0
		for size := 0; count < len(messages) && size < roundTrip; count++ {
			size += len(messages[count].Data)
		}
		if err := t.Client.Publish(ctx, messages[:count], nil); err != nil {
			return err
		}
		messages = messages[count:]
	}
	return nil
}

// Push sends a fill to those who follow its entries' processes, at a pace that they can keep. It leaves out large entries.
func (t *Tier) Push(ctx context.Context, fill *Fill) error {
	for entries := fill.Entries; len(entries) > 0; {
		byProcess, size := map[string][]jsontext.Value{}, 0
		for ; len(entries) > 0 && size < roundTrip; entries = entries[1:] {
			data, err := t.parts.encode(entries[0])
			if err != nil {
				return err
			}
			if process := entries[0].Process; len(data) <= maxPushed {
				byProcess[process], size = append(byProcess[process], data), size+len(data)
			}
		}
		var messages []Encoded
		for process, entries := range byProcess {
			data, err := json.Marshal(wireFill[jsontext.Value]{fill.Stamp, entries})
			if err != nil {
				return err
			}
			messages = append(messages, Encoded{Channel: fillChannel + process, Data: data})
		}
		t.sendParts(ctx)
		if err := t.pace.WaitN(ctx, size); err != nil {
			return err
		}
		if err := t.Publish(ctx, messages...); err != nil {
			return err
		}
	}
	return nil
}

// A Subscription receives the feed, until Close is called or its context ends.
type Subscription struct {
	*redis.Subscription
	tier *Tier
}

// Subscribe receives updates and, if asked, confirmations. Everything that is published after it returns is received,
// or else shows as an error or a gap.
func (t *Tier) Subscribe(ctx context.Context, confirmations bool) (*Subscription, error) {
	if confirmations {
		return t.subscribe(ctx, updateChannel, confirmChannel)
	}
	return t.subscribe(ctx, updateChannel)
}

// SubscribeToFills receives the fills of some processes. They have a connection of their own, so no update waits
// behind them, or is lost when Redis drops a reader that cannot take them all.
func (t *Tier) SubscribeToFills(ctx context.Context, processes []string) (*Subscription, error) {
	var channels []string
	for _, process := range processes {
		channels = append(channels, fillChannel+process)
	}
	return t.subscribe(ctx, channels...)
}

func (t *Tier) subscribe(ctx context.Context, channels ...string) (*Subscription, error) {
	subscription, err := t.Client.Subscribe(ctx, channels...)
	if err != nil {
		return nil, err
	}
	return &Subscription{subscription, t}, nil
}

// Next returns the next message. It fails if the feed is silent for too long. After an error, the subscription
// may have missed messages and must be closed.
func (s *Subscription) Next(ctx context.Context, silence time.Duration) (Message, error) {
	for {
		m, err := s.Receive(ctx, silence)
		switch {
		case err != nil:
			return Message{}, err
		case m.Channel == updateChannel:
			update := new(Update)
			return Message{Update: update}, json.Unmarshal(m.Data, update)
		case m.Channel != confirmChannel:
			return s.fill(ctx, m.Data)
		}
		digits, lease, _ := strings.Cut(string(m.Data), " ")
		if position, err := strconv.ParseInt(digits, 10, 64); err == nil { // a damaged confirmation counts as lost
			return Message{Confirmation: &Confirmation{lease, position}}, nil
		}
	}
}

// fill leaves out entries whose parts cannot be had, since a fill is only ever a convenience.
func (s *Subscription) fill(ctx context.Context, data []byte) (Message, error) {
	var w wireFill[wireEntry]
	if err := json.Unmarshal(data, &w); err != nil {
		return Message{}, err
	}
	fill := &Fill{Stamp: w.Stamp}
	for i := range w.Entries {
		entry, _ := s.tier.resolve(ctx, &w.Entries[i])
		if entry == nil {
			break // each of the others could wait for Redis as long
		}
		fill.Entries = append(fill.Entries, entry)
	}
	return Message{Fill: fill}, nil
}
