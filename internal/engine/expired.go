package engine

import (
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// processExpired is the type of the record that takes the place of the events which waited too long for their
// process.started. It stays for good: an instance that started without those events would forget who has taken part.
const processExpired workflow.EventType = "process.expired"

// Expired reports whether an instance can never start, since the events that waited for that were purged.
func (in *Instance) Expired() bool {
	if in.Start() == nil {
		for record := range in.Records() {
			return record.Type == processExpired
		}
	}
	return false
}

// Expire records that the batch purges the events of an instance that has not started.
func (b *Batch) Expire(instance string) {
	event := workflow.Event{ID: "expiry", Type: processExpired, Instance: instance}
	b.Add(store.Change{Event: &workflow.Record{Event: event, Arrived: b.Now, Performed: true}})
}
