package retention

import (
	"context"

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
func (p *purge) pickUses(ctx context.Context, keys []string, upTo int64) error {
	if keys == nil {
		return nil
	}
	changes, err := p.engine.Store.Find(ctx, store.Uses, keys, upTo)
	for _, c := range changes {
		p.rows[c.Position] = nil
		if c.Use == nil || !c.Use.Ended.IsZero() {
			p.rows[c.Position] = &store.Tombstone{At: p.now}
		}
	}
	return err
}
