package project

import (
	"maps"
	"slices"

	"github.com/forecheck/forecheck/workflow"
)

// lint looks for what is well formed but cannot work.
func (l *loader) lint() {
	l.lintContradictions()
	holders := l.holders()
	for _, d := range l.drafts {
		if d.fromLog {
			continue
		}
		d.lintCandidates(holders)
		if d.picked != nil && len(d.def.Tasks) == 0 && len(d.called) == 0 {
			d.root.Warnf("the model's process %s has no user, manual or plain tasks", d.picked.ID)
		}
	}
}

// holders returns who holds each role according to the seed. Two holders are enough to tell.
func (l *loader) holders() map[string][]string {
	holders := map[string][]string{}
	var grant func(role, id string)
	grant = func(role, id string) {
		if len(holders[role]) < 2 && !slices.Contains(holders[role], id) {
			holders[role] = append(holders[role], id)
			for _, inherited := range l.project.Inherits[role] {
				grant(inherited, id)
			}
		}
	}
	for id, subject := range l.project.Subjects {
		for _, role := range subject.Roles {
			grant(role, id)
		}
	}
	return holders
}

// lintCandidates only warns, since events can name candidates and the API can add people.
func (d *draft) lintCandidates(holders map[string][]string) {
	people := map[string][]string{}
	roles := func() []string { return slices.Sorted(maps.Keys(holders)) }
	for _, task := range d.def.Tasks {
		if d.dynamic[task] {
			continue
		}
		who := task.Candidates.Users
		for _, role := range task.Candidates.Roles {
			if len(who) < 2 {
				who = union(who, holders[role])
			}
		}
		name := d.show(workflow.TaskRef{Task: task.Name})
		people[task.Name] = who
		switch {
		case len(who) > 0:
		case len(task.Candidates.Roles) == 0:
			d.places[task].Warnf("nobody can do %q unless its task.created names candidates; give it roles or users", name)
		case len(holders) > 0:
			role := task.Candidates.Roles[0]
			d.places[task].Warnf("nobody can do %q, since nobody in subjects.yaml has the role %q%s", name, role, d.hints.near(role, roles))
		}
	}
	for i, c := range d.def.Constraints {
		if c.Kind != workflow.Separate {
			continue
		}
		alone := map[string]workflow.TaskRef{}
		for _, ref := range c.Tasks {
			if who := people[ref.Task]; ref.Process == "" && len(who) == 1 {
				if other, clash := alone[who[0]]; clash {
					d.constraintPlaces[i].Warnf("%s is the only candidate for both %q and %q, so one of them can never be done; add a second person", who[0], d.show(other), d.show(ref))
				}
				alone[who[0]] = ref
			}
		}
	}
}
