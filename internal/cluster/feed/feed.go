package feed

import (
	"context"
	"crypto/rand"
	"errors"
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

// Publish sends messages in order, in one round trip. Delivery is not assured: a reader that misses an update
// sees the gap, and a writer that misses a confirmation waits for the lease to end.
func (t *Tier) Publish(ctx context.Context, messages ...Message) (err error) {
	var encoded []redis.Message
	addJSON := func(channel string, content any) {
		data, failure := json.Marshal(content)
		encoded = append(encoded, redis.Message{Channel: channel, Data: data})
		err = errors.Join(err, failure)
	}
	for _, m := range messages {
		switch {
		case m.Confirmation != nil:
			data := fmt.Appendf(nil, "%d %s", m.Confirmation.Position, m.Confirmation.Lease)
			encoded = append(encoded, redis.Message{Channel: confirmChannel, Data: data})
		case m.Update != nil:
			addJSON(updateChannel, m.Update)
		default:
			byProcess := map[string][]jsontext.Value{}
			for _, entry := range m.Fill.Entries {
				data, failure := t.parts.encode(entry)
				byProcess[entry.Process] = append(byProcess[entry.Process], data)
				err = errors.Join(err, failure)
			}
			for process, entries := range byProcess {
				addJSON(fillChannel+process, wireFill[jsontext.Value]{m.Fill.Stamp, entries})
			}
		}
	}
	if err != nil {
		return err
	}
	return t.Client.Publish(ctx, encoded, t.parts.takeUnsent())
}

// A Subscription receives the feed, until Close is called or its context ends.
type Subscription struct {
	*redis.Subscription
	tier *Tier
}

// Subscribe receives updates, the fills of some processes and, if asked, confirmations. Everything that is
// published after it returns is received, or else shows as an error or a gap.
func (t *Tier) Subscribe(ctx context.Context, processes []string, confirmations bool) (*Subscription, error) {
	channels := []string{updateChannel}
	for _, process := range processes {
		channels = append(channels, fillChannel+process)
	}
	if confirmations {
		channels = append(channels, confirmChannel)
	}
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
			break // trying the others could keep the next update waiting
		}
		fill.Entries = append(fill.Entries, entry)
	}
	return Message{Fill: fill}, nil
}
