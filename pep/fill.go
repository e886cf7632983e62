package pep

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/cluster/wake"
)

// maxWarm bounds the bytes of the entries that a session reads from Redis before it needs them.
const maxWarm = 512 << 20

// followed returns the processes whose entries are wanted in the memory before their first check.
func (c *Client) followed() []string {
	if c.options.MaxEntries < 0 || len(c.options.Follow) == 0 {
		return nil
	}
	return append([]string{""}, c.options.Follow...) // entries of history sets belong to no process
}

// keepFilled stores fills until the context ends. Losing some costs only hits, so the session goes on, and this starts over.
func (c *Client) keepFilled(ctx context.Context, s *session, fills *feed.Subscription) {
	var warming sync.WaitGroup
	for {
		if fills != nil {
			s.takeFills(ctx, fills)
		}
		warming.Wait()
		if !wake.Sleep(ctx, s.length) {
			return
		}
		fills, _ = c.tier.SubscribeToFills(ctx, c.followed()) // the next round tries again
		if fills != nil {
			warming.Go(func() { c.warm(ctx, s) })
		}
	}
}

// takeFills stores fills until the subscription fails.
func (s *session) takeFills(ctx context.Context, fills *feed.Subscription) {
	defer fills.Close()
	for {
		m, err := fills.Next(ctx, 0)
		if err != nil || m.Fill == nil {
			return
		}
		// A fill can overtake the update that it follows, which would then revoke it.
		for m.Fill.Generation == s.generation && s.stamp().Position < m.Fill.Position {
			select {
			case <-s.advanced:
				runtime.Gosched() // let the confirmation go out first: a writer is waiting for it
			case <-ctx.Done():
				return
			}
		}
		s.fill(m.Fill)
	}
}

// warm reads the entries that are in Redis already. Redis is written in the background, so a bucket that lags is read
// again. What is still left out is fetched when it is needed.
func (c *Client) warm(ctx context.Context, s *session) {
	followed := c.followed()
	wanted := func(process string) bool { return slices.Contains(followed, process) }
	buckets := make([]int, feed.Buckets)
	for bucket := range buckets {
		buckets[bucket] = bucket
	}
	for round, room := 0, maxWarm; round < 3 && len(buckets) > 0; round++ {
		wake.Sleep(ctx, time.Duration(round)*20*time.Millisecond)
		var lagging []int
		for _, bucket := range buckets {
			all := true
			size, err := c.tier.Scan(ctx, bucket, wanted, func(fill *feed.Fill) { all = s.fill(fill) && all })
			room -= size
			if err != nil || room < 0 {
				return
			}
			if !all {
				lagging = append(lagging, bucket)
			}
		}
		buckets = lagging
	}
}
