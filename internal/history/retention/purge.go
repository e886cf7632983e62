// Package retention archives and removes the records that a project no longer needs.
package retention

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/wake"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

const purgeInterval = time.Hour

// A Purger purges one engine's store.
type Purger struct {
	Engine *engine.Engine
	// Archive keeps records before they are purged.
	Archive func([]store.Change) error
	// Tidy removes what other parts no longer need, with or without retention.
	Tidy func(ctx context.Context, now time.Time, upTo int64) error

	mu sync.Mutex // lets one purge run at a time; taken before any lock of the engine
}

// Run purges once an hour, until the context ends.
func (r *Purger) Run(ctx context.Context) {
	for pause := time.Minute; wake.Sleep(ctx, pause); pause = purgeInterval {
		if purged, err := r.Purge(ctx); err != nil && ctx.Err() == nil {
			r.Engine.Options.Log.Error("purging has stopped, and is tried again in an hour", "error", err)
		} else if purged > 0 {
			r.Engine.Options.Log.Info("archived and purged", "records", purged)
		}
	}
}

// A purge is what is to go of one page of the log.
type purge struct {
	engine     *engine.Engine
	deployment *engine.Deployment
	now        time.Time
	archived   []store.Change
	// rows has a tombstone for each position that keeps one, and nil for those that go altogether.
	rows map[int64]*store.Tombstone
	// instances has the number of events that each had.
	instances map[string]int
	// expired has those of them that never started.
	expired []string
	latest  time.Time
}

// Purge archives and removes what the project's retention picks, and returns how many records that was. It changes
// no decision, so it revokes nothing.
func (r *Purger) Purge(ctx context.Context) (purged int, _ error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := r.Engine
	if err := e.Complete(ctx); err != nil {
		return 0, err
	}
	d, now, settled := e.Deployment(), e.Options.Clock().UTC(), e.Node.Settled()
	if err := r.Tidy(ctx, now, settled); err != nil {
		return 0, err
	}
	if d.History == nil || d.History.Retention == nil {
		return 0, nil
	}
	if r.Archive == nil {
		return 0, errors.New("nothing is purged without an archive")
	}
	purged, err := r.expire(ctx, d, now)
	if err != nil {
		return purged, err
	}
	for after := int64(0); ; {
		changes, err := e.Store.Page(ctx, after, settled)
		if err != nil || len(changes) == 0 {
			return purged, err
		}
		p := r.newPurge(d, now)
		young, err := p.pick(ctx, changes)
		if err == nil {
			err = r.carryOut(ctx, p)
		}
		if err != nil {
			return purged, err
		}
		purged, after = purged+len(p.archived), changes[len(changes)-1].Position
		if young {
			return purged, nil
		}
	}
}

func (r *Purger) newPurge(d *engine.Deployment, now time.Time) *purge {
	return &purge{engine: r.Engine, deployment: d, now: now, rows: map[int64]*store.Tombstone{}, instances: map[string]int{}}
}

func (r *Purger) carryOut(ctx context.Context, p *purge) (err error) {
	if len(p.archived) > 0 {
		err = r.Archive(p.archived)
	}
	if err == nil && len(p.rows) > 0 {
		err = p.remove(ctx)
	}
	return err
}

// pick also reports whether it has come to changes that are too young for any purge.
func (p *purge) pick(ctx context.Context, changes []store.Change) (young bool, _ error) {
	h := p.deployment.History
	var ended, uses []string
	var position int64
	p.engine.Read(func(s *engine.State) {
		position = s.Position
		for i := range changes {
			c := &changes[i]
			f, arrived := history.FactOf(c)
			young = !arrived.IsZero() && p.now.Sub(arrived) < h.Retention.Youngest()
			switch {
			case c.Tombstone != nil && p.now.Sub(c.Tombstone.At) > time.Duration(h.Retention.RememberNanos):
				p.rows[c.Position] = nil
			case c.Tick != nil && !young && arrived.Before(h.Now()) && (c.Tick.PurgedUpTo.IsZero() || c.Tick.PurgedUpTo.Before(h.PurgedUpTo)):
				p.rows[c.Position] = nil
			case c.Use != nil:
				if !c.Use.Ended.IsZero() && h.Purges(f, arrived, p.now) && !h.Keeps(history.StartOf(c.Use, 0), p.now) {
					p.take(archivedUse(c), arrived)
					uses = append(uses, store.UseKey(c.Use.ID))
				}
			case f != nil && h.Purges(f, arrived, p.now):
				p.take(*c, arrived)
				p.rows[c.Position] = &store.Tombstone{At: p.now}
				if c.Answer != nil {
					p.rows[c.Position] = &store.Tombstone{At: p.now, Permit: c.Answer.Permit, Obligations: c.Answer.Notes.Obligations, Request: engine.RequestDigest(c.Answer.Request)}
				}
			case c.Event != nil && engine.EndsProcess(c.Event) && !young && s.Instances[c.Event.Instance] == nil:
				ended = append(ended, c.Event.Instance)
			}
		}
	})
	if err := p.pickUses(ctx, uses, position); err != nil {
		return young, err
	}
	loaded, err := p.engine.Load(ctx, p.deployment, ended, position)
	for _, in := range loaded {
		// A family goes as a whole, since its members' duties look at each other.
		if !slices.ContainsFunc(in.Family(), func(m *engine.Instance) bool { return !p.picks(m) }) {
			p.takeInstance(in)
		}
	}
	return young, err
}

func (p *purge) take(c store.Change, arrived time.Time) {
	p.archived = append(p.archived, c)
	if arrived.After(p.latest) {
		p.latest = arrived
	}
}

func lastArrival(in *engine.Instance) (last time.Time) {
	for record := range in.Records() {
		if record.Arrived.After(last) {
			last = record.Arrived
		}
	}
	return last
}

// isEmpty reports whether an instance has nothing to purge.
func isEmpty(in *engine.Instance) bool { return in.Len() == 0 || in.Expired() }

func (p *purge) picks(in *engine.Instance) bool {
	return isEmpty(in) || in.Status().Ended() &&
		p.deployment.History.PurgesInstance(in.Start().Process, p.deployment.History.InstanceFacts(&in.Instance), lastArrival(in), p.now, p.deployment.Rules.ReadsEnded(p.deployment.Project.History.HasRules()))
}

func (p *purge) takeInstance(in *engine.Instance) {
	p.instances[in.ID()] = in.Len()
	if isEmpty(in) {
		return
	}
	for record := range in.Records() {
		p.take(store.Change{Position: record.Position, Event: record}, record.Arrived)
		p.rows[record.Position] = nil
	}
	if in.Start() == nil {
		p.expired = append(p.expired, in.ID())
		return
	}
	p.rows[in.Start().Position] = &store.Tombstone{At: p.now}
}

func (p *purge) remove(ctx context.Context) error {
	o := &engine.Op{Plan: func(b *engine.Batch) error {
		if len(b.Changes) > 0 {
			return engine.ErrNextBatch
		}
		for id, events := range p.instances {
			if in := b.Instance(id); in.Len() != events || in.FamilyIsLive() {
				return errors.New("an instance has changed while it was archived")
			}
		}
		if b.State.Deployment != p.deployment {
			return errors.New("the project has changed meanwhile")
		}
		b.Purged, b.Closed = p.rows, true
		for _, id := range p.expired {
			b.Expire(id)
		}
		b.Add(store.Change{Tick: &store.Tick{At: b.Now, PurgedUpTo: p.latest}})
		return nil
	}}
	o.Instances = slices.Collect(maps.Keys(p.instances))
	return p.engine.Submit(ctx, o)
}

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
