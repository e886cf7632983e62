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
	l.lintExclusions(holders)
	l.lintMentions(holders)
	l.lintQuorums()
	l.lintResetPaths()
	l.lintStaleApprovals()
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

// lintQuorums warns of a quorum that the people in subjects.yaml cannot reach.
func (l *loader) lintQuorums() {
	quorums := l.duties(workflow.Quorum)
	if len(quorums) == 0 {
		return
	}
	work, roles := 0, map[string][]string{}
	for id, subject := range l.project.Subjects {
		roles[id] = l.project.withInherited(subject.Roles)
		work += len(roles[id])
		if work > maxLintWork {
			return
		}
	}
	for _, q := range quorums {
		owner := l.owner(q.draft, q.Tasks[0])
		task := owner.byName[q.Tasks[0].Task]
		if work > maxLintWork || owner.fromLog || owner.dynamic[task] || len(roles) == 0 && len(task.Candidates.Roles) > 0 {
			continue
		}
		work += (len(roles) + len(task.Candidates.Users)) * (1 + len(task.Candidates.Roles) + len(q.Including))
		q.lintSize(candidatesOf(task, roles), roles)
	}
}

// candidatesOf returns the ids of a task's candidates, given each subject's sorted roles.
func candidatesOf(task *workflow.TaskDefinition, roles map[string][]string) []string {
	ids := slices.Clone(task.Candidates.Users)
	for id, held := range roles {
		if slices.ContainsFunc(task.Candidates.Roles, func(role string) bool { return hasSorted(held, role) }) {
			ids = append(ids, id)
		}
	}
	return distinct(ids)
}

func hasSorted(names []string, name string) bool {
	_, found := slices.BinarySearch(names, name)
	return found
}

// lintSize leaves a task with no candidates, and a role that nobody has, to the warnings about those.
func (d duty) lintSize(candidates []string, roles map[string][]string) {
	if len(candidates) > 0 && len(candidates) < d.People {
		d.place.Warnf("the quorum needs %d people, but the candidates for %q are only %d; add people, or lower it", d.People, d.Shown(0), len(candidates))
	}
	for _, role := range slices.Sorted(maps.Keys(d.Including)) {
		holds := func(id string) bool { return hasSorted(roles[id], role) }
		anyone := slices.ContainsFunc(slices.Collect(maps.Keys(roles)), holds)
		if able := len(filtered(candidates, holds)); anyone && able < d.Including[role] {
			d.place.Warnf("the quorum needs %d with the role %q, but the candidates for %q include only %d", d.Including[role], role, d.Shown(0), able)
		}
	}
}
