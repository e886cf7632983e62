package decisionlog

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/internal/cluster/wake"
)

// Once the logs of a line have sharedBytes queued in a class, each one's queue ends at leastBytes.
const sharedBytes, leastBytes = 32 << 20, 64 << 10

// A Scheduler has several logs write in turn and within one budget, so that together they delay a change no more than
// one does.
type Scheduler struct {
	// Whoever has taken the pace has the turn.
	turn  chan *Pace
	bytes [classes]atomic.Int64
}

// NewScheduler returns a line with a budget, as in [Options].
func NewScheduler(budget float64) *Scheduler {
	scheduler := &Scheduler{turn: make(chan *Pace, 1)}
	scheduler.turn <- &Pace{Share: cmp.Or(budget, defaultBudget)}
	return scheduler
}

// enter waits for the turn, if there is a line. One that is hurried goes without it, at no other log's cost.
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
