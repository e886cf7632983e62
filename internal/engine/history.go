package engine

import (
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/history"
)

// backfill brings the history of a deployment that is not in effect yet up to a position, from the store.
func (e *Engine) backfill(ctx context.Context, d *Deployment, upTo int64) error {
	h, resumed := d.History, d.filled > 0
	for h != nil && !d.inheritsHistory && d.filled < upTo {
		changes, err := e.Store.Page(ctx, d.filled, upTo)
		if err != nil || len(changes) == 0 {
			return err
		}
		// A purge since the last call may have removed facts that this history has, and that other servers will not find.
		if resumed && purges(changes) {
			if d.History, err = history.New(h.Spec); err != nil {
				return err
			}
			d.filled = 0
			return e.backfill(ctx, d, upTo)
		}
		h.Tell(changes)
		var ids []string
		for _, change := range changes {
			if change.Event != nil && h.ReadsLifeCycles() {
				ids = append(ids, change.Event.Instance)
			}
		}
		loaded, err := e.Load(ctx, d, ids, upTo)
		if err != nil {
			return err
		}
		for id, in := range loaded {
			h.SetInstance(id, h.InstanceFacts(&in.Instance))
		}
		h.TakeTouched()
		h.Sweep(e.Options.Clock())
		d.filled = changes[len(changes)-1].Position
	}
	return nil
}

// applyToHistory gives the history the changes that have been folded, and adds what that outdates to the effects.
func (s *State) applyToHistory(changed instanceChanges, clock decide.Clock, effects *Effects) {
	d, h := s.Deployment, s.Deployment.History
	if h == nil || len(effects.Changes) == 0 {
		return
	}
	h.Tell(effects.Changes)
	for _, ic := range changed {
		if len(ic.records) > 0 && h.ReadsLifeCycles() {
			h.SetInstance(ic.instance.ID(), h.InstanceFacts(&ic.instance.Instance))
		}
	}
	now := clock()
	h.Sweep(now)
	touched := h.TakeTouched()
	for key := range touched.Groups {
		effects.Revoke, effects.Wake = append(effects.Revoke, key), append(effects.Wake, Topic{Group: key})
		if slices.Contains(d.ReadSets, key.ID) {
			effects.Readings = append(effects.Readings, &decide.Entry{Key: key, Version: s.Position, Reading: h.Read(key, now)})
		}
	}
	timerDue := d.timerDue(h.Now)
	if timerDue {
		touched.Subjects = maps.Collect(maps.All(touched.Subjects))
		for id, until := range d.lapses {
			if !until.After(h.Now()) {
				touched.Subjects[id] = true
			}
		}
	}
	for id := range touched.Subjects {
		effects.changeSubject(d, d.givenOf(id), s.Position)
	}
	// Publish the next timer last: a reader that sees no timer due reads the subject without the lock.
	if timerDue {
		next := int64(math.MaxInt64)
		for _, until := range d.lapses {
			next = min(next, until.UnixNano())
		}
		d.nextTimer.Store(next)
	}
}

// timerDue reports whether an effect of an event rule has to start or end before anything is decided at a time.
func (d *Deployment) timerDue(now func() time.Time) bool {
	next := d.nextTimer.Load()
	return next < math.MaxInt64 && now().UnixNano() >= next
}

// readings returns input.history for a request.
func (q *Question) readings(s *State, r *access.Request) access.Properties {
	d, asked := q.Deployment, history.RequestFact(r)
	all := access.Properties{}
	for _, name := range d.ReadSets {
		key := d.History.KeyOf(name, &asked)
		if values, counted := d.History.ReadBefore(q.ownUse, key, q.now); counted {
			all[name] = map[string]any(values)
			continue
		}
		reading := d.History.Read(key, q.now)
		all[name] = map[string]any(reading.Values)
		// Callers can name any number of empty groups, so only those of the directory's subjects are cached.
		set := d.History.Set(name)
		worthCaching := reading.Values["count"] != 0 || len(set.By) == 0 || set.BySubject() && q.Subject.Entry != nil
		if worthCaching && !q.hasReading(key) {
			q.newReadings = append(q.newReadings, &decide.Entry{Key: key, Version: s.Position, Reading: reading})
		}
	}
	return all
}

func (q *Question) hasReading(key cache.Key) bool {
	old := q.Deployment.Memory.Entry(key)
	return old != nil && old.Reading.TrueAt(q.now) || slices.ContainsFunc(q.newReadings, func(e *decide.Entry) bool { return e.Key == key })
}

// consultHistory adds the readings to the scopes, and the questions from whose permit this one's would follow.
func (q *Question) consultHistory(s *State) {
	h := q.Deployment.History
	if h == nil {
		return
	}
	q.version = s.Position
	q.history = q.readings(s, &q.Request)
	for _, scope := range q.scopes {
		scope.setting.History = q.history
		if named := q.named(scope.instance); named != &q.Request {
			scope.setting.History = q.readings(s, named)
		}
	}
	for _, follow := range h.Follows {
		if !follow.Target.Covers(&q.Request) {
			continue
		}
		q.cached = false
		related := history.Text(h.Read(h.KeyOf(follow.Via, new(history.RequestFact(&q.Request))), q.now).Values["last"])
		if related == "" {
			continue
		}
		source := newQuestion(&access.Request{
			Subject: q.Request.Subject, Context: q.Request.Context,
			Action:   access.Action{Name: follow.Source.Action, Properties: q.Request.Action.Properties},
			Resource: access.Resource{Type: follow.Source.Resource, ID: related},
		}, q.now)
		source.ownUse, source.forReference = q.ownUse, q.forReference
		source.begin(s, true)
		q.pending = append(q.pending, source.pending...)
		q.sources, q.newReadings = append(q.sources, source), append(q.newReadings, source.newReadings...)
	}
}
