package engine

import (
	"slices"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// An effect is what some changes did to one instance.
type effect struct {
	*resident
	records []*workflow.Record
	change  workflow.Change
	// outdated lists the entries that the change outdates, unless it outdates all.
	outdated []cache.Key
}

// effects are in the order in which instances were first touched.
type effects struct{ list []*effect }

func (es *effects) on(r *resident) *effect {
	if r.effect == nil {
		r.effect = &effect{resident: r}
		es.list = append(es.list, r.effect)
	}
	return r.effect
}

// apply makes committed changes take effect. Loaded has the instances that they need and that are not
// resident, and next is the last project among them, compiled.
func (e *Engine) apply(head store.Head, changes []store.Change, loaded map[string]*resident, next *edition) {
	e.mu.Lock()
	defer e.mu.Unlock()
	es := effects{list: make([]*effect, 0, len(changes))}
	for id, r := range loaded {
		e.residents[id] = r
		es.on(r).change.All = r.Live()
		for _, task := range r.Active {
			e.worklists.update(r, []workflow.TaskChange{{After: task}})
		}
	}
	var deployedAt int64
	for _, change := range changes {
		switch e.position = change.Position; {
		case change.Project != nil:
			deployedAt = change.Position
		case change.Service != nil:
			e.applyService(change)
		case change.Use != nil:
			e.applyUse(change.Use)
		case change.Renewal != nil:
			e.applyRenewal(change.Renewal)
		case change.Subject != nil:
			if e.overrides[change.Subject.ID] = change; next == nil {
				e.edition.Load().putSubject(change.Subject, change.Position)
			}
		case change.Event != nil:
			effect := es.on(e.residents[change.Event.Instance])
			effect.records = append(effect.records, change.Event)
			if parent := change.Event.Parent; parent != "" {
				e.residents[parent].join(effect.resident)
				effect.change.Duties = true
			}
		}
	}
	if next != nil {
		e.activate(next, e.edition.Load().catalog.with(changes), deployedAt)
	}
	ed := e.edition.Load()
	e.fold(ed, &es)
	for _, effect := range es.list {
		effect.revoke(ed)
	}
	touched := e.remember(ed, changes, es.list)
	if e.node.Feeds() && len(changes) > 0 {
		e.node.Revoked(e.update(changes, es.list, touched, next != nil))
	}
	for key := range touched.Groups {
		now := e.options.Clock()
		e.keepReading(ed, key, ed.history.Read(key, now), now)
	}
	e.uses.watches.wake(changes, es.list, touched)
	for _, effect := range es.list {
		e.follow(effect)
		effect.effect = nil
	}
	e.reached(head)
}

func (e *Engine) fold(ed *edition, es *effects) {
	spread := map[*kin]bool{}
	for _, effect := range es.list {
		if len(effect.records) == 0 {
			continue
		}
		before := effect.change
		effect.change = effect.Append(ed.catalog.definition, effect.records...)
		effect.change.All, effect.change.Duties = effect.change.All || before.All, effect.change.Duties || before.Duties
		effect.version = e.position
		e.worklists.update(effect.resident, effect.change.Tasks)
		c := &effect.change
		if effect.kin != nil && len(ed.catalog.spanned) > 0 && (c.All || c.Duties || len(c.Tallied) > 0) && !spread[effect.kin] {
			spread[effect.kin] = true
			for _, member := range effect.members() {
				es.on(member).change.Duties, member.version = true, e.position
			}
		}
	}
}

// revoke removes the entries that the effect outdates.
func (f *effect) revoke(ed *edition) {
	if f.change.All = f.change.All || slices.ContainsFunc(f.change.Variables, ed.rules.ComparesVariable); f.change.All {
		ed.memory.RevokeInstance(f.ID)
		return
	}
	if !f.Live() {
		return
	}
	p, objects := ed.catalog.byDef[f.Definition], false
	outdate := func(task *workflow.Task) {
		if task == nil {
			return
		}
		if key := (cache.Key{Kind: cache.Task, Instance: f.ID, ID: task.ID}); len(f.outdated) == 0 || f.outdated[len(f.outdated)-1] != key {
			f.outdated = append(f.outdated, key)
		}
		objects = objects || len(usesOf(task)) > 0
	}
	for _, change := range f.change.Tasks {
		outdate(change.Before)
		outdate(change.After)
	}
	if f.change.Duties || len(f.change.Tallied) > 0 || len(f.change.Variables) > 0 {
		slices.Sort(f.change.Tallied)
		tallied := slices.Compact(f.change.Tallied)
		for _, task := range f.Active {
			if f.change.Duties && (len(p.constraints[task.Name]) > 0 || ed.catalog.isSpanned(&f.Instance, task)) ||
				slices.ContainsFunc(tallied, func(name string) bool { return p.tied(task.Name, name) }) {
				outdate(task)
			}
			objects = objects || slices.ContainsFunc(usesOf(task), func(use workflow.Use) bool {
				return use.Variable != "" && slices.Contains(f.change.Variables, use.Variable)
			})
		}
	}
	if objects || slices.ContainsFunc(f.records, func(r *workflow.Record) bool { return p.plan.Touches(&f.Instance, r) }) {
		f.outdated = append(f.outdated, cache.Key{Kind: cache.Objects, Instance: f.ID})
	}
	for _, key := range f.outdated {
		ed.memory.Revoke(key)
	}
}

// usesOf returns the business objects that the task's owner, if it has one, may use.
func usesOf(task *workflow.Task) []workflow.Use {
	if task.Status != workflow.Claimed || task.Definition == nil {
		return nil
	}
	return task.Definition.Uses
}

// follow lets go of a family that has ended. For a live instance it puts back the entries that need no
// evaluation, so that they are there when the change returns, and leaves the rest to the background.
func (e *Engine) follow(f *effect) {
	const most = 32 // entries of one instance; more would hold up the writer
	switch {
	case e.residents[f.ID] == nil:
	case !f.familyIsLive():
		for _, member := range f.members() {
			delete(e.residents, member.ID)
		}
	case f.Live() && (f.change.All || len(f.outdated) > 0 || len(f.change.Variables) > 0):
		filler, filled := e.filler(f.resident), true
		switch {
		case f.change.All && len(f.Active) <= most:
			filler.fillDue()
		case !f.change.All && len(f.outdated) <= most:
			for _, key := range f.outdated {
				filler.fillIfDue(key)
			}
		default:
			filled = false
		}
		if !filled || len(filler.missing) > 0 || filler.rules.Memoizes() || filler.process().worthForeseeing() {
			e.backlog.add(f.ID)
		}
	}
}
