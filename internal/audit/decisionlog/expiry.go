package decisionlog

import (
	"context"
	"math"
	"time"
)

// An expiry applies retention to one class after another, in steps that take turns with writing.
type expiry struct {
	*Log
	class Class
	// upTo is the newest place to delete in that class, once it is known.
	upTo *Place
	// ended is when the last pass did, and seen how many rows had been written when it began.
	ended time.Time
	seen  int64
}

func (x *expiry) written() int64 {
	return x.Counts(Decisions...).Written + x.Counts(Findings...).Written
}

// due returns when the next step is. A log that nothing is written to wakes once an hour.
func (x *expiry) due() time.Time {
	switch news := x.written() - x.seen; {
	case x.class > 0 || x.upTo != nil:
		return time.Time{}
	case x.options.MaxCount > 0 && news > int64(x.options.MaxCount/10):
		return x.ended.Add(time.Second)
	case news > 0:
		return x.ended.Add(10 * time.Minute)
	}
	return x.ended.Add(time.Hour)
}

func (x *expiry) step(ctx context.Context) (err error) {
	if x.upTo == nil {
		if x.class == 0 {
			x.seen = x.written()
		}
		var upTo Place
		if x.options.MaxCount > 0 {
			if upTo, err = x.store.NthDecision(ctx, x.class, x.options.MaxCount); err != nil {
				return err
			}
		}
		if old := x.clock().Add(-x.options.MaxAge).UnixMicro(); x.options.MaxAge > 0 && old >= upTo.Micros {
			upTo = Place{old, math.MaxInt64}
		}
		x.upTo = &upTo
	}
	deleted, err := x.store.DeleteDecisions(ctx, x.class, *x.upTo, deletedAtOnce)
	if err == nil && deleted < deletedAtOnce {
		x.class, x.upTo, x.ended = (x.class+1)%classes, nil, time.Now()
	}
	return err
}
