package engine_test

import (
	"maps"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/workflow"
)

var modelDutyCodes = []string{"binding", "cardinality", "incomplete", "separation"}

// objections returns the sorted codes of the constraints that keep a subject from a task.
func (v modelView) objections(subject string, t *modelTask) []string {
	codes := v.dutyCodes(subject, t)
	if t.overriddenFor(subject) {
		codes = map[string]bool{modelUnconfirmed: codes[modelUnconfirmed]}
	}
	codes["incomplete"] = codes["incomplete"] || codes[modelUnconfirmed]
	delete(codes, modelUnconfirmed)
	return slices.DeleteFunc(slices.Sorted(maps.Keys(codes)), func(code string) bool { return !codes[code] })
}

// modelUnconfirmed stands for the one "incomplete" that no override sets aside.
const modelUnconfirmed = "unconfirmed"

func (v modelView) dutyCodes(subject string, t *modelTask) map[string]bool {
	codes := map[string]bool{}
	family := v.family(t.in)
	for _, home := range family {
		if home.def == nil {
			codes["incomplete"] = codes["incomplete"] || v.constrainedFromOutside(t)
			continue
		}
		for _, c := range home.def.Constraints {
			for _, self := range c.Tasks {
				if self.Task == t.name && slices.Contains(modelMeant(self, home, family), t.in) {
					v.object(codes, c, subject, t, self, home, family)
				}
			}
		}
	}
	return codes
}

// samePerson knows the one other spelling that the generated events use.
func (m *model) samePerson(a, b string) bool {
	listed := func(id string) bool {
		entry, known := m.entry(id)
		return known && entry != nil
	}
	return a == b || strings.EqualFold(a, b) && (!listed(a) || !listed(b))
}

func (m *model) object(codes map[string]bool, c *workflow.Constraint, subject string, t *modelTask, self workflow.TaskRef, home *modelInstance, family []*modelInstance) {
	var performers []string
	isSubject := func(id string) bool { return m.samePerson(subject, id) }
	for _, ref := range c.Tasks {
		if ref.Process != "" && slices.ContainsFunc(family, func(in *modelInstance) bool { return in.def == nil }) {
			codes["incomplete"] = true
		}
		for _, in := range modelMeant(ref, home, family) {
			codes[modelUnconfirmed] = codes[modelUnconfirmed] || len(in.unconfirmed) > 0
			if slices.ContainsFunc(in.waiting, modelIsDeed) || ref.Task != workflow.Start && modelTaskOf(in.def, ref.Task) == nil {
				codes["incomplete"] = true
			}
			for _, other := range in.named(ref.Task) {
				if other == t {
					continue
				}
				if other.performer != "" {
					performers = append(performers, other.performer)
				} else if other.status == workflow.Completed {
					codes["incomplete"] = true
				}
				involved := other.ever
				if c.ForgetReleased {
					involved = other.kept
				}
				if c.Kind == workflow.Separate && ref != self && slices.ContainsFunc(involved, isSubject) {
					codes["separation"] = true
				}
			}
		}
	}
	own := slices.DeleteFunc(slices.Clone(performers), func(p string) bool { return !isSubject(p) })
	if c.Kind == workflow.Bind && len(performers) > 0 && !slices.Contains(performers, subject) {
		codes["binding"] = true
	}
	if c.Kind == workflow.Limit && len(own) >= c.Times {
		codes["cardinality"] = true
	}
}

// constrainedFromOutside reports whether a parent that has not started yet could constrain the task.
func (m *model) constrainedFromOutside(t *modelTask) bool {
	for _, p := range m.projects {
		for _, process := range p.Processes {
			for _, c := range process.Definition.Constraints {
				if slices.Contains(c.Tasks, workflow.TaskRef{Process: t.in.def.Process, Task: t.name}) {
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
		starter := []string{in.starter}
		return []*modelTask{{status: workflow.Completed, performer: in.starter, ever: starter, kept: starter}}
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
