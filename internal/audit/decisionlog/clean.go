package decisionlog

import (
	"context"
	stdjson "encoding/json"
	"math"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
)

// The bounds on a record.
const (
	maxProperties = 4 << 10 // bytes of a request's properties and context together
	maxReasons    = 8 << 10
	maxNotes      = 4 << 10
	maxText       = 1 << 10
	maxItems      = 16 // reasons, obligations, pieces of advice, overrulings
	maxDepth      = 16
)

// A cleaner copies what fits, without what is masked.
type cleaner struct {
	secrets
	room      int
	truncated bool
}

// Detach returns a bounded copy of a request that shares no map with it, and whether that lacks something.
func Detach(r access.Request) (_ access.Request, truncated bool) {
	c := cleaner{secrets: secrets{Masks: &Masks{}}}
	c.request(&r)
	return r, c.truncated
}

// Bound cuts a record down to the bounds.
func (r *Record) Bound() { r.clean(&cleaner{secrets: secrets{Masks: &Masks{}}}) }

// mask truncates a record and removes masked values. known has other data that the rules saw and may have quoted.
func (r *Record) mask(m *Masks, known []access.Request) {
	c := cleaner{secrets: secrets{Masks: m}}
	// What an application has truncated may have held a secret, which a rule's message could still repeat.
	c.unknown = r.Truncated && (m.names != nil || m.paths != nil)
	c.search(&r.Request)
	for i := range known {
		c.search(&known[i])
	}
	for _, o := range slices.Concat(first(&c, r.Obligations), first(&c, r.Advice)) {
		c.searchIn(o.Properties, "", false)
	}
	r.clean(&c)
}

func (r *Record) clean(c *cleaner) {
	c.request(&r.Request)
	c.room, r.Reasons = maxReasons, first(c, r.Reasons)
	for i, reason := range r.Reasons {
		r.Reasons[i] = access.Reason{Code: cut(reason.Code, 64), Constraint: cut(reason.Constraint, access.MaxID), Message: c.text(reason.Message)}
	}
	c.room = maxNotes
	r.Obligations = first(c, r.Obligations)
	r.Advice = first(c, r.Advice)
	r.Overruled = first(c, r.Overruled)
	for _, list := range [...][]access.Obligation{r.Obligations, r.Advice} {
		for i, o := range list {
			list[i] = access.Obligation{ID: c.scrub(o.ID, access.MaxID), Properties: c.object(o.Properties, "", 0)}
		}
	}
	for i, o := range r.Overruled {
		r.Overruled[i] = access.Overruling{
			Policy: cut(o.Policy, access.MaxID), Owner: cut(o.Owner, access.MaxID), Said: access.Outcome(cut(string(o.Said), 64)), By: cut(o.By, access.MaxID),
		}
	}
	r.Transaction = Transaction(r.Transaction)
	r.For = cut(r.For, access.MaxID)
	r.Source = cut(r.Source, 64)
	r.Truncated = r.Truncated || c.truncated
}

func first[T any](c *cleaner, items []T) []T {
	c.truncated = c.truncated || len(items) > maxItems
	return slices.Clone(items[:min(len(items), maxItems)])
}

func (c *cleaner) request(r *access.Request) {
	for _, id := range [...]*string{&r.Subject.Type, &r.Subject.ID, &r.Action.Name, &r.Resource.Type, &r.Resource.ID, &r.Resource.Instance} {
		*id = cut(*id, access.MaxID)
	}
	c.room = maxProperties
	for i, p := range propertiesOf(r) {
		*p = c.object(*p, roots[i], 0)
	}
}

func (c *cleaner) text(text string) string {
	limit := max(0, min(maxText, c.room))
	if c.unknown {
		limit = 0
	}
	c.room -= min(limit, len(text))
	if len(text) <= limit {
		return c.scrub(text, limit)
	}
	c.truncated = true
	return c.scrub(text, limit) + "…"
}

func (c *cleaner) fits(size, depth int) bool {
	if c.unknown || size > c.room || depth >= maxDepth {
		c.truncated = true
		return false
	}
	c.room -= size
	return true
}

func (c *cleaner) object(object map[string]any, path string, depth int) (clean map[string]any) {
	for key, value := range object {
		if !c.fits(len(key)+8, depth) {
			break
		}
		if clean == nil {
			clean = map[string]any{}
		}
		if path, hidden := c.enter(path, key); hidden {
			clean[cut(key, maxProperties)] = masked
		} else {
			clean[cut(key, maxProperties)] = c.value(value, path, depth+1)
		}
	}
	return clean
}

func (c *cleaner) value(value any, path string, depth int) any {
	switch v := plain(value).(type) {
	case map[string]any:
		return c.object(v, path, depth)
	case []any:
		clean := []any{}
		for i := 0; i < len(v) && c.fits(8, depth); i++ {
			clean = append(clean, c.value(v[i], path, depth+1))
		}
		return clean
	case *packed.Value:
		c.truncated = true
		return "…"
	case string:
		return c.text(v)
	case stdjson.Number:
		if slices.Contains(c.texts, string(v)) {
			return masked
		}
		c.room -= len(v)
		return v
	default:
		return v
	}
}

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
