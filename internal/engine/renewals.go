package engine

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster"
	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/internal/store"
)

var lapsed = []access.Reason{{Code: "error", Message: "the use was not renewed in time"}}

func (e *Engine) lease() time.Duration { return cmp.Or(e.options.Lease, cluster.DefaultLease) }

// Term is how long a use lasts without a renewal. It is many leases, since a renewal can have to wait for one.
func (e *Engine) Term() time.Duration { return 10 * e.lease() }

// RenewUses gives uses another term, and returns those that have been revoked or have ended instead. Renewals pass
// through the log, so any server can take one, and any can end a use that has had none.
func (e *Engine) RenewUses(ctx context.Context, ids []string) ([]string, error) {
	var lost []string
	err := e.changeUses(ctx, ids, func(b *batch) error {
		renewal := &store.Renewal{At: b.now}
		for _, id := range ids {
			if use := b.use(id); use == nil || use.Revoked != nil {
				lost = append(lost, id)
			} else {
				renewal.Uses = append(renewal.Uses, id)
				b.noteUse(use)
			}
		}
		if renewal.Uses != nil {
			b.add(store.Change{Renewal: renewal})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return lost, nil
}

// Hold renews a use for a caller in this process, who asked for it at a time, until release ends it.
func (e *Engine) Hold(id string, asked time.Time, lapse func(error)) (release func()) {
	drop := e.uses.keeper.Hold(id, asked, e.Term(), lapse)
	return func() {
		drop()
		ctx, cancel := context.WithTimeout(e.ctx, e.Term())
		defer cancel()
		_ = e.EndUse(ctx, id) // otherwise it lapses
	}
}

// applyRenewal is called under the engine's lock.
func (e *Engine) applyRenewal(renewal *store.Renewal) {
	e.uses.renewed.Store(true)
	now := lease.Now()
	for _, id := range renewal.Uses {
		if known := e.uses.running[id]; known != nil {
			known.heard = now
		}
	}
}

func (r *running) left(now lease.Moment) time.Duration {
	return r.heard + time.Duration(r.TermNanos) - now
}

// reapAfter sets the timer, unless it is set. The caller holds mu.
func (e *Engine) reapAfter(d time.Duration) {
	if !e.uses.reaping {
		e.uses.reaping = true
		time.AfterFunc(min(max(d, e.lease()/2), e.Term()), e.reap)
	}
}

// untilLapse returns the time until the first use lapses, or a term. The caller holds mu.
func (e *Engine) untilLapse() time.Duration {
	first, now := e.Term(), lease.Now()
	for _, use := range e.uses.running {
		first = min(first, use.left(now))
	}
	return first
}

// reap ends the uses whose term is over. Its plan has seen every renewal that any server has granted.
func (e *Engine) reap() {
	e.mu.RLock()
	due := e.untilLapse() <= 0
	e.mu.RUnlock()
	if due {
		_ = e.submit(e.ctx, &op{plan: func(b *batch) error { // the writer logs a failure, and the timer tries again
			now := lease.Now()
			for id, known := range e.uses.running {
				if use := *known.Use; known.left(now) <= 0 && b.uses[id] == nil {
					if use.Revoked == nil {
						use.Revoked = lapsed
					}
					b.endUse(use)
				}
			}
			return nil
		}})
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.uses.reaping = false; len(e.uses.running) > 0 && e.ctx.Err() == nil {
		e.reapAfter(e.untilLapse())
	}
}

// admitUses takes in the uses among the store's live keys, each with a whole term, and returns the other keys.
func (e *Engine) admitUses(live []string) (instances []string, err error) {
	var keys []string
	instances = slices.DeleteFunc(live, func(key string) bool {
		_, isUse := store.UseID(key)
		if isUse {
			keys = append(keys, key)
		}
		return isUse
	})
	select {
	case <-e.uses.loaded:
		return instances, nil
	default:
	}
	if keys != nil {
		err = e.submit(e.ctx, &op{plan: func(*batch) error {
			changes, err := e.store.Find(e.ctx, store.Uses, keys, e.position)
			e.mu.Lock()
			defer e.mu.Unlock()
			for _, change := range changes {
				if change.Use != nil && err == nil {
					e.applyUse(change.Use)
				}
			}
			return err
		}})
	}
	if err == nil {
		close(e.uses.loaded)
	}
	return instances, err
}

func (e *Engine) awaitUses(ctx context.Context) error {
	select {
	case <-e.uses.loaded:
		return nil
	case <-e.ctx.Done():
		return ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
}
