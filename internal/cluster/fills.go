package cluster

import (
	"context"
	"slices"
	"sync"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/cluster/wake"
)

// fills has the keys of the new entries that are yet to be pushed to applications. An entry is looked up when its turn
// comes, so one that was revoked meanwhile is neither kept nor sent.
type fills struct {
	wake wake.Signal
	// flushes carries the wishes of those who wait for the fills so far.
	flushes chan chan struct{}

	mu   sync.Mutex
	keys []cache.Key
	size int
}

// maxFills bounds the bytes of the keys that wait. Applications fetch further entries when they need them.
const maxFills = 32 << 20

func (f *fills) add(key cache.Key) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.size < maxFills {
		f.keys, f.size = append(f.keys, key), f.size+feed.KeySize(key)
	}
}

func (f *fills) take() (keys []cache.Key) {
	f.mu.Lock()
	defer f.mu.Unlock()
	keys, f.keys, f.size = f.keys, nil, 0
	return keys
}

// push sends fills until the context ends.
func (n *Node) push(ctx context.Context) {
	for {
		var done chan struct{}
		select {
		case <-ctx.Done():
			return
		case <-n.fills.wake:
		case done = <-n.fills.flushes:
		}
		for keys := range slices.Chunk(n.fills.take(), 500) {
			if n.tier.Push(ctx, n.mirror.fill(keys)) != nil {
				break // a fill is only ever a convenience
			}
		}
		if done != nil {
			close(done)
		}
	}
}
