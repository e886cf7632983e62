package project

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

// lint looks for what is well formed but cannot work.
func (l *loader) lint() {
	l.lintContradictions()
	holders := l.holders()
	l.lintExclusions(holders)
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

// lintContradictions finds tasks that are separated and also bound: directly, through other tasks, or by
// another process.
func (l *loader) lintContradictions() {
	bound := bonds{up: map[workflow.TaskRef]bond{}, below: map[workflow.TaskRef]int{}}
	l.eachConstraint(workflow.Bind, func(d *draft, c *workflow.Constraint, place yamlfile.Node) {
		if c.By != "" || c.When != "" {
			return
		}
		for _, ref := range c.Tasks[1:] {
			bound.join(d.qualify(c.Tasks[0]), d.qualify(ref), place)
		}
	})
	l.eachConstraint(workflow.Separate, func(d *draft, c *workflow.Constraint, place yamlfile.Node) {
		byRoot := map[workflow.TaskRef]int{}
		for i, ref := range c.Tasks {
			root := bound.root(d.qualify(ref))
			if other, clash := byRoot[root]; clash && d.qualify(c.Tasks[other]) != d.qualify(ref) {
				bind := bound.place(d.qualify(c.Tasks[other]), d.qualify(ref))
				where := fmt.Sprintf("line %d", bind.Line())
				if bind.Path() != place.Path() {
					where += " of " + bind.Path()
				}
				place.Errorf("%q and %q are separated here but bound to one person on %s, so the constraints contradict each other; drop one", c.Shown(other), c.Shown(i), where)
			}
			byRoot[root] = i
		}
	})
}

func (l *loader) eachConstraint(kind workflow.ConstraintKind, visit func(*draft, *workflow.Constraint, yamlfile.Node)) {
	for _, d := range l.drafts {
		for i, c := range d.def.Constraints {
			if c.Kind == kind {
				visit(d, c, d.constraintPlaces[i])
			}
		}
	}
}

func (d *draft) qualify(ref workflow.TaskRef) workflow.TaskRef {
	ref.Process = cmp.Or(ref.Process, d.def.Process)
	return ref
}

// bonds is a union-find forest of the tasks that are bound to one person.
type bonds struct {
	up    map[workflow.TaskRef]bond
	below map[workflow.TaskRef]int // the smaller tree goes under the larger, which keeps them flat
}

type bond struct {
	to    workflow.TaskRef
	order int // grows towards the root
	place yamlfile.Node
}

func (b bonds) root(ref workflow.TaskRef) workflow.TaskRef {
	for up, found := b.up[ref]; found; up, found = b.up[ref] {
		ref = up.to
	}
	return ref
}

func (b bonds) join(x, y workflow.TaskRef, place yamlfile.Node) {
	large, small := b.root(x), b.root(y)
	if b.below[small] > b.below[large] {
		large, small = small, large
	}
	if small != large {
		b.up[small] = bond{large, len(b.up) + 1, place}
		b.below[large] += b.below[small] + 1
	}
}

// place returns the bind that brought two different tasks into one tree.
func (b bonds) place(x, y workflow.TaskRef) (place yamlfile.Node) {
	for x != y {
		if first, second := b.up[x].order, b.up[y].order; first == 0 || second != 0 && second < first {
			x, y = y, x
		}
		x, place = b.up[x].to, b.up[x].place
	}
	return place
}
