package engine

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/store"
)

// factOf returns the fact of a perform, a business event, or the start or end of a use, and when any change with a time arrived.
func factOf(c *store.Change) (_ *history.Fact, arrived time.Time) {
	switch {
	case c.Answer != nil:
		f := history.RequestFact(&c.Answer.Request)
		f.Point, f.Name = history.Point{Nanos: c.Answer.At.UnixNano(), Position: c.Position}, c.Answer.ID
		f.Denied, f.Instance = !c.Answer.Permit, cmp.Or(f.Instance, c.Answer.Instance)
		return &f, c.Answer.At
	case c.Business != nil:
		return new(history.EventFact(c.Business)), c.Business.Arrived
	case c.Use != nil && !c.Use.Ended.IsZero():
		return startOf(c.Use, c.Position).Until(c.Use.Ended), c.Use.Ended
	case c.Use != nil && c.Use.Revoked == nil:
		return startOf(c.Use, c.Position), c.Use.Started
	case c.Event != nil:
		return nil, c.Event.Arrived
	case c.Tick != nil:
		return nil, c.Tick.At
	}
	return nil, time.Time{}
}

// tell gives a history all of some changes but the steps of instances.
func tell(h *history.State, changes []store.Change) {
	for i := range changes {
		f, arrived := factOf(&changes[i])
		if !arrived.IsZero() {
			h.Advance(arrived)
		}
		if tick := changes[i].Tick; f != nil {
			h.Add(f)
		} else if tick != nil && tick.PurgedUpTo.After(h.PurgedUpTo) {
			h.PurgedUpTo = tick.PurgedUpTo
		} else if purged := changes[i].Tombstone; purged != nil { // a use's start may have been read before the purge
			if id, isUse := store.UseID(purged.Key); isUse {
				h.Stop(id)
			}
		}
	}
}

// backfill brings the history of an edition that is not in effect yet up to a position, from the store.
func (e *Engine) backfill(ctx context.Context, ed *edition, c catalog, upTo int64) error {
	h, resumed := ed.history, ed.filled > 0
	for h != nil && !ed.inherited && ed.filled < upTo {
		changes, err := e.store.Page(ctx, ed.filled, upTo)
		if err != nil || len(changes) == 0 {
			return err
		}
		// A purge since may have taken facts that it has, and that other servers will not find.
		if resumed && slices.ContainsFunc(changes, func(c store.Change) bool { return c.Tick != nil && !c.Tick.PurgedUpTo.IsZero() }) {
			if ed.history, err = history.New(h.Spec); err != nil {
				return err
			}
			ed.filled = 0
			return e.backfill(ctx, ed, c, upTo)
		}
		tell(h, changes)
		var ids []string
		for _, change := range changes {
			if change.Event != nil && h.ReadsLifeCycles() {
				ids = append(ids, change.Event.Instance)
			}
		}
		loaded, err := e.load(ctx, c, ids, upTo)
		if err != nil {
			return err
		}
		for id, r := range loaded {
			h.SetInstance(id, history.InstanceFacts(&r.Instance))
		}
		h.TakeTouched()
		h.Sweep(e.options.Clock())
		ed.filled = changes[len(changes)-1].Position
	}
	return nil
}

// remember gives the history some changes that have been folded, and revokes what that outdates. The caller holds mu.
func (e *Engine) remember(ed *edition, changes []store.Change, effects []*effect) (touched history.Touched) {
	h := ed.history
	if h == nil || len(changes) == 0 {
		return touched
	}
	tell(h, changes)
	for _, f := range effects {
		if len(f.records) > 0 && h.ReadsLifeCycles() {
			h.SetInstance(f.ID, history.InstanceFacts(&f.Instance))
		}
	}
	h.Sweep(e.options.Clock())
	touched = h.TakeTouched()
	for key := range touched.Groups {
		ed.memory.Revoke(key)
	}
	isDue := ed.isDue(h.Now)
	if isDue {
		touched.Subjects = maps.Collect(maps.All(touched.Subjects))
		for id, until := range ed.lapses {
			if !until.After(h.Now()) {
				touched.Subjects[id] = true
			}
		}
	}
	for id := range touched.Subjects {
		ed.putSubject(ed.givenOf(id), e.position)
	}
	if isDue { // only now, since some who find nothing due read a subject without the lock
		due := int64(math.MaxInt64)
		for _, until := range ed.lapses {
			due = min(due, until.UnixNano())
		}
		ed.due.Store(due)
	}
	return touched
}

// isDue reports whether an effect of a rule has to start or end before anything is decided at a time.
func (ed *edition) isDue(now func() time.Time) bool {
	due := ed.due.Load()
	return due < math.MaxInt64 && now().UnixNano() >= due
}

func (b *batch) tick() {
	if !b.ticked && b.engine.edition.Load().isDue(func() time.Time { return b.now }) {
		b.add(store.Change{Tick: &store.Tick{At: b.now}})
		b.ticked = true
	}
}

