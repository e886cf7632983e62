// Package lease is the two sides of a lease (Gray and Cheriton, 1989): a reader answers from memory only
// during its term, and a change returns only once every reader has confirmed it or its term is over.
//
// Each side times the lease on its own monotonic clock. No two clocks are ever compared.
package lease

import (
	"sync/atomic"
	"time"
)

var origin = time.Now()

// A Moment is a reading of the monotonic clock.
type Moment = time.Duration

// Now reads the monotonic clock.
func Now() Moment { return time.Since(origin) }

// A Term is the time during which a reader may answer from memory. The zero value is over.
type Term struct{ until atomic.Int64 }

// Extend starts a term that was asked for at a moment. It gives up a tenth, in case this clock runs slow.
func (t *Term) Extend(asked Moment, length time.Duration) {
	t.until.Store(int64(asked + length - length/10))
}

// End ends the term now.
func (t *Term) End() { t.until.Store(0) }

// Valid reports whether the term is running.
func (t *Term) Valid() bool { return int64(Now()) < t.until.Load() }
