package engine_test

import (
	"maps"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/workflow"
)

var modelDutyCodes = []string{"binding", "cardinality", "incomplete", "quorum", "requirement", "separation"}

// modelUnconfirmed stands for the one "incomplete" that no override sets aside.
const modelUnconfirmed = "unconfirmed"

// A modelCapacity says which requirements someone must meet. A deputy borrows all but those that keep people out.
type modelCapacity bool

const (
	modelInOwnRight modelCapacity = false
	modelAsDeputy   modelCapacity = true
)

// objections returns the sorted codes of the duties that keep a subject from a task.
func (v modelView) objections(who modelSubject, t *modelTask, capacity modelCapacity) (codes []string) {
	waived := t.overriddenFor(who.id) && !v.overrideLapsed(t)
	for code := range v.dutyCodes(who, t, capacity) {
		if code == modelUnconfirmed {
			codes = append(codes, "incomplete")
		} else if !waived || code == "quorum" {
			codes = append(codes, code)
		}
	}
	return propSorted(codes...)
}

// overrideLapsed reports whether a variable that one of the task's conditions reads is not as it was at the override.
func (v modelView) overrideLapsed(t *modelTask) bool {
	outdated := func(condition string, in *modelInstance) bool {
		then := t.override.variables[in.id]
		return slices.ContainsFunc(propDutyVariables, func(name string) bool {
			was, had := then[name]
			now, has := in.variables[name]
			return strings.Contains(condition, "variables."+name) && (had != has || modelDiffers(was, now))
		})
	}
	return slices.ContainsFunc(v.duties(t), func(d modelDuty) bool { return outdated(d.When, d.home) }) ||
		slices.ContainsFunc(t.def.Require, func(r workflow.Requirement) bool { return outdated(strings.Join(r.Any, " "), t.in) })
}

// A modelDuty is one instance's constraint, as it bears on a task that it names as self.
type modelDuty struct {
	*workflow.Constraint
	self   workflow.TaskRef
	home   *modelInstance
	family []*modelInstance
}

// modelConstrained returns the tasks that a constraint can keep someone from.
func modelConstrained(c *workflow.Constraint) []workflow.TaskRef {
	if c.Kind == workflow.Quorum {
		return c.Tasks[1:]
	}
	return c.Tasks
}

// duties includes those that are switched off.
func (v modelView) duties(t *modelTask) (duties []modelDuty) {
	family := v.family(t.in)
	for _, home := range family {
		if home.def == nil {
			continue
		}
		for _, c := range home.def.Constraints {
			for _, self := range modelConstrained(c) {
				if self.Task == t.name && slices.Contains(modelMeant(self, home, family), t.in) {
					duties = append(duties, modelDuty{c, self, home, family})
				}
			}
		}
	}
	return duties
}

func (d modelDuty) applies() bool {
	return d.When == "" || modelWhens[d.When].twin(modelInput{variables: d.home.variables}) != modelFalse
}

// dutyCodes has the codes of all that objects, whether or not an override has set it aside.
func (v modelView) dutyCodes(who modelSubject, t *modelTask, capacity modelCapacity) map[string]bool {
	codes := map[string]bool{
		"incomplete":  slices.ContainsFunc(v.family(t.in), modelNotStarted) && v.constrainedFromOutside(t),
		"requirement": !v.meetsRequirements(who, t, capacity),
	}
	for _, d := range v.duties(t) {
		if d.applies() {
			d.doubt(codes, t)
			code, objects := v.object(d, who, t)
			codes[code] = codes[code] || objects
		}
	}
	maps.DeleteFunc(codes, func(_ string, objects bool) bool { return !objects })
	return codes
}

func modelNotStarted(in *modelInstance) bool { return in.def == nil }

func (v modelView) meetsRequirements(who modelSubject, t *modelTask, capacity modelCapacity) bool {
	input := modelInput{who, v.starter(t.in.starter), t.in.variables}
	return !slices.ContainsFunc(t.def.Require, func(r workflow.Requirement) bool {
		met := slices.ContainsFunc(r.Any, func(text string) bool { return modelRequirements[text].twin(input) == modelTrue })
		keepsOut := slices.ContainsFunc(r.Any, func(text string) bool { return modelRequirements[text].keepsOut })
		return !met && (capacity == modelInOwnRight || keepsOut)
	})
}

// others returns the tasks of one name in the constraint that have not been reset, apart from the one asked about.
func (d modelDuty) others(ref workflow.TaskRef, t *modelTask) []*modelTask {
	return slices.DeleteFunc(d.tasks(ref), func(other *modelTask) bool {
		return other.in == t.in && other.id == t.id || other.act.place <= d.lastReset()
	})
}

