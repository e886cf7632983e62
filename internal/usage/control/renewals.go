package control

import (
	"context"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/store"
)

var lapsed = []access.Reason{{Code: "error", Message: "the use was not renewed in time"}}

// Term is how long a use lasts without a renewal. It is many leases, since a renewal can have to wait for one.
func (c *Control) Term() time.Duration { return 10 * c.engine.Options.Lease }

// Renew gives uses another term, and returns those that have been revoked or have ended instead. Renewals pass
// through the log, so any server can take one, and any can end a use that has had none.
func (c *Control) Renew(ctx context.Context, ids []string) ([]string, error) {
	var lost []string
	err := c.change(ctx, ids, func(b *engine.Batch) error {
		renewal := &store.Renewal{At: b.Now}
		for _, id := range ids {
			if use := c.find(b, id); use == nil || use.Revoked != nil {
				lost = append(lost, id)
			} else {
				renewal.Uses = append(renewal.Uses, id)
				c.plannedBy(b)[id] = use
			}
		}
		if renewal.Uses != nil {
			b.Add(store.Change{Renewal: renewal})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return lost, nil
}

// Hold renews a use for a caller in this process, who asked for it at a time, until release ends it.
func (c *Control) Hold(id string, asked time.Time, lapse func(error)) (release func()) {
	drop := c.keeper.Hold(id, asked, c.Term(), lapse)
	return func() {
		drop()
		ctx, cancel := context.WithTimeout(c.engine.Context(), c.Term())
		defer cancel()
		_ = c.End(ctx, id) // otherwise it lapses
	}
}

// applyRenewal is called with mu held.
func (c *Control) applyRenewal(renewal *store.Renewal) {
	c.renewed.Store(true)
	now := lease.Now()
	for _, id := range renewal.Uses {
		if known := c.running[id]; known != nil {
			known.heard = now
		}
	}
}

func (r *running) left(now lease.Moment) time.Duration {
	return r.heard + time.Duration(r.TermNanos) - now
}

// endLapsedAfter sets the timer, unless it is set. The caller holds mu.
func (c *Control) endLapsedAfter(d time.Duration) {
	if !c.timerSet {
		c.timerSet = true
		time.AfterFunc(min(max(d, c.engine.Options.Lease/2), c.Term()), c.endLapsed)
	}
}

// untilLapse returns the time until the first use lapses, or a term. The caller holds mu.
func (c *Control) untilLapse() time.Duration {
	first, now := c.Term(), lease.Now()
	for _, use := range c.running {
		first = min(first, use.left(now))
	}
	return first
}

// endLapsed ends the uses whose term is over. Its plan has seen every renewal that any server has granted.
func (c *Control) endLapsed() {
	c.mu.Lock()
	due := c.untilLapse() <= 0
	c.mu.Unlock()
	if due {
		_ = c.engine.Submit(c.engine.Context(), &engine.Op{Plan: func(b *engine.Batch) error { // the writer logs a failure, and the timer tries again
			now := lease.Now()
			for id, known := range c.running {
				if use := *known.Use; known.left(now) <= 0 && c.plannedBy(b)[id] == nil {
					if use.Revoked == nil {
						use.Revoked = lapsed
					}
					c.end(b, use)
				}
			}
			return nil
		}})
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.timerSet = false
	if len(c.running) > 0 && c.engine.Context().Err() == nil {
		c.endLapsedAfter(c.untilLapse())
	}
}

// Load takes in the uses that were under way before the engine started, each with a whole term.
func (c *Control) Load(ctx context.Context) {
	c.engine.Retry("loading the uses under way again", c.loaded, func() error {
		live, err := c.engine.Store.Live(ctx)
		keys := slices.DeleteFunc(live, func(key string) bool {
			_, isUse := store.UseID(key)
			return !isUse
		})
		if err != nil || len(keys) == 0 {
			return err
		}
		return c.engine.Submit(ctx, &engine.Op{Plan: func(b *engine.Batch) error {
			changes, err := c.engine.Store.Find(ctx, store.Uses, keys, b.State.Position)
			if err == nil {
				c.apply(changes)
			}
			return err
		}})
	})
}

// DropRenewals removes the renewals that are an hour old, with or without retention.
func (c *Control) DropRenewals(ctx context.Context, now time.Time, upTo int64) (err error) {
	if !c.renewed.Swap(false) {
		return nil
	}
	changes, err := c.engine.Store.All(ctx, store.Renewals, upTo)
	old := map[int64]*store.Tombstone{}
	for _, change := range changes {
		if change.Renewal != nil && now.Sub(change.Renewal.At) >= time.Hour {
			old[change.Position] = nil
		}
	}
	if err == nil && len(old) > 0 {
		err = c.engine.Submit(ctx, &engine.Op{Plan: func(b *engine.Batch) error {
			if len(b.Changes) > 0 {
				return engine.ErrNextBatch
			}
			b.Purged, b.Amended, b.Closed = old, true, true
			return nil
		}})
	}
	if err != nil || len(old) < len(changes) {
		c.renewed.Store(true)
	}
	return err
}
