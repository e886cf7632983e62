package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

type eventKey struct{ instance, id string }

// A touch is what a batch has done to an instance so far.
type touch struct {
	reported, numbered bool // it has events from its engine, and they carry a seq
	started, ended     bool
}

// Apply records events, all or none. It returns once they are durable and no entry that they outdate can be
// served.
func (e *Engine) Apply(ctx context.Context, events []workflow.Event) (workflow.Receipt, error) {
	return Intake{Engine: e}.Apply(ctx, events)
}

// An Intake takes events into an engine.
type Intake struct {
	Engine *Engine
	// Simulated is set for a scenario, whose events may be dated any time after its clock.
	Simulated bool
}

// Apply is as described at [Engine.Apply].
func (intake Intake) Apply(ctx context.Context, events []workflow.Event) (workflow.Receipt, error) {
	e := intake.Engine
	if len(events) > access.MaxBatch {
		return workflow.Receipt{}, access.TooLarge.Errorf("the batch has %d events, over the limit of %d", len(events), access.MaxBatch)
	}
	records := make([]*workflow.Record, len(events))
	instances := make([]string, 0, len(events))
	var business []string
	for i := range events {
		records[i] = &workflow.Record{Event: events[i], Simulated: intake.Simulated}
		if err := wellformed.Event(&records[i].Event); err != nil {
			return workflow.Receipt{}, atEvent(i, &events[i], err)
		}
		if events[i].Type.OfLifeCycle() {
			instances = appendInstances(instances, &events[i])
		} else {
			business = append(business, store.BusinessKey(&events[i]))
		}
	}
	var accepted int
	err := e.Submit(ctx, &Op{Instances: instances, business: business, Plan: func(b *Batch) error {
		if b.changesRoles() { // whoever acted is judged by the roles before the batch
			return ErrNextBatch
		}
		fresh, err := b.dropRepeats(records)
		b.Changes = slices.Grow(b.Changes, len(fresh))
		for _, record := range fresh {
			b.addEvent(record)
			b.markIfResent(record)
		}
		accepted = len(fresh)
		return err
	}})
	if err != nil {
		return workflow.Receipt{}, err
	}
	e.counts.events.Add(int64(accepted))
	e.counts.duplicates.Add(int64(len(events) - accepted))
	return workflow.Receipt{Accepted: accepted, Duplicates: len(events) - accepted}, nil
}

func appendInstances(ids []string, event *workflow.Event) []string {
	if len(ids) == 0 || ids[len(ids)-1] != event.Instance {
		ids = append(ids, event.Instance)
	}
	if event.Parent != "" {
		ids = append(ids, event.Parent)
	}
	return ids
}

func atEvent(i int, event *workflow.Event, err error) error {
	if wellformed.ID("id", event.ID) != nil {
		return fmt.Errorf("events[%d]: %w", i, err)
	}
	return fmt.Errorf("events[%d] (id %q): %w", i, event.ID, err)
}

// dropRepeats returns the records that are new. If one event cannot be taken, it returns none.
func (b *Batch) dropRepeats(records []*workflow.Record) (_ []*workflow.Record, err error) {
	fresh := make([]*workflow.Record, 0, len(records))
	defer func() {
		for i := 0; err != nil && i < len(fresh); i++ {
			if fresh[i].Type.OfLifeCycle() {
				delete(b.events, eventKey{fresh[i].Instance, fresh[i].ID})
			}
		}
	}()
	numbered := map[string]bool{} // of the instances that have no event yet
	business := map[string]*workflow.Record{}
	for i, record := range records {
		event, in := &record.Event, b.Instance(record.Instance)
		if !event.Type.OfLifeCycle() {
			if news, err := b.isNews(record, business); err != nil {
				return nil, atEvent(i, event, err)
			} else if news {
				fresh = append(fresh, record)
			}
			continue
		}
		if in.Expired() && event.Type == workflow.ProcessStarted {
			return nil, atEvent(i, event, access.Conflict.Errorf("the events that waited for instance %q to start have expired; start it under another id", event.Instance))
		}
		if in.purged || in.Expired() || in.Len() == 0 && b.mayBeForgotten(event) {
			continue
		}
		key := eventKey{event.Instance, event.ID}
		if earlier := cmp.Or(b.events[key], in.Event(event.ID)); earlier != nil {
			if !wellformed.Same(earlier, event) {
				return nil, atEvent(i, event, access.Conflict.Errorf("instance %q has an event with this id and other content", event.Instance))
			}
			continue
		}
		isNumbered := in.Numbered()
		if in.Len() == 0 {
			if _, known := numbered[event.Instance]; !known {
				touched := b.touched[event.Instance]
				numbered[event.Instance] = touched.numbered || !touched.reported && event.Seq != nil
			}
			isNumbered = numbered[event.Instance]
		}
		if err := b.admissible(event, isNumbered); err != nil {
			return nil, atEvent(i, event, err)
		}
		b.events[key], fresh = event, append(fresh, record)
	}
	return fresh, nil
}

func (b *Batch) admissible(event *workflow.Event, numbered bool) error {
	d := b.State.Deployment
	switch {
	case numbered && event.Seq == nil:
		return access.Invalid.Errorf("seq is missing, but the other events of instance %q have one; put it on all or none", event.Instance)
	case !numbered && event.Seq != nil:
		return access.Invalid.Errorf("seq is set, but the other events of instance %q have none; put it on all or none", event.Instance)
	case event.Type == workflow.ProcessStarted && d.Definition(event.Process) == nil:
		return access.Unknown.Errorf("process %q is not in the project%s", event.Process, suggest.Choices(event.Process, d.processNames()))
	}
	return nil
}

func (b *Batch) addEvent(record *workflow.Record) {
	record.Arrived = b.Now
	if !record.Type.OfLifeCycle() && !record.Performed {
		b.Add(store.Change{Business: record})
		b.business[store.BusinessKey(&record.Event)] = record
		return
	}
	b.noteEarnedRoles(record)
	b.Add(store.Change{Event: record})
	t := b.touched[record.Instance]
	if !record.Performed {
		t.reported, t.numbered = true, record.Seq != nil
	}
	t.started = t.started || record.Type == workflow.ProcessStarted
	t.ended = t.ended || EndsProcess(record)
	b.touched[record.Instance] = t
	if record.Parent != "" {
		parent := b.touched[record.Parent]
		b.touched[record.Parent] = parent // it counts as touched
	}
}

// EndsProcess reports whether a record completes or cancels its instance.
func EndsProcess(r *workflow.Record) bool {
	return r.Type == workflow.ProcessCompleted || r.Type == workflow.ProcessCancelled
}

// isNews reports whether a business event has yet to be recorded. Own has the business events of the same call.
func (b *Batch) isNews(record *workflow.Record, own map[string]*workflow.Record) (bool, error) {
	key, h := store.BusinessKey(&record.Event), b.State.Deployment.History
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
	own[key], record.Arrived = record, b.Now
	return !b.mayBeForgotten(&record.Event) || h.Keeps(new(history.EventFact(record)), b.Now), nil
}

// mayBeForgotten reports whether an event is so old that it could have been purged, and its tombstone too.
func (b *Batch) mayBeForgotten(event *workflow.Event) bool {
	h := b.State.Deployment.History
	return h != nil && h.Retention != nil && !event.Time.IsZero() && !event.Time.After(h.PurgedUpTo) &&
		b.Now.Sub(event.Time) > time.Duration(h.Retention.RememberNanos)
}
