package pep

import (
	"context"
	"sync"

	"github.com/forecheck/forecheck/access"
)

// misses merges identical requests to the service. A request in flight may have been answered before a change that has
// since returned, so a later check must not share its answer. Checks that arrive meanwhile share the next flight.
type misses struct {
	mu sync.Mutex
	// next has a key for each request in flight, with the flight that will follow it, if any.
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
			f.decision, f.err = ask(context.WithoutCancel(ctx)) // other callers share this flight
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
