package pep

import (
	"context"
	"sync"

	"github.com/forecheck/forecheck/access"
)

// misses merges identical requests to the service. One that is on its way may have been answered before a change
// that has returned since, so a later check must not take its answer. Those that come meanwhile share the next.
type misses struct {
	mu sync.Mutex
	// next has a key for each request on its way, and the flight that is to follow it, if any.
	next map[string]*flight
}

type flight struct {
	start    func()
	done     chan struct{}
	decision access.Decision
	err      error
}

func (m *misses) merge(ctx context.Context, key string, ask func(context.Context) (access.Decision, error)) (access.Decision, error) {
	m.mu.Lock()
	f, busy := m.next[key]
	if busy && f == nil {
		f = &flight{done: make(chan struct{})}
		f.start = func() {
			f.decision, f.err = ask(context.WithoutCancel(ctx)) // it is not this caller's alone to cancel
			close(f.done)
			m.finish(key)
		}
	}
	if m.next == nil {
		m.next = map[string]*flight{}
	}
	m.next[key] = f
	m.mu.Unlock()
	if !busy {
		defer m.finish(key)
		return ask(ctx)
	}
	select {
	case <-f.done:
		return f.decision, f.err
	case <-ctx.Done():
		return access.Failed(ctx.Err()), ctx.Err()
	}
}

func (m *misses) finish(key string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if f := m.next[key]; f != nil {
		m.next[key] = nil
		go f.start()
	} else {
		delete(m.next, key)
	}
}
