package engine

import (
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// isNews reports whether a business event has yet to be recorded. Own has those of the same call.
func (b *batch) isNews(record *workflow.Record, own map[string]*workflow.Record) (bool, error) {
	key, h := store.BusinessKey(&record.Event), b.engine.edition.Load().history
	earlier, known := own[key]
	if !known {
		earlier, known = b.business[key]
	}
	if known {
		if earlier != nil && !wellformed.Same(&earlier.Event, &record.Event) {
			return false, access.Conflict.Errorf("there is an event of the type %s with this id and other content", record.Type)
		}
		return false, nil
	}
	if err := h.Check(&record.Event); err != nil {
		return false, err
	}
	own[key], record.Arrived = record, b.now
	return !b.mayBeForgotten(&record.Event) || h.Keeps(new(history.EventFact(record)), b.now), nil
}

// mayBeForgotten reports whether an event is so old that it could have been purged, and its tombstone too.
func (b *batch) mayBeForgotten(event *workflow.Event) bool {
	h := b.engine.edition.Load().history
	return h != nil && h.Retention != nil && !event.Time.IsZero() && !event.Time.After(h.PurgedUpTo) &&
		b.now.Sub(event.Time) > time.Duration(h.Retention.RememberNanos)
}

func (b *batch) addBusiness(record *workflow.Record) {
	b.add(store.Change{Business: record})
	b.business[store.BusinessKey(&record.Event)] = record
	b.noteFact(new(history.EventFact(record)))
}

// noteFact keeps later performs of the batch from being decided without a fact that the history reads.
func (b *batch) noteFact(f *history.Fact) {
	h := b.engine.edition.Load().history
	b.historic = b.historic || h != nil && h.Reads(f)
}
