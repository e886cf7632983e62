// Package wake lets a goroutine wait for work from another, or for some time to pass.
package wake

import (
	"context"
	"time"
)

// A Signal wakes a goroutine once, however often it is raised meanwhile.
type Signal chan struct{}

// New returns a signal that is not raised.
func New() Signal { return make(Signal, 1) }

// Raise never blocks.
func (s Signal) Raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Sleep waits for d, or until the context ends. It reports whether d has passed.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
