package project

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/internal/evaluate/condition"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

// The limits on one constraint.
const (
	MaxIncluding      = 16
	MaxResetVariables = 64
)

// A constraintReader reads one item of "constraints".
type constraintReader struct {
	loader *loader
	draft  *draft
	workflow.Constraint
	kinds int
	// unresolved is set if a task was not found, which is not reported where its process has errors of its own.
	unresolved bool
}

func (l *loader) readConstraints(d *draft) {
	for item := range d.constraints.Items() {
		r := constraintReader{loader: l, draft: d}
		before := len(l.problems)
		r.read(item)
		if r.unresolved || l.problems[before:].Err() != nil {
			continue
		}
		if fault := cmp.Or(r.keyFault(), r.valueFault()); fault != "" {
			item.Errorf("%s", fault)
			continue
		}
		if r.Kind == workflow.Limit && r.resetsItself() {
			item.Warnf("the reset names the limit's own task, so each completion starts the count anew, and only claimed tasks count")
		}
		c := r.Constraint
		c.Labels = l.labels(d, c.Tasks)
		d.def.Constraints, d.constraintPlaces = append(d.def.Constraints, &c), append(d.constraintPlaces, item)
	}
}

func (r *constraintReader) read(item yamlfile.Node) {
	tasks, people := yamlfile.Into(&r.Tasks, r.refs), yamlfile.Into(&r.People, readPositive)
	kind := func(kind workflow.ConstraintKind, read func(yamlfile.Node)) func(yamlfile.Node) {
		return func(n yamlfile.Node) {
			r.Kind, r.kinds = kind, r.kinds+1
			read(n)
		}
	}
	item.Fields(yamlfile.Fields{
		"separate": kind(workflow.Separate, tasks),
		"bind":     kind(workflow.Bind, tasks),
		"limit": kind(workflow.Limit, func(n yamlfile.Node) {
			n.Fields(yamlfile.Fields{"task": tasks, "times": yamlfile.Into(&r.Times, readPositive)}, "task", "times")
		}),
		"at_most": kind(workflow.AtMost, func(n yamlfile.Node) {
			n.Fields(yamlfile.Fields{"people": people, "tasks": tasks}, "people", "tasks")
		}),
		"quorum":          kind(workflow.Quorum, r.readQuorum),
		"forget_released": yamlfile.Into(&r.ForgetReleased, yamlfile.Node.Bool),
		"when":            func(n yamlfile.Node) { r.When = r.loader.readCondition(n, condition.ParseWhen) },
		"by":              yamlfile.Into(&r.By, r.loader.readBy),
		"reset":           r.readReset,
	})
}

func readPositive(n yamlfile.Node) int {
	count, err := strconv.ParseUint(n.Text(), 10, 31)
	if err != nil || count == 0 {
		n.Errorf("expected a whole number here, at least 1 and at most %d", math.MaxInt32)
	}
	return int(count)
}

func (r *constraintReader) refs(n yamlfile.Node) (refs []workflow.TaskRef) {
	for _, name := range n.NameNodes() {
		ref, found := r.loader.resolve(r.draft, name)
		r.unresolved = r.unresolved || !found
		if found {
			refs = append(refs, ref)
		}
	}
	return distinct(refs)
}

func (r *constraintReader) readQuorum(n yamlfile.Node) {
	var task, before []workflow.TaskRef
	n.Fields(yamlfile.Fields{
		"task":      yamlfile.Into(&task, r.refs),
		"before":    yamlfile.Into(&before, r.refs),
		"people":    yamlfile.Into(&r.People, readPositive),
		"including": yamlfile.Into(&r.Including, r.loader.readIncluding),
	}, "task", "before", "people")
	if len(task) == 1 && len(before) == 1 {
		r.Tasks = slices.Concat(task, before)
	}
}

func (l *loader) readIncluding(n yamlfile.Node) map[string]int {
	if !n.IsMap() {
		n.Errorf("including says how many people must have each role; write it as {risk: 1}")
		return nil
	}
	including := map[string]int{}
	for role, value := range n.Pairs() {
		if value.Absent() || value.Text() == "0" {
			role.Errorf("including needs a number from 1 for the role %q; write it as {risk: 1}, with a space after the colon", role.Name())
			continue
		}
		including[role.Name()] = readPositive(value)
		l.roles = append(l.roles, mention{name: role.Name(), place: role})
	}
	if len(including) > MaxIncluding {
		n.Errorf("including has %d roles, over the limit of %d", len(including), MaxIncluding)
	}
	return including
}

func (r *constraintReader) readReset(n yamlfile.Node) {
	r.Reset = &workflow.Reset{}
	if !n.IsMap() {
		return
	}
	n.Fields(yamlfile.Fields{
		"tasks":     yamlfile.Into(&r.Reset.Tasks, r.refs),
		"variables": yamlfile.Into(&r.Reset.Variables, r.loader.readResetVariables),
	})
}

