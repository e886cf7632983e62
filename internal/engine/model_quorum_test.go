package engine_test

import (
	"slices"
	"strings"

	"github.com/forecheck/forecheck/workflow"
)

// tasks returns the tasks that one name in the constraint stands for.
func (d modelDuty) tasks(ref workflow.TaskRef) (tasks []*modelTask) {
	for _, in := range modelMeant(ref, d.home, d.family) {
		tasks = append(tasks, in.named(ref.Task)...)
	}
	return tasks
}

// lastReset returns the place after which acts count.
func (d modelDuty) lastReset() int {
	place := -1
	if d.Reset == nil {
		return place
	}
	for _, name := range d.Reset.Variables {
		place = max(place, d.home.lastChange[name])
	}
	for _, ref := range d.Reset.Tasks {
		for _, t := range d.tasks(ref) {
			if t.status == workflow.Completed {
				place = max(place, t.act.place)
			}
		}
	}
	return place
}

// approvals returns the completions after a place that count toward a quorum.
func (d modelDuty) approvals(after int) (acts []modelAct) {
	for _, t := range d.tasks(d.Tasks[0]) {
		if t.status == workflow.Completed && t.act.counts && t.act.place > after {
			acts = append(acts, t.act)
		}
	}
	return acts
}

// reachedBy reports whether some completions make up a quorum.
func (d modelDuty) reachedBy(acts []modelAct) bool {
	for role, needed := range d.Including {
		lacksRole := func(a modelAct) bool {
			return !slices.ContainsFunc(a.people, func(who modelSubject) bool { return slices.Contains(who.roles, role) })
		}
		if modelMostApart(slices.DeleteFunc(slices.Clone(acts), lacksRole)) < needed {
			return false
		}
	}
	return modelMostApart(acts) >= d.People
}

// modelMostApart returns the size of the largest set of acts that share nobody.
func modelMostApart(acts []modelAct) int {
	if len(acts) == 0 {
		return 0
	}
	return max(modelMostApart(acts[1:]), 1+modelMostApart(slices.DeleteFunc(slices.Clone(acts[1:]), acts[0].sharesSomeoneWith)))
}

// sharesSomeoneWith takes two spellings for one person, unless the directory had each at the time of its act.
func (a modelAct) sharesSomeoneWith(b modelAct) bool {
	return slices.ContainsFunc(a.people, func(one modelSubject) bool {
		return slices.ContainsFunc(b.people, func(other modelSubject) bool {
			return one.id == other.id || strings.EqualFold(one.id, other.id) && (one.stranger || other.stranger)
		})
	})
}