// doubt adds the codes for what is not known of the constraint's tasks.
func (d modelDuty) doubt(codes map[string]bool, t *modelTask) {
	refs := d.Tasks
	if d.Reset != nil {
		refs = slices.Concat(refs, d.Reset.Tasks)
	}
	for _, ref := range refs {
		if ref.Process != "" && slices.ContainsFunc(d.family, modelNotStarted) {
			codes["incomplete"] = true
		}
		for _, in := range modelMeant(ref, d.home, d.family) {
			codes[modelUnconfirmed] = codes[modelUnconfirmed] || len(in.unconfirmed) > 0
			if slices.ContainsFunc(in.waiting, modelIsDeed) || ref.Task != workflow.Start && modelTaskOf(in.def, ref.Task) == nil {
				codes["incomplete"] = true
			}
		}
	}
	counted := d.Tasks
	if d.Kind == workflow.Quorum {
		counted = counted[:1]
	}
	for _, ref := range counted {
		for _, other := range d.others(ref, t) {
			if other.status == workflow.Completed && other.performer == "" {
				codes["incomplete"] = true
			}
		}
	}
}

// object returns the code of a constraint, and whether it keeps someone from a task.
func (v modelView) object(d modelDuty, who modelSubject, t *modelTask) (code string, objects bool) {
	// performed has the acts of the other tasks' performers, and involved those of all who took part under another name.
	var performed, involved []modelAct
	for _, ref := range d.Tasks {
		for _, other := range d.others(ref, t) {
			if other.performer != "" {
				performed = append(performed, other.act)
			}
			if ref != d.self && d.ForgetReleased {
				involved = append(involved, other.kept...)
			} else if ref != d.self {
				involved = append(involved, other.ever...)
			}
		}
	}
	isOwn := func(a modelAct) bool {
		return slices.ContainsFunc(a.people, func(other modelSubject) bool { return v.samePerson(who.id, other.id) })
	}
	lacksValue := d.By != "" && d.valueOf(who) == nil
	switch d.Kind {
	case workflow.Separate:
		mayMatch := func(other modelSubject) bool {
			return d.By != "" && modelSame(d.valueOf(who), d.valueOf(other)) != modelFalse
		}
		return "separation", lacksValue || slices.ContainsFunc(involved, isOwn) || slices.ContainsFunc(modelPeopleOf(involved), mayMatch)
	case workflow.Bind:
		matches := func(other modelSubject) bool { return modelSame(d.valueOf(who), d.valueOf(other)) == modelTrue }
		return "binding", lacksValue || len(performed) > 0 && !slices.ContainsFunc(modelPeopleOf(performed), matches)
	case workflow.Limit:
		return "cardinality", len(slices.DeleteFunc(performed, func(a modelAct) bool { return !isOwn(a) })) >= d.Times
	case workflow.AtMost:
		people := map[string]bool{}
		for _, a := range performed {
			people[a.people[0].id] = true
		}
		return "cardinality", len(people) >= d.People && !people[who.id]
	}
	return "quorum", !v.ignoresQuorums && !d.reachedBy(d.approvals(d.lastReset()))
}

// valueOf returns what the constraint compares people by, or nil if someone has no such value.
func (d modelDuty) valueOf(who modelSubject) any {
	if d.By == "" {
		return who.id
	}
	value := who.stored[d.By]
	if _, isList := value.([]any); isList || value == "" {
		return nil
	}
	return value
}

func modelPeopleOf(acts []modelAct) (people []modelSubject) {
	for _, a := range acts {
		people = append(people, a.people...)
	}
	return people
}

// constrainedFromOutside reports whether a parent that has not started yet could constrain the task.
func (m *model) constrainedFromOutside(t *modelTask) bool {
	for _, p := range m.projects {
		for _, process := range p.Processes {
			for _, c := range process.Definition.Constraints {
				if slices.Contains(modelConstrained(c), workflow.TaskRef{Process: t.in.def.Process, Task: t.name}) {
					return true
				}
			}
		}
	}
	return false
}

func modelIsDeed(r modelRecord) bool {
	return r.Type == workflow.TaskClaimed || r.Type == workflow.TaskAssigned || r.Type == workflow.TaskCompleted
}

// named returns the tasks with a name. Starting counts as a task that the starter completed.
func (in *modelInstance) named(name string) (tasks []*modelTask) {
	if name == workflow.Start {
		acts := []modelAct{in.start}
		return []*modelTask{{status: workflow.Completed, performer: in.starter, act: in.start, ever: acts, kept: acts}}
	}
	for _, t := range in.tasks {
		if t.name == name {
			tasks = append(tasks, t)
		}
	}
	return tasks
}

// modelMeant returns the instances in which a task of one of home's constraints is meant.
func modelMeant(ref workflow.TaskRef, home *modelInstance, family []*modelInstance) []*modelInstance {
	if ref.Process == "" {
		return []*modelInstance{home}
	}
	return slices.DeleteFunc(slices.Clone(family), func(in *modelInstance) bool {
		return in.def == nil || in.def.Process != ref.Process
	})
}

func (v modelView) family(in *modelInstance) []*modelInstance {
	family := []*modelInstance{in}
	for i := 0; i < len(family); i++ {
		for _, other := range v.all {
			if (other.parent == family[i].id || family[i].parent == other.id) && !slices.Contains(family, other) {
				family = append(family, other)
			}
		}
	}
	return family
}