// keyFault says why the keys do not go together, or is empty.
func (r *constraintReader) keyFault() string {
	switch {
	case r.kinds == 0 && (r.When != "" || r.By != "" || r.Reset != nil):
		return `when, by and reset belong to a constraint; write them below its first line, with no "- " of their own`
	case r.kinds != 1:
		return `a constraint is exactly one of separate, bind, limit, at_most and quorum; begin each with "- "`
	case r.ForgetReleased && r.Kind != workflow.Separate:
		return "forget_released goes only with separate"
	case r.By != "" && r.Kind != workflow.Separate && r.Kind != workflow.Bind:
		return "by goes only with separate and bind"
	case r.Reset != nil && r.Kind != workflow.Limit && r.Kind != workflow.Quorum:
		return "reset goes only with limit and quorum"
	case r.Reset != nil && len(r.Reset.Tasks)+len(r.Reset.Variables) == 0:
		return "reset needs tasks or variables, as in reset: {tasks: [request], variables: [amount]}"
	}
	return ""
}

// valueFault says why the tasks and numbers make no constraint of their kind, or is empty.
func (r *constraintReader) valueFault() string {
	hasStart := slices.Contains(r.Tasks, workflow.TaskRef{Task: workflow.Start})
	noTask := len(r.Tasks) == 0 || len(r.Tasks) == 1 && hasStart
	switch {
	case r.Kind == workflow.Separate && len(r.Tasks) < 2:
		return "separate needs two different tasks; to get different people for repeats of one task, use limit: {task: …, times: 1}"
	case r.Kind == workflow.Limit && (len(r.Tasks) != 1 || hasStart):
		return "limit takes one task, which cannot be " + workflow.Start
	case r.Kind == workflow.Quorum && (noTask || hasStart):
		return "quorum takes one task and one before, and neither can be " + workflow.Start
	case r.Kind == workflow.Quorum && r.draft.qualify(r.Tasks[0]) == r.draft.qualify(r.Tasks[1]):
		return "a task cannot wait for itself; before names the task that follows the quorum"
	case r.Kind == workflow.Quorum && r.resetsItself():
		return "the reset names the quorum's own task, so each completion would void the others; name the task that begins a round"
	case noTask:
		return string(r.Kind) + " needs a task"
	}
	for _, role := range slices.Sorted(maps.Keys(r.Including)) {
		if r.Including[role] > r.People {
			return fmt.Sprintf("including asks for %d people with the role %q, but the quorum has only %d in all; raise people", r.Including[role], role, r.People)
		}
	}
	return ""
}

func (r *constraintReader) resetsItself() bool {
	counted := r.draft.qualify(r.Tasks[0])
	return r.Reset != nil && slices.ContainsFunc(r.Reset.Tasks, func(ref workflow.TaskRef) bool { return r.draft.qualify(ref) == counted })
}

// resolve finds a task of a constraint: in the process itself, as process/task, in a process that its model
// calls, or in the one other process that has the name.
func (l *loader) resolve(d *draft, n yamlfile.Node) (workflow.TaskRef, bool) {
	name := n.Name()
	if name == workflow.Start {
		return workflow.TaskRef{Task: name}, true
	}
	if len(d.find(name)) > 0 || d.fromLog || d.unreadable {
		return d.ref(n, "", name)
	}
	for _, other := range l.drafts {
		if local, qualified := strings.CutPrefix(name, other.def.Process+"/"); qualified {
			return other.ref(n, other.def.Process, local)
		}
	}
	has := func(other *draft) bool { return len(other.find(name)) > 0 }
	owners, called := filtered(d.called, has), true
	if len(owners) == 0 {
		owners, called = filtered(l.drafts, has), false
	}
	switch len(owners) {
	case 0:
		if name != "" && !n.Flooded() && !slices.ContainsFunc(d.called, func(other *draft) bool { return other.unreadable }) {
			n.Errorf("the process has no task %q%s", name, d.hints.choices(name, d.namesWithCalled))
		}
		return workflow.TaskRef{}, false
	case 1:
		ref, found := owners[0].ref(n, owners[0].def.Process, name)
		if found && !called {
			n.Warnf("%q is taken to be the task of the process %s, which counts only where one instance is the other's parent; write %q to say so", name, ref.Process, ref.Process+"/"+name)
		}
		return ref, found
	}
	n.Errorf("%q could be %q or %q; write which", name, owners[0].def.Process+"/"+name, owners[1].def.Process+"/"+name)
	return workflow.TaskRef{}, false
}

func (d *draft) ref(at yamlfile.Node, process, name string) (workflow.TaskRef, bool) {
	if name == "" && process != "" {
		at.Errorf("expected a task's name after %q", process+"/")
	}
	task := d.task(at, name)
	if task == nil {
		return workflow.TaskRef{}, false
	}
	return workflow.TaskRef{Process: process, Task: task.Name}, true
}

func (d *draft) namesWithCalled() []string {
	names := d.names()
	for _, other := range d.called {
		names = append(names, other.names()...)
	}
	return names
}
