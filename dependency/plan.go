package dependency

import (
	"slices"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/workflow"
)

// A Plan is the relations of one definition, indexed for [Plan.Step]. It is safe for concurrent use.
type Plan struct {
	relations []Relation
	declared  []*Relation
	// atStart has the derived relations that process.started fires.
	atStart []*Relation
	// byTask has the derived relations that hold for a task, by the last event that changed the task.
	byTask map[Trigger][]*Relation
	// ofTask has those of them that name the task itself, and ofProcess those of atStart that name the instance.
	ofTask    map[Trigger][]Successor
	ofProcess []Successor
	// endsComing has the revoke triggers of the control flow's relations.
	endsComing map[Trigger]bool
	// objectVariables has the variables that relations read an object's id from.
	objectVariables map[string]bool
	// constraints has the indexes of the constraints that name a task, by the task's name.
	constraints map[string][]int
}

// lifeCycles has, for each event that can be a task's last, the events that the task may have gone through.
var lifeCycles = [][]workflow.EventType{
	{workflow.TaskCreated},
	{workflow.TaskCreated, workflow.TaskClaimed},
	{workflow.TaskCreated, workflow.TaskAssigned},
	{workflow.TaskCreated, workflow.TaskClaimed, workflow.TaskAssigned, workflow.TaskReleased},
	{workflow.TaskCreated, workflow.TaskClaimed, workflow.TaskAssigned, workflow.TaskCompleted},
	{workflow.TaskCreated, workflow.TaskClaimed, workflow.TaskAssigned, workflow.TaskCancelled},
}

// NewPlan joins the relations that a designer has declared with those that follow from the definition.
func NewPlan(def *workflow.Definition, declared []Relation) *Plan {
	// A task that the definition lacks grants nothing, but its denials are asked for like any other's answers.
	return newPlan(def, declared, derive(def), ofTask(def, &workflow.TaskDefinition{}))
}

func newPlan(def *workflow.Definition, declared, derived, ofUnknownTasks []Relation) *Plan {
	p := &Plan{
		relations: slices.Concat(declared, derived), byTask: map[Trigger][]*Relation{}, endsComing: map[Trigger]bool{},
		ofTask: map[Trigger][]Successor{}, objectVariables: map[string]bool{}, constraints: map[string][]int{},
	}
	all := slices.Concat(p.relations, ofUnknownTasks)
	for i := range all {
		relation := &all[i]
		p.objectVariables[relation.Request.Variable] = true
		switch {
		case i < len(declared) && relation.kind() == cache.Objects:
			p.declared = append(p.declared, relation)
		case i < len(declared): // the derived relations name every request about a task or process that can be permitted
		case relation.Trigger.Event == workflow.ProcessStarted:
			p.atStart = append(p.atStart, relation)
			if relation.kind() == cache.Process {
				p.ofProcess = append(p.ofProcess, Successor{Relation: relation})
			}
		default:
			p.indexByTask(relation)
		}
		for _, trigger := range relation.Revoke {
			p.endsComing[trigger] = p.endsComing[trigger] || relation.Source == ControlFlow
		}
	}
	for i, constraint := range def.Constraints {
		for _, ref := range constraint.Tasks {
			if ref.Process == "" || ref.Process == def.Process { // an instance is in its own family
				p.constraints[ref.Task] = append(p.constraints[ref.Task], i)
			}
		}
	}
	return p
}

// indexByTask plays each life cycle of a task against a relation's trigger and revoke triggers.
func (p *Plan) indexByTask(relation *Relation) {
	for _, events := range lifeCycles {
		holds, last := false, Trigger{Task: relation.Trigger.Task}
		for _, last.Event = range events {
			holds = last == relation.Trigger || holds && !slices.Contains(relation.Revoke, last)
		}
		if holds {
			p.byTask[last] = append(p.byTask[last], relation)
		}
		if holds && relation.kind() == cache.Task {
			p.ofTask[last] = append(p.ofTask[last], Successor{Relation: relation})
		}
	}
}

// Relations returns the declared relations, then the derived ones. They must not be changed.
func (p *Plan) Relations() []Relation { return p.relations }

// lastOf returns the key of a task in byTask and ofTask.
func lastOf(task *workflow.Task) Trigger {
	if task.Definition == nil {
		return Trigger{Event: task.Cause}
	}
	return Trigger{task.Cause, task.Name}
}

// tied reports whether a constraint names both tasks.
func (p *Plan) tied(a, b string) bool {
	return slices.ContainsFunc(p.constraints[a], func(i int) bool { return slices.Contains(p.constraints[b], i) })
}
