package project

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

// maxLintWork is how many steps one search for faults among duties may take, in some 0.5 s. A fault that is missed past
// it can only deny.
const maxLintWork = 5_000_000

// A duty is a constraint with where it is written.
type duty struct {
	*workflow.Constraint
	draft *draft
	place yamlfile.Node
}

func (l *loader) duties(kinds ...workflow.ConstraintKind) (duties []duty) {
	for _, d := range l.drafts {
		for i, c := range d.def.Constraints {
			if slices.Contains(kinds, c.Kind) {
				duties = append(duties, duty{c, d, d.constraintPlaces[i]})
			}
		}
	}
	return duties
}

// A guard is a "when" with the process whose variables it reads. It is zero for a constraint that always applies.
type guard struct{ process, when string }

func (d duty) guard() guard {
	if d.When == "" {
		return guard{}
	}
	return guard{d.draft.def.Process, d.When}
}

// lineOf says where another duty is written.
func (d duty) lineOf(other duty) string {
	where := fmt.Sprintf("line %d", other.place.Line())
	if other.place.Path() != d.place.Path() {
		where += " of " + other.place.Path()
	}
	return where
}

// contradicts reports a contradiction. It is only a warning if it needs a condition that not all of its duties have.
func (d duty) contradicts(fact, onlyWhen string) {
	switch {
	case onlyWhen != "":
		d.place.Warnf("%s, so the constraints contradict each other when %s", fact, onlyWhen)
	case d.draft.lenient:
		d.place.Warnf("%s, so the constraints contradict each other", fact)
	default:
		d.place.Errorf("%s, so the constraints contradict each other; drop one", fact)
	}
}

// lintContradictions finds constraints that cannot be kept together. Those with different conditions may never meet,
// and are not compared.
func (l *loader) lintContradictions() {
	l.lintSeparations()
	work, caps := 0, l.duties(workflow.Bind, workflow.AtMost, workflow.Quorum)
	for _, d := range l.duties(workflow.Quorum, workflow.Separate) {
		for i := 0; i < len(caps) && work < maxLintWork; i++ {
			other := caps[i]
			work++
			if other.draft == d.draft && (d.When == "" || other.When == "" || d.When == other.When) {
				work += len(d.Tasks) * len(other.Tasks)
				d.lintAgainst(other)
			}
		}
	}
}

// lintAgainst compares the people that a quorum or a separation needs with what another duty of its process allows.
func (d duty) lintAgainst(other duty) {
	onlyWhen := ""
	if d.When != other.When {
		onlyWhen = cmp.Or(d.When, other.When)
	}
	most := other.mostPeople()
	switch {
	case d.Kind == workflow.Separate:
		// The tasks may lie on different branches, so this is no error. A cap of one is left to lintSeparations.
		if most < 2 {
			return
		}
		if shared := filtered(d.Tasks, func(ref workflow.TaskRef) bool { return slices.Contains(other.Tasks, ref) }); len(shared) > most {
			d.place.Warnf("%d tasks are separated here, but %s allows them only %d people, so no instance can do them all", len(shared), d.lineOf(other), most)
		}
	case other.Kind == workflow.Quorum:
		if d.Tasks[0] == other.Tasks[1] && d.Tasks[1] == other.Tasks[0] && d.Tasks[0].String() < d.Tasks[1].String() {
			d.contradicts(fmt.Sprintf("%q waits for %q here, and the other way round on %s", d.Shown(1), d.Shown(0), d.lineOf(other)), onlyWhen)
		}
	case most > 0 && most < d.People && slices.Contains(other.Tasks, d.Tasks[0]):
		d.contradicts(fmt.Sprintf("%q needs %d different people here, but %s allows it only %d", d.Shown(0), d.People, d.lineOf(other), most), onlyWhen)
	}
}

// mostPeople returns how many people the duty allows its tasks in all, or 0 for any number.
func (d duty) mostPeople() int {
	switch {
	case d.Kind == workflow.AtMost:
		return d.People
	case d.Kind == workflow.Bind && d.By == "":
		return 1
	}
	return 0
}

