package redis

import (
	"context"
	"fmt"
	"strings"
	"time"

	goredis "github.com/redis/go-redis/v9"
)

// A Message is data on a named channel of a namespace.
type Message struct {
	Channel string
	Data    []byte
}

// Publish stores parts (see [Digest]) and then sends messages in order, in one round trip. Delivery is not assured.
func (c *Client) Publish(ctx context.Context, messages []Message, parts map[string][]byte) error {
	pipe := c.pipelineAfter(ctx, parts)
	var last *goredis.IntCmd
	for _, m := range messages {
		last = pipe.Publish(ctx, c.layout.Load().channel+m.Channel, m.Data)
	}
	_, err := pipe.Exec(ctx)
	if goredis.IsOOMError(err) && last != nil { // a full Redis refuses parts, but still carries messages
		return last.Err()
	}
	return err
}

// A Subscription receives the messages of some channels.
type Subscription struct {
	pubsub *goredis.PubSub
	prefix string
	stop   func() bool // cancels the closing that waits for the context's end
}

// Subscribe returns once Redis is sending what is published on the channels. The subscription ends with the context.
func (c *Client) Subscribe(ctx context.Context, channels ...string) (*Subscription, error) {
	var names []string
	for _, channel := range channels {
		names = append(names, c.layout.Load().channel+channel)
	}
	s := &Subscription{pubsub: c.redis.Subscribe(ctx, names...), prefix: c.layout.Load().channel}
	s.stop = context.AfterFunc(ctx, func() { _ = s.pubsub.Close() })
	// One command subscribes to all the channels, so its first reply speaks for them all.
	if _, err := s.pubsub.ReceiveTimeout(ctx, timeout); err != nil {
		s.Close()
		return nil, fmt.Errorf("subscribing to the feed in Redis: %w", err)
	}
	return s, nil
}

// Receive returns the next message, or fails if none comes for the length of silence, unless that is 0. After an error,
// the subscription may have missed messages and must be closed.
func (s *Subscription) Receive(ctx context.Context, silence time.Duration) (Message, error) {
	for {
		received, err := s.pubsub.ReceiveTimeout(ctx, silence)
		if err != nil {
			return Message{}, fmt.Errorf("reading the feed in Redis: %w", err)
		}
		if m, ok := received.(*goredis.Message); ok {
			return Message{strings.TrimPrefix(m.Channel, s.prefix), []byte(m.Payload)}, nil
		}
	}
}

// Close ends the subscription.
func (s *Subscription) Close() {
	s.stop()
	_ = s.pubsub.Close() // it is of no more use either way
}
