package decide

import (
	"sync"
	"sync/atomic"
	"time"
	_ "time/tzdata" // hours must mean the same on hosts without a zone database

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow"
)

// MaxOpen is how many open constraints a verdict can have.
const MaxOpen = 24

// An Open constraint is a condition that only the request or the clock can settle. One of Hours,
// WithinNanos and Bound is set.
type Open struct {
	Hours       *workflow.Hours `json:"hours,omitzero"`
	WithinNanos int64           `json:"within_ns,omitzero"`
	Bound       *workflow.Bound `json:"bound,omitzero"`
	// Reason is given if the constraint does not hold.
	Reason access.Reason `json:"reason"`

	once  sync.Once
	zone  *time.Location // nil if this host does not know it
	limit value
	// window remembers the answer for Hours during one second: the Unix time, shifted left by two, with
	// bit 1 set, and bit 0 for open.
	window atomic.Int64
}

// An answer is the truth of a condition, as far as plain data can tell. Unsure calls for an evaluation.
type answer uint8

const (
	no answer = iota
	yes
	unsure
)

func answerOf(b bool) answer {
	if b {
		return yes
	}
	return no
}

// A Clock tells the time. It is read only if an open constraint needs it.
type Clock func() time.Time

// Settle checks the open constraints. Bit i of failed is set if Open[i] does not hold. If ok is false,
// only an evaluation can tell.
func (v *Verdict) Settle(properties access.Properties, since time.Time, clock Clock) (failed uint32, ok bool) {
	var now time.Time
	for i, open := range v.Open {
		open.once.Do(open.prepare)
		if open.Bound == nil && now.IsZero() {
			now = clock()
		}
		holds := unsure
		switch {
		case open.Bound != nil:
			holds = open.inBound(properties)
		case open.WithinNanos > 0:
			holds = answerOf(now.Sub(since) <= time.Duration(open.WithinNanos))
		case open.zone != nil:
			holds = answerOf(open.inHours(now))
		}
		if holds == unsure || i >= MaxOpen {
			return 0, false
		}
		if holds == no {
			failed |= 1 << i
		}
	}
	return failed, true
}

func (o *Open) prepare() {
	if o.Hours != nil {
		o.zone, _ = time.LoadLocation(o.Hours.Zone)
	}
	if o.Bound != nil {
		o.limit = numberOf(string(o.Bound.Limit))
	}
}

func (o *Open) inBound(properties access.Properties) answer {
	amount := valueAt(properties, o.Bound.Property, nil)
	if amount.kind != number && amount.kind != foreign {
		return no
	}
	order, known := amount.compare(o.limit)
	if !known {
		return unsure
	}
	return answerOf(order == 0 || (order < 0) == o.Bound.Max)
}

func (o *Open) inHours(now time.Time) bool {
	second := now.Unix()<<2 | 2
	if window := o.window.Load(); window&^1 == second {
		return window&1 == 1
	}
	local := now.In(o.zone)
	minute, day := local.Hour()*60+local.Minute(), int(local.Weekday())
	open := minute >= o.Hours.From && minute < o.Hours.To
	if o.Hours.To < o.Hours.From {
		open = minute >= o.Hours.From || minute < o.Hours.To
		if minute < o.Hours.To {
			day = (day + 6) % 7
		}
	}
	onDay := len(o.Hours.Days) == 0
	for _, listed := range o.Hours.Days {
		onDay = onDay || listed == day
	}
	o.window.Store(second | int64(answerOf(open && onDay)))
	return open && onDay
}
