package engine

import (
	"context"
	"sync"

	"github.com/forecheck/forecheck/internal/cluster/wake"
)

// definitions stands in the backlog for the entries that belong to no instance.
const definitions = ""

// A backlog is the instances that wait for pre-evaluation, first in, first out. It holds each once, so it is
// never longer than there are instances, however fast they change.
type backlog struct {
	mu      sync.Mutex
	queue   []string
	queued  map[string]bool
	added   int64 // ever
	done    int64 // ever; the one being worked on does not count
	waiters []waiter
	wake    wake.Signal
}

type waiter struct {
	until int64
	ready chan struct{}
}

func (b *backlog) init() { b.queued, b.wake = map[string]bool{}, wake.New() }

func (b *backlog) add(id string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.queued[id] {
		return
	}
	b.queued[id], b.queue = true, append(b.queue, id)
	b.added++
	b.wake.Raise()
}

// work calls do for each instance in turn, until the context ends.
func (b *backlog) work(ctx context.Context, do func(id string)) {
	for ctx.Err() == nil {
		if id, ok := b.take(); ok {
			do(id)
			b.finish()
			continue
		}
		select {
		case <-b.wake:
		case <-ctx.Done():
		}
	}
}

func (b *backlog) take() (id string, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.queue) == 0 {
		return "", false
	}
	id, b.queue = b.queue[0], b.queue[1:]
	delete(b.queued, id)
	return id, true
}

func (b *backlog) finish() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.done++
	for len(b.waiters) > 0 && b.waiters[0].until <= b.done {
		close(b.waiters[0].ready)
		b.waiters = b.waiters[1:]
	}
}

// drained returns a channel that is closed once what is in the backlog now is done, or nil if it is empty.
func (b *backlog) drained() <-chan struct{} {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.done == b.added {
		return nil
	}
	b.waiters = append(b.waiters, waiter{b.added, make(chan struct{})})
	return b.waiters[len(b.waiters)-1].ready
}

func (b *backlog) len() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return int(b.added - b.done)
}
