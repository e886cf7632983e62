package project

import (
	"slices"
	"strings"

	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

func (l *loader) readConstraints(d *draft) {
	for item := range d.constraints.Items() {
		var c workflow.Constraint
		kinds, complete := 0, true
		list := func(n yamlfile.Node) {
			for _, name := range n.NameNodes() {
				ref, found := l.resolve(d, name)
				complete = complete && found
				if found {
					c.Tasks = append(c.Tasks, ref)
				}
			}
			c.Tasks = distinct(c.Tasks)
		}
		kind := func(kind workflow.ConstraintKind, read func(yamlfile.Node)) func(yamlfile.Node) {
			return func(n yamlfile.Node) {
				c.Kind, kinds = kind, kinds+1
				read(n)
			}
		}
		before := len(l.problems)
		item.Fields(yamlfile.Fields{
			"separate": kind(workflow.Separate, list),
			"bind":     kind(workflow.Bind, list),
			"limit": kind(workflow.Limit, func(n yamlfile.Node) {
				n.Fields(yamlfile.Fields{"task": list, "times": yamlfile.Into(&c.Times, yamlfile.Node.Count)}, "task", "times")
			}),
			"forget_released": yamlfile.Into(&c.ForgetReleased, yamlfile.Node.Bool),
		})
		if !complete || l.problems[before:].Err() != nil {
			continue
		}
		if fault := constraintFault(&c, kinds); fault != "" {
			item.Errorf("%s", fault)
			continue
		}
		c.Labels = l.labels(d, c.Tasks)
		d.def.Constraints, d.constraintPlaces = append(d.def.Constraints, &c), append(d.constraintPlaces, item)
	}
}

func constraintFault(c *workflow.Constraint, kinds int) string {
	onlyStart := len(c.Tasks) == 1 && c.Tasks[0].Task == workflow.Start
	switch {
	case kinds != 1:
		return `a constraint is exactly one of separate, bind and limit; begin each with "- "`
	case c.ForgetReleased && c.Kind != workflow.Separate:
		return "forget_released goes only with separate"
	case c.Kind == workflow.Separate && len(c.Tasks) < 2:
		return "separate needs two different tasks; to get different people for repeats of one task, use limit: {task: …, times: 1}"
	case c.Kind == workflow.Limit && (len(c.Tasks) != 1 || onlyStart):
		return "limit takes one task, which cannot be " + workflow.Start
	case c.Kind == workflow.Limit && c.Times < 1:
		return "times must be at least 1"
	case len(c.Tasks) == 0 || onlyStart:
		return "bind needs a task"
	}
	return ""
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
