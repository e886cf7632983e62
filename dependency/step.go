package dependency

import (
	"slices"
	"strings"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/workflow"
)

// Effects are what a change means for the cache. Revoking comes first.
type Effects struct {
	// Revoke has the keys of the entries that the change outdates, whichever cache may hold them.
	Revoke []cache.Key
	// Fill has those of them that relations call for after the change.
	Fill []Fill
}

// A Fill is an entry to store, with the requests that it is to answer. Those must not be changed.
type Fill struct {
	Key        cache.Key
	Successors []Successor
}

// A Successor is a relation that has fired and has not been revoked.
type Successor struct {
	Relation *Relation
	// Task is the task that uses the business object, if the relation is derived from one.
	Task *workflow.Task
	// Object is the id of the business object that the relation names. It is empty if any object is meant.
	Object string
}

// Step decides what to revoke and what to fill after an instance has changed. It changes nothing itself.
//
// What it fills depends on the instance's state alone, never on the order in which events were delivered. So the
// same entries are due after a late event or a restart, and a change with only All set lists them all.
func (p *Plan) Step(in *workflow.Instance, change workflow.Change) (effects Effects) {
	effects.Revoke = p.outdated(in, change)
	for _, key := range effects.Revoke {
		if successors := p.Due(in, key); len(successors) > 0 {
			effects.Fill = append(effects.Fill, Fill{key, successors})
		}
	}
	return effects
}

// outdated returns the keys of the entries whose answers or relations a change bears on.
func (p *Plan) outdated(in *workflow.Instance, change workflow.Change) (keys []cache.Key) {
	if !change.All && !in.Live() {
		return nil
	}
	tasks := p.outdatedTasks(in, &change, make([]*workflow.Task, 0, 8))
	objects := change.All || slices.ContainsFunc(change.Variables, func(name string) bool { return p.objectVariables[name] })
	for i, task := range tasks {
		if i == 0 || tasks[i-1].ID != task.ID {
			keys = append(keys, cache.Key{Kind: cache.Task, Instance: in.ID(), ID: task.ID})
		}
		objects = objects || task.Owner() != "" && task.Definition != nil && len(task.Definition.Uses) > 0
	}
	for i := range p.declared {
		// With Duties, records may have stopped waiting for their task, and so have come to match a trigger.
		objects = objects || change.Duties || slices.ContainsFunc(change.Records, func(r *workflow.Record) bool {
			return p.declared[i].effectOf(in, r) != none
		})
	}
	if objects {
		keys = append(keys, cache.Key{Kind: cache.Objects, Instance: in.ID()})
	}
	if change.All {
		keys = append(keys, cache.Key{Kind: cache.Process, Instance: in.ID()})
	}
	return keys
}

// outdatedTasks appends the tasks that changed, and those that a constraint ties to one that did, sorted by id.
func (p *Plan) outdatedTasks(in *workflow.Instance, change *workflow.Change, tasks []*workflow.Task) []*workflow.Task {
	for _, changed := range change.Tasks {
		tasks = append(tasks, changed.Before, changed.After)
	}
	switch {
	case change.All && len(change.Records) > 1:
		// Another server may have stopped between the records, when other tasks were active.
		tasks = append(tasks, in.Tasks()...)
	case change.All || change.Duties:
		tasks = append(tasks, in.Active()...)
	case slices.ContainsFunc(change.Tallied, func(name string) bool { return p.constraints[name] != nil }):
		tallied := slices.Clone(change.Tallied)
		slices.Sort(tallied)
		tallied = slices.Compact(tallied)
		for _, task := range in.Active() {
			if slices.ContainsFunc(tallied, func(name string) bool { return p.tied(task.Name, name) }) {
				tasks = append(tasks, task)
			}
		}
	}
	tasks = slices.DeleteFunc(tasks, func(task *workflow.Task) bool { return task == nil })
	slices.SortFunc(tasks, func(a, b *workflow.Task) int { return strings.Compare(a.ID, b.ID) })
	return tasks
}

// Due returns the requests that the entry with a key is to answer. If there are none, the entry stays out.
func (p *Plan) Due(in *workflow.Instance, key cache.Key) (due []Successor) {
	switch key.Kind {
	case cache.Process:
		due = p.ofProcess
	case cache.Task:
		if task := in.Task(key.ID); task != nil {
			due = p.ofTask[lastOf(task)]
		}
	case cache.Objects:
		due = p.dueForObjects(in)
	}
	revoked := func(s Successor) bool { return s.Relation.endsWith(in.Status()) }
	if in.Status().Ended() && slices.ContainsFunc(due, revoked) {
		return slices.DeleteFunc(slices.Clone(due), revoked)
	}
	return slices.Clip(due)
}

func (p *Plan) dueForObjects(in *workflow.Instance) (due []Successor) {
	add := func(relation *Relation, task *workflow.Task) {
		if object, known := in.ObjectID(relation.Request.Variable); known && relation.kind() == cache.Objects {
			due = append(due, Successor{relation, task, object})
		}
	}
	for _, task := range in.Active() {
		for _, relation := range p.byTask[lastOf(task)] {
			add(relation, task)
		}
	}
	for _, relation := range p.declared {
		if in.Live() && relation.holds(in) {
			add(relation, nil)
		}
	}
	return due
}

// Coming returns the names of the tasks that the control flow expects next. A task has no id before it is created,
// and so no entry, but its decisions can be worked out.
func (p *Plan) Coming(in *workflow.Instance) (names []string) {
	for _, relation := range p.atStart {
		if relation.Source == ControlFlow && in.Live() && relation.holds(in) {
			names = append(names, relation.Request.Task)
		}
	}
	for _, task := range in.Active() {
		created := Trigger{workflow.TaskCreated, task.Name}
		names = slices.DeleteFunc(names, func(name string) bool { return name == task.Name && p.endsComing[created] })
		for _, relation := range p.byTask[lastOf(task)] {
			if relation.Source == ControlFlow && !slices.Contains(names, relation.Request.Task) {
				names = append(names, relation.Request.Task)
			}
		}
	}
	return names
}