// keepReading stores a reading if a rule's conditions can use it. The caller holds mu.
func (e *Engine) keepReading(ed *edition, key cache.Key, reading *decide.Reading, now time.Time) {
	if old := ed.memory.Entry(key); slices.Contains(ed.read, key.ID) && (old == nil || !old.Reading.TrueAt(now)) {
		entry := &decide.Entry{Key: key, Version: e.position, Reading: reading}
		ed.memory.Put(entry)
		e.node.Stored(entry)
	}
}

// readings returns input.history for a request. The caller holds mu.
func (q *question) readings(r *access.Request) access.Properties {
	ed, asked := q.edition, history.RequestFact(r)
	all := access.Properties{}
	for _, name := range ed.read {
		key := ed.history.KeyOf(name, &asked)
		if values, counted := ed.history.ReadBefore(q.own, key, q.now); counted {
			all[name] = map[string]any(values)
			continue
		}
		reading := ed.history.Read(key, q.now)
		all[name] = map[string]any(reading.Values)
		// Callers can name any number of empty groups, so only those of the directory's subjects are kept.
		if set := ed.history.Set(name); reading.Values["count"] != 0 || len(set.By) == 0 || set.BySubject() && q.standing.Entry != nil {
			q.engine.keepReading(ed, key, reading, q.now)
		}
	}
	return all
}

// historyIn returns input.history for the request with an instance named. The caller holds mu.
func (q *question) historyIn(instance string) access.Properties {
	if named := q.named(instance); named != q.request {
		return q.readings(named)
	}
	return q.history
}

// consultHistory adds the readings to the grounds, and the questions from whose permit this one's would follow.
// The caller holds mu.
func (q *question) consultHistory() {
	h := q.edition.history
	if h == nil {
		return
	}
	q.version = q.engine.position
	q.history = q.readings(q.request)
	for i := range q.grounds {
		q.grounds[i].setting.History = q.historyIn(q.grounds[i].instance)
	}
	for _, follow := range h.Follows {
		if !follow.Target.Covers(q.request) {
			continue
		}
		related := history.Text(h.Read(h.KeyOf(follow.Via, new(history.RequestFact(q.request))), q.now).Values["last"])
		if q.entered = false; related == "" {
			continue
		}
		source := *q
		source.grounds, source.sources, source.request = nil, nil, &access.Request{
			Subject: q.request.Subject, Context: q.request.Context,
			Action:   access.Action{Name: follow.Source.Action, Properties: q.request.Action.Properties},
			Resource: access.Resource{Type: follow.Source.Resource, ID: related},
		}
		source.inAnyInstance()
		source.consultHistory()
		q.sources = append(q.sources, &source)
	}
}

func (ed *edition) mayFollow(r *access.Request) bool {
	return ed.history != nil && slices.ContainsFunc(ed.history.Follows, func(f *history.Follow) bool { return f.Target.Covers(r) })
}

// plainJSON gives the properties that a history reads the form that they have in the store.
func plainJSON(r *access.Request) (err error) {
	for _, properties := range []*access.Properties{&r.Action.Properties, &r.Resource.Properties, &r.Context} {
		if *properties, err = properties.Clone(); err != nil {
			return err
		}
	}
	return nil
}

// A HistoryReport says what the sets hold, and what retention leaves.
type HistoryReport struct {
	Sets []SetReport `json:"sets"`
	// PurgedUpTo is when the latest of all that has been purged arrived. A set that was added since counts all facts
	// after that time, and may lack earlier ones.
	PurgedUpTo  time.Time `json:"purged_up_to,omitzero"`
	NeverPurged []string  `json:"never_purged"`
}

// A SetReport counts what a set has in memory.
type SetReport struct {
	Name    string `json:"name"`
	Groups  int    `json:"groups"`
	Members int    `json:"members"`
}

// History returns the report.
func (e *Engine) History(ctx context.Context) (report HistoryReport, _ error) {
	if err := e.current(ctx); err != nil {
		return report, err
	}
	e.mu.RLock()
	defer e.mu.RUnlock()
	ed := e.edition.Load()
	if report.NeverPurged = ed.project.History.NeverPurged(); ed.history != nil {
		report.PurgedUpTo = ed.history.PurgedUpTo
		for _, set := range ed.history.Sets {
			groups, members := ed.history.Size(set.Name)
			report.Sets = append(report.Sets, SetReport{set.Name, groups, members})
		}
	}
	return report, nil
}

// Earned returns the grants of event rules that bear on a request: the subject's earned roles, and the rights that
// cover it.
func (e *Engine) Earned(r *access.Request) (earned []decide.Effect) {
	for _, effect := range decide.StandingOf(e.edition.Load().memory.Subject(r.Subject.ID), r.Subject.Type).Effects() {
		if effect.Verb == "grant" && (effect.Role != "" || effect.Covers(r)) {
			earned = append(earned, effect)
		}
	}
	return earned
}
