package dependency

import (
	"iter"
	"slices"

	"github.com/forecheck/forecheck/workflow"
)

// A Plan is the relations of one definition, indexed for firing.
//
// What is due depends on an instance's state alone, never on the order in which events were delivered, so
// the same entries are due after a late event or a restart.
type Plan struct {
	relations []Relation
	derived   map[Trigger][]*Relation
	declared  []*Relation
}

// NewPlan joins the declared relations of a definition with the derived ones.
func NewPlan(def *workflow.Definition, declared []Relation) *Plan {
	p := &Plan{relations: slices.Concat(declared, Derive(def)), derived: map[Trigger][]*Relation{}}
	for i := range p.relations {
		if relation := &p.relations[i]; i < len(declared) {
			p.declared = append(p.declared, relation)
		} else {
			p.derived[relation.Trigger] = append(p.derived[relation.Trigger], relation)
		}
	}
	return p
}

// Relations returns the declared relations, then the derived ones.
func (p *Plan) Relations() []Relation { return p.relations }

// Due yields the relations that have fired and are not revoked, each with the task that fired it, if the
// relation is a derived one that a task fires.
func (p *Plan) Due(in *workflow.Instance) iter.Seq2[*Relation, *workflow.Task] {
	return func(yield func(*Relation, *workflow.Task) bool) {
		if !in.Live() {
			return
		}
		for relation := range p.DueFor(in, nil) {
			if !yield(relation, nil) {
				return
			}
		}
		for _, task := range in.Active {
			for relation := range p.DueFor(in, task) {
				if !yield(relation, task) {
					return
				}
			}
		}
	}
}

// DueFor yields what is due because of one active task or, if task is nil, because of a live instance itself.
func (p *Plan) DueFor(in *workflow.Instance, task *workflow.Task) iter.Seq[*Relation] {
	return func(yield func(*Relation) bool) {
		var fired [2][]*Relation
		if task == nil {
			fired = [2][]*Relation{p.derived[Trigger{Event: workflow.ProcessStarted}], p.declared}
		} else {
			fired[0] = p.derived[Trigger{workflow.TaskCreated, task.Name}]
			if task.Status == workflow.Claimed {
				fired[1] = p.derived[Trigger{workflow.TaskClaimed, task.Name}]
			}
		}
		for _, relations := range fired {
			for _, relation := range relations {
				if relation.holds(in, task) && !yield(relation) {
					return
				}
			}
		}
	}
}

func (r *Relation) holds(in *workflow.Instance, task *workflow.Task) bool {
	switch {
	case r.Source == ControlFlow && task == nil:
		return in.Len() == 1
	case r.Source != Declared:
		return true
	}
	due := false
	for record := range in.Records() {
		if r.revokedBy(in, record) {
			due = false
		}
		due = due || r.Trigger.matches(in, record)
	}
	return due
}

func (r *Relation) revokedBy(in *workflow.Instance, record *workflow.Record) bool {
	return slices.ContainsFunc(r.Revoke, func(t Trigger) bool { return t.matches(in, record) })
}

// Touches reports whether the record triggers or revokes a declared relation.
func (p *Plan) Touches(in *workflow.Instance, record *workflow.Record) bool {
	return slices.ContainsFunc(p.declared, func(r *Relation) bool {
		return r.Trigger.matches(in, record) || r.revokedBy(in, record)
	})
}
