package decisionlog

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/internal/cluster/wake"
)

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
