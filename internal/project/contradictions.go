package project

import (
	"fmt"

	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

// lintContradictions finds tasks that are separated and also bound: directly, through other tasks, or by
// another process.
func (l *loader) lintContradictions() {
	bound := bonds{up: map[workflow.TaskRef]bond{}, below: map[workflow.TaskRef]int{}}
	l.eachConstraint(workflow.Bind, func(d *draft, c *workflow.Constraint, place yamlfile.Node) {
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
	if ref.Process == "" {
		ref.Process = d.def.Process
	}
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
