// Package lease is the two sides of a lease (Gray and Cheriton, 1989): a reader answers from memory only
// during its term, and a change returns only once every reader has confirmed it or its term is over.
//
// Each side times the lease on its own monotonic clock. That clock stands still while a machine is suspended, so a
// reader's term also ends by its wall clock, whichever is first. No two machines' clocks are ever compared.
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

// wallClock reads the wall clock, as the time since origin. Tests replace it.
var wallClock = func() time.Duration { return time.Duration(time.Now().UnixNano() - origin.UnixNano()) }

// wallCheckEvery is how long a reading of the wall clock is relied on, since a second clock would slow every cache
// hit. No suspension hides within it: the monotonic clock runs for milliseconds while a machine suspends and resumes.
const wallCheckEvery = 100 * time.Microsecond

// A Term is the time during which a reader may answer from memory. The zero value is over.
type Term struct {
	end atomic.Pointer[deadline]
	// last is the reading that the last Extend took. The caller makes one Extend at a time.
	last reading
}

// A reading says how far the wall clock was ahead of the monotonic one at a moment. A suspension adds to that.
type reading struct {
	at    Moment
	ahead time.Duration
}

// A deadline is the end of a term on both clocks.
type deadline struct {
	monotonic Moment
	wall      time.Duration
	// checked is the moment until which the term is known to be running.
	checked atomic.Int64
}

// Extend starts a term that was asked for at a moment. It gives up a tenth, in case this clock runs slow.
func (t *Term) Extend(asked Moment, length time.Duration) {
	// The machine may have been suspended since it asked, so go by a reading from before that.
	before := t.last
	if before.at > asked {
		before = reading{} // the origin
	}
	wall := wallClock()
	now := Now()
	t.last = reading{now, wall - now}
	end := asked + length - length/10
	t.end.Store(&deadline{monotonic: end, wall: end + min(before.ahead, t.last.ahead)})
}

// End ends the term now.
func (t *Term) End() { t.end.Store(nil) }

// Valid reports whether the term is running.
func (t *Term) Valid() bool {
	now := Now()
	end := t.end.Load()
	return end != nil && (int64(now) < end.checked.Load() || end.check(now))
}

func (d *deadline) check(now Moment) bool {
	if now >= d.monotonic || wallClock() >= d.wall {
		return false
	}
	d.checked.Store(int64(min(now+wallCheckEvery, d.monotonic)))
	return true
}
