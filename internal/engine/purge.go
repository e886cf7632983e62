package engine

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/store"
)

const purgeInterval = time.Hour

func (e *Engine) keepPurging() {
	for pause := time.Minute; ; pause = purgeInterval {
		select {
		case <-e.ctx.Done():
			return
		case <-time.After(pause):
		}
		if purged, err := e.Purge(e.ctx); err != nil && e.ctx.Err() == nil {
			e.options.Log.Error("purging has stopped, and is tried again in an hour", "error", err)
		} else if purged > 0 {
			e.options.Log.Info("archived and purged", "records", purged)
		}
	}
}

// A purge is what is to go of one page of the log.
type purge struct {
	edition  *edition
	now      time.Time
	archived []store.Change
	// rows has a tombstone for each position that keeps one, and nil for those that go altogether.
	rows map[int64]*store.Tombstone
	// instances has the number of events that each had.
	instances map[string]int
	latest    time.Time
}

// Purge archives and removes what the project's retention picks, and returns how many records that was. It changes
// no decision, so it revokes nothing.
func (e *Engine) Purge(ctx context.Context) (purged int, _ error) {
	e.purging.Lock()
	defer e.purging.Unlock()
	if err := e.complete(ctx); err != nil {
		return 0, err
	}
	ed, now, settled := e.edition.Load(), e.options.Clock().UTC(), e.node.Settled()
	if err := e.dropRenewals(ctx, now, settled); err != nil {
		return 0, err
	}
	if ed.history == nil || ed.history.Retention == nil {
		return 0, nil
	}
	if e.options.Archive == nil {
		return 0, errors.New("nothing is purged without an archive")
	}
	for after := int64(0); ; {
		changes, err := e.store.Page(ctx, after, settled)
		if err != nil || len(changes) == 0 {
			return purged, err
		}
		p := &purge{edition: ed, now: now, rows: map[int64]*store.Tombstone{}, instances: map[string]int{}}
		young, err := e.pick(ctx, p, changes)
		if err == nil && len(p.archived) > 0 {
			err = e.options.Archive(p.archived)
		}
		if err == nil && len(p.rows) > 0 {
			err = e.remove(ctx, p)
		}
		if err != nil {
			return purged, err
		}
		if purged, after = purged+len(p.archived), changes[len(changes)-1].Position; young {
			return purged, nil
		}
	}
}

// pick also reports whether it has come to changes that are too young for any purge.
func (e *Engine) pick(ctx context.Context, p *purge, changes []store.Change) (young bool, _ error) {
	h := p.edition.history
	var ended, uses []string
	e.mu.RLock()
	position, lastPurged := e.position, h.PurgedUpTo
	for i := range changes {
		c := &changes[i]
		f, arrived := factOf(c)
		young = !arrived.IsZero() && p.now.Sub(arrived) < h.Retention.Youngest()
		switch {
		case c.Tombstone != nil && p.now.Sub(c.Tombstone.At) > time.Duration(h.Retention.RememberNanos):
			p.rows[c.Position] = nil
		case c.Tick != nil && !young && arrived.Before(h.Now()) && (c.Tick.PurgedUpTo.IsZero() || c.Tick.PurgedUpTo.Before(lastPurged)):
			p.rows[c.Position] = nil
		case c.Use != nil:
			if !c.Use.Ended.IsZero() && h.Purges(f, arrived, p.now) && !h.Keeps(startOf(c.Use, 0), p.now) {
				p.take(archivedUse(c), arrived)
				uses = append(uses, store.UseKey(c.Use.ID))
			}
		case f != nil && h.Purges(f, arrived, p.now):
			p.take(*c, arrived)
			p.rows[c.Position] = &store.Tombstone{At: p.now}
			if c.Answer != nil {
				p.rows[c.Position] = &store.Tombstone{At: p.now, Permit: c.Answer.Permit, Obligations: c.Answer.Notes.Obligations, Request: digestOf(c.Answer.Request)}
			}
		case c.Event != nil && endsProcess(c.Event) && !young && e.residents[c.Event.Instance] == nil:
			ended = append(ended, c.Event.Instance)
		}
	}
	e.mu.RUnlock()
	if err := e.pickUses(ctx, p, uses, position); err != nil {
		return young, err
	}
	loaded, err := e.load(ctx, p.edition.catalog, ended, position)
	for _, r := range loaded {
		// A family goes as a whole, since its members' duties look at each other.
		if !slices.ContainsFunc(r.members(), func(m *resident) bool { return !p.picks(m) }) {
			p.takeInstance(r)
		}
	}
	return young, err
}

func (p *purge) take(c store.Change, arrived time.Time) {
	if p.archived = append(p.archived, c); arrived.After(p.latest) {
		p.latest = arrived
	}
}

func (p *purge) picks(r *resident) bool {
	var last time.Time
	for record := range r.Records() {
		if record.Arrived.After(last) {
			last = record.Arrived
		}
	}
	return r.Len() == 0 || r.Status.Ended() &&
		p.edition.history.PurgesInstance(r.Start.Process, history.InstanceFacts(&r.Instance), last, p.now, p.edition.readsEnded)
}

func (p *purge) takeInstance(r *resident) {
	if p.instances[r.ID] = r.Len(); r.Len() == 0 {
		return
	}
	for record := range r.Records() {
		p.take(store.Change{Position: record.Position, Event: record}, record.Arrived)
		p.rows[record.Position] = nil
	}
	p.rows[r.Start.Position] = &store.Tombstone{At: p.now}
}

func (e *Engine) remove(ctx context.Context, p *purge) error {
	o := &op{plan: func(b *batch) error {
		if len(b.Changes) > 0 {
			return errNextBatch
		}
		for id, events := range p.instances {
			if r := b.instance(id); r.Len() != events || r.familyIsLive() {
				return errors.New("an instance has changed while it was archived")
			}
		}
		if e.edition.Load() != p.edition {
			return errors.New("the project has changed meanwhile")
		}
		b.Purged, b.closed = p.rows, true
		b.add(store.Change{Tick: &store.Tick{At: b.now, PurgedUpTo: p.latest}})
		return nil
	}}
	for id := range p.instances {
		o.instances = append(o.instances, id)
	}
	return e.submit(ctx, o)
}
