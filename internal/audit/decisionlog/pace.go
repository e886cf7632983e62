package decisionlog

import (
	"context"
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
