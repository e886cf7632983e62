package engine

import (
	"context"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// archivedUse gives the end of a use, which says all that there is to say of it, the form of a business event.
func archivedUse(end *store.Change) store.Change {
	use := end.Use
	return store.Change{Position: end.Position, Business: &workflow.Record{Arrived: use.Ended, Event: workflow.Event{
		ID: use.ID, Type: "use.ended", Subject: use.Request.Subject.ID, Data: access.Properties{"use": use},
	}}}
}

// pickUses takes every change of some uses that have ended.
func (e *Engine) pickUses(ctx context.Context, p *purge, keys []string, upTo int64) error {
	if keys == nil {
		return nil
	}
	changes, err := e.store.Find(ctx, store.Uses, keys, upTo)
	for _, c := range changes {
		if p.rows[c.Position] = nil; c.Use == nil || !c.Use.Ended.IsZero() {
			p.rows[c.Position] = &store.Tombstone{At: p.now}
		}
	}
	return err
}

// dropRenewals removes those that are an hour old, with or without retention.
func (e *Engine) dropRenewals(ctx context.Context, now time.Time, upTo int64) (err error) {
	if !e.uses.renewed.Swap(false) {
		return nil
	}
	changes, err := e.store.All(ctx, store.Renewals, upTo)
	old := map[int64]*store.Tombstone{}
	for _, c := range changes {
		if c.Renewal != nil && now.Sub(c.Renewal.At) >= time.Hour {
			old[c.Position] = nil
		}
	}
	if err == nil && len(old) > 0 {
		err = e.submit(ctx, &op{plan: func(b *batch) error {
			if len(b.Changes) > 0 {
				return errNextBatch
			}
			b.Purged, b.Amended, b.closed = old, true, true
			return nil
		}})
	}
	if err != nil || len(old) < len(changes) {
		e.uses.renewed.Store(true)
	}
	return err
}
