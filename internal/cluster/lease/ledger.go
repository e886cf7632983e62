package lease

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sort"
	"sync"
	"sync/atomic"
	"time"
)

// A Lease is one reader's, as the store records it.
type Lease struct {
	// Serial is random and new at each renewal. A lease whose serial stays the same for its length is over.
	Serial uint64 `json:"serial"`
	// Position is one from before which the reader answers nothing.
	Position    int64 `json:"position"`
	LengthNanos int64 `json:"length_ns"`
	// Server marks a server's lease, and Alone that of a server without Redis.
	Server bool `json:"server,omitzero"`
	Alone  bool `json:"alone,omitzero"`
	// Late is set once a change has waited for the reader for longer than its [Tolerance]. No server renews the lease
	// then, until the reader has shown that it keeps up.
	Late bool `json:"late,omitzero"`
}

// Tolerance returns how long a reader may take to confirm a change, given the length of its lease.
func Tolerance(length time.Duration) time.Duration { return length / 8 }

// A Ledger is a server's account of who has confirmed what. A position is settled once no reader can answer
// from before it. Changes return, and their effects are shown, only when they are settled, so nobody sees the
// new state while anybody can still see the old.
type Ledger struct {
	self      string
	onSettled func()
	settled   atomic.Int64 // never goes back
	closed    chan struct{}

	mu      sync.Mutex
	readers map[string]*reader
	// wary is set for good once any reader has been late, since it could come back under any name.
	wary bool
	// pending has the unsettled positions, rising. All leases from before one were asked for before its moment.
	pending []mark
	waiters []waiter
	timer   *time.Timer
}

type reader struct {
	Lease
	seen Moment // when its serial was first seen, which is after it was asked for
	// overdue is set if this server has found the reader late, and has yet to say so in the store.
	overdue bool
}

type mark struct {
	position int64
	seen     Moment
}

type waiter struct {
	position int64
	ready    chan struct{}
}

// NewLedger returns the ledger of the server whose own lease is self. It calls onSettled after each advance.
func NewLedger(self string, onSettled func()) *Ledger {
	l := &Ledger{self: self, onSettled: onSettled, readers: map[string]*reader{}, closed: make(chan struct{})}
	l.timer = time.AfterFunc(time.Hour, func() { l.change(func() {}) })
	return l
}

// Close fails whoever waits, now or later.
func (l *Ledger) Close() {
	l.timer.Stop()
	close(l.closed)
}

// Readers returns how many others hold a lease.
func (l *Ledger) Readers() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.readers)
}

// Observe takes the leases as the store had them when its log was at a position, or later. The server has
// applied the changes up to there.
func (l *Ledger) Observe(position int64, leases map[string]Lease) {
	l.change(func() {
		now := Now()
		for id := range l.readers {
			if _, held := leases[id]; !held {
				delete(l.readers, id)
			}
		}
		for id, lease := range leases {
			l.wary = l.wary || lease.Late
			switch r := l.readers[id]; {
			case id == l.self:
			case r == nil:
				l.readers[id] = &reader{Lease: lease, seen: now}
			case r.Serial != lease.Serial:
				lease.Position = max(lease.Position, r.Position)
				r.Lease, r.seen = lease, now
			default:
				r.Late = lease.Late
			}
		}
		if n := len(l.pending); position > l.settled.Load() && (n == 0 || l.pending[n-1].position < position) {
			l.pending = append(l.pending, mark{position, now})
		}
	})
}

// Confirm takes a reader's word that it answers nothing from before a position.
func (l *Ledger) Confirm(id string, position int64) {
	l.change(func() {
		if r := l.readers[id]; r != nil {
			r.Position = max(r.Position, position)
		}
	})
}

// Learn takes another server's word that a position is settled.
func (l *Ledger) Learn(settled int64) {
	if settled > l.settled.Load() {
		l.change(func() { l.settled.Store(max(settled, l.settled.Load())) })
	}
}

// Over reports whether a lease is known to have run out.
func (l *Ledger) Over(id string, lease Lease) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	r := l.readers[id]
	return r != nil && r.Serial == lease.Serial && Now() > r.seen+Moment(r.LengthNanos)
}

// Doubts reports whether a reader must show that it keeps up before it is given a lease, or more time on one.
func (l *Ledger) Doubts(id string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.findOverdue()
	if r := l.readers[id]; r != nil {
		return r.Late || r.overdue
	}
	return l.wary
}

// MarkLate sets Late on the leases of the readers that were found late since the last call. It reports whether that
// changed any.
func (l *Ledger) MarkLate(leases map[string]Lease) (changed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.findOverdue()
	for id, r := range l.readers {
		if lease, held := leases[id]; held && r.overdue && !lease.Late {
			lease.Late, changed = true, true
			leases[id] = lease
		}
		r.overdue = false
	}
	return changed
}

// Trust forgets that a reader was late, now that it has shown that it keeps up.
func (l *Ledger) Trust(id string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if r := l.readers[id]; r != nil {
		r.overdue = false
	}
}

// findOverdue is called with mu held, and before anything that could hide that a change has waited.
func (l *Ledger) findOverdue() {
	now := Now()
	for _, r := range l.readers {
		first := sort.Search(len(l.pending), func(i int) bool { return l.pending[i].position > r.Position })
		if first < len(l.pending) && now-l.pending[first].seen >= Tolerance(time.Duration(r.LengthNanos)) {
			r.overdue, l.wary = true, true
		}
	}
}

// Settled returns the highest settled position.
func (l *Ledger) Settled() int64 { return l.settled.Load() }

// Await returns once a position that has been observed is settled.
func (l *Ledger) Await(ctx context.Context, position int64) error {
	l.mu.Lock()
	if position <= l.settled.Load() {
		l.mu.Unlock()
		return nil
	}
	ready := make(chan struct{})
	l.waiters = append(l.waiters, waiter{position, ready})
	l.mu.Unlock()
	select {
	case <-ready:
		return nil
	case <-l.closed:
		return errors.New("the server has stopped")
	case <-ctx.Done():
		return fmt.Errorf("waiting for readers to confirm a change: %w", context.Cause(ctx))
	}
}

// change runs do under the lock and then settles what can be settled.
func (l *Ledger) change(do func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	before := l.settled.Load()
	l.findOverdue()
	do()
	for len(l.pending) > 0 {
		next := l.pending[0]
		if wait := l.wait(next); wait > 0 && next.position > l.settled.Load() {
			l.timer.Reset(wait)
			break
		}
		l.settled.Store(max(next.position, l.settled.Load()))
		l.pending = l.pending[1:]
	}
	if settled := l.settled.Load(); settled > before {
		l.onSettled() // first, so that whoever is woken finds the change shown
		l.waiters = slices.DeleteFunc(l.waiters, func(w waiter) bool {
			if w.position <= settled {
				close(w.ready)
			}
			return w.position <= settled
		})
	}
}

// wait returns how much longer some reader could answer from before a mark. A lease that is renewed after the
// mark starts only once its reader has reached the mark, so renewals never prolong the wait.
func (l *Ledger) wait(m mark) (longest time.Duration) {
	for _, r := range l.readers {
		if r.Position < m.position {
			longest = max(longest, min(r.seen, m.seen)+Moment(r.LengthNanos)-Now())
		}
	}
	return longest
}
