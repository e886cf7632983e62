package decisionlog

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/internal/cluster/wake"
)

// A Pace limits background work to a share of the time. After a rest, a short burst runs at full speed.
type Pace struct {
	Share float64
	// Hurry cuts one rest short. The work still counts, so the next rest is the longer.
	Hurry wake.Signal
	// paid is the time from which the work done so far is within the share.
	paid time.Time
}

// Rest counts work that began at some time, and waits if it is over the share. It reports whether it was hurried.
func (p *Pace) Rest(ctx context.Context, began time.Time) (hurried bool) {
	if rest := p.count(began); rest > 0 {
		select {
		case <-time.After(rest):
		case <-p.Hurry:
			return true
		case <-ctx.Done():
		}
	}
	return false
}

// count returns the rest that is owed after some work.
func (p *Pace) count(began time.Time) time.Duration {
	const burst, longest = 100 * time.Millisecond, 5 * time.Second // so that a store that hung causes no endless rest
	if earliest := began.Add(-time.Duration(float64(burst) / p.Share)); p.paid.Before(earliest) {
		p.paid = earliest
	}
	p.paid = p.paid.Add(time.Duration(float64(time.Since(began)) / p.Share))
	if latest := time.Now().Add(longest); p.paid.After(latest) {
		p.paid = latest
	}
	return time.Until(p.paid)
}

// Await waits until some background work is done, or the context ends.
func Await(ctx context.Context, done func() bool) {
	for ctx.Err() == nil && !done() {
		wake.Sleep(ctx, 5*time.Millisecond)
	}
}

// Once a scheduler's logs together have sharedBytes queued in a class, each of their queues is full at leastBytes.
const sharedBytes, leastBytes = 32 << 20, 64 << 10

// A Scheduler lets several logs take turns at writing within one time budget, so that together they delay a change no more
// than one log does.
type Scheduler struct {
	// turn holds the shared Pace. The log that has received it may write.
	turn  chan *Pace
	bytes [classes]atomic.Int64
}

// NewScheduler returns a scheduler with a budget, as in [Options].
func NewScheduler(budget float64) *Scheduler {
	scheduler := &Scheduler{turn: make(chan *Pace, 1)}
	scheduler.turn <- &Pace{Share: cmp.Or(budget, defaultBudget)}
	return scheduler
}

// enter waits for the log's turn, if there is a scheduler. A hurried log skips the wait, at no cost to the others.
func (l *Scheduler) enter(ctx context.Context, hurried bool, hurry wake.Signal) (leave func()) {
	if l != nil && !hurried {
		select {
		case pace := <-l.turn:
			began := time.Now()
			return func() { time.AfterFunc(pace.count(began), func() { l.turn <- pace }) }
		case <-hurry:
		case <-ctx.Done():
		}
	}
	return func() {}
}