// lintSeparations finds tasks that are separated and also bound: directly, through other tasks, or by another process.
func (l *loader) lintSeparations() {
	s := separations{duties: l.duties(workflow.Separate, workflow.Bind, workflow.AtMost), reported: map[*workflow.Constraint]bool{}}
	guards, properties := []guard{{}}, []string{""}
	for _, d := range s.duties {
		guards, properties = append(guards, d.guard()), append(properties, d.By)
	}
	guards, properties = distinct(guards), distinct(properties)
	for _, g := range guards {
		for i := 0; i < len(properties) && s.work < maxLintWork; i++ {
			s.search(properties[i], "", g)
			if g.when != "" {
				s.search(properties[i], g.when, g, guard{})
			}
		}
	}
}

type separations struct {
	duties   []duty
	reported map[*workflow.Constraint]bool
	work     int
}

// search looks among the duties with one of the guards, for tasks whose people must be alike in a property and also
// differ in it. The property "" stands for who they are.
func (s *separations) search(property, onlyWhen string, guards ...guard) {
	bound := bonds{up: map[workflow.TaskRef]bond{}, below: map[workflow.TaskRef]int{}}
	var separates []duty
	for _, d := range s.duties {
		s.work += len(d.Tasks)
		switch {
		case !slices.Contains(guards, d.guard()) || s.reported[d.Constraint]:
		case d.Kind == workflow.Separate && d.By == property:
			separates = append(separates, d)
		case d.mostPeople() == 1 || d.Kind == workflow.Bind && d.By == property:
			for _, ref := range d.Tasks[1:] {
				bound.join(d.draft.qualify(d.Tasks[0]), d.draft.qualify(ref), d)
			}
		}
	}
	for _, d := range separates {
		byRoot := map[workflow.TaskRef]int{}
		for i, ref := range d.Tasks {
			task := d.draft.qualify(ref)
			root := bound.root(task)
			if other, clash := byRoot[root]; clash && d.draft.qualify(d.Tasks[other]) != task {
				bind := bound.cause(d.draft.qualify(d.Tasks[other]), task)
				fact := fmt.Sprintf("%q and %q are separated here but bound to one %s on %s", d.Shown(other), d.Shown(i), cmp.Or(bind.By, "person"), d.lineOf(bind))
				d.contradicts(fact, onlyWhen)
				s.reported[d.Constraint] = true
			}
			byRoot[root] = i
		}
	}
}

func (d *draft) qualify(ref workflow.TaskRef) workflow.TaskRef {
	ref.Process = cmp.Or(ref.Process, d.def.Process)
	return ref
}

// bonds is a union-find forest of the tasks that are bound together.
type bonds struct {
	up    map[workflow.TaskRef]bond
	below map[workflow.TaskRef]int // the smaller tree goes under the larger, which keeps them flat
}

type bond struct {
	to    workflow.TaskRef
	order int // grows towards the root
	cause duty
}

func (b bonds) root(ref workflow.TaskRef) workflow.TaskRef {
	for up, found := b.up[ref]; found; up, found = b.up[ref] {
		ref = up.to
	}
	return ref
}

func (b bonds) join(x, y workflow.TaskRef, cause duty) {
	large, small := b.root(x), b.root(y)
	if b.below[small] > b.below[large] {
		large, small = small, large
	}
	if small != large {
		b.up[small] = bond{large, len(b.up) + 1, cause}
		b.below[large] += b.below[small] + 1
	}
}

// cause returns the duty that brought two different tasks into one tree.
func (b bonds) cause(x, y workflow.TaskRef) (cause duty) {
	for x != y {
		if first, second := b.up[x].order, b.up[y].order; first == 0 || second != 0 && second < first {
			x, y = y, x
		}
		x, cause = b.up[x].to, b.up[x].cause
	}
	return cause
}
