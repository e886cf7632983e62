package project

import (
	"slices"
	"strings"

	"github.com/forecheck/forecheck/workflow"
)

// This file finds the resets that would let old approvals count.

// isPath reports whether a variable's name could also be a path into another variable.
func isPath(name string) bool { return len(holdersOf(name)) > 0 }

// holdersOf returns the variables into which a name could be a path, the shortest first.
func holdersOf(name string) (holders []string) {
	for i, letter := range name {
		if i > 0 && (letter == '.' || letter == '[') {
			holders = append(holders, name[:i])
		}
	}
	return holders
}

func (d duty) resetVariables() []string {
	if d.Reset == nil {
		return nil
	}
	return d.Reset.Variables
}

// requiredVariables returns those that a task's requirements name.
func (l *loader) requiredVariables(task *workflow.TaskDefinition) (names []string) {
	for _, requirement := range task.Require {
		for _, text := range requirement.Any {
			names = append(names, l.conditions[text]...)
		}
	}
	return names
}

// variablesOf returns those that the conditions of a process name.
func (l *loader) variablesOf(d *draft) map[string]bool {
	read := map[string]bool{}
	add := func(names []string) {
		for _, name := range names {
			read[name] = true
		}
	}
	for _, task := range d.def.Tasks {
		add(l.requiredVariables(task))
	}
	for _, c := range d.def.Constraints {
		add(l.conditions[c.When])
	}
	return read
}

// lintResetPaths refuses a reset that names a part of a variable, since it would never happen. A variable's own name may
// have a dot, which shows where a condition reads it so.
func (l *loader) lintResetPaths() {
	reads := map[*draft]map[string]bool{}
	for _, d := range l.duties(workflow.Limit, workflow.Quorum) {
		for _, name := range filtered(d.resetVariables(), isPath) {
			if reads[d.draft] == nil {
				reads[d.draft] = l.variablesOf(d.draft)
			}
			read, holders := reads[d.draft], holdersOf(name)
			at := slices.IndexFunc(holders, func(holder string) bool { return read[holder] })
			holder := holders[max(at, 0)]
			if read[name] && at < 0 || slices.Contains(d.Reset.Variables, holder) {
				continue
			}
			d.place.Errorf("a reset watches whole variables, so it would miss a change of %s within %s; name %[2]s, or both if a variable is really called %[1]q", name, holder)
		}
	}
}

// lintStaleApprovals warns of a quorum whose completions were judged by a variable that can change without voiding them.
func (l *loader) lintStaleApprovals() {
	work := 0
	for _, q := range l.duties(workflow.Quorum) {
		counted := q.draft.qualify(q.Tasks[0])
		var names []string
		if task := q.draft.byName[counted.Task]; task != nil && counted.Process == q.draft.def.Process {
			names = l.requiredVariables(task)
		}
		for _, c := range q.draft.def.Constraints {
			work += len(c.Tasks) + len(l.conditions[c.When])
			if c.When != "" && slices.ContainsFunc(judgedBy(c), func(ref workflow.TaskRef) bool { return q.draft.qualify(ref) == counted }) {
				names = append(names, l.conditions[c.When]...)
			}
		}
		if work += len(names); work > maxLintWork {
			return
		}
		if missed := filtered(distinct(names), func(name string) bool { return !slices.Contains(q.resetVariables(), name) }); len(missed) > 0 {
			list := strings.Join(missed, ", ")
			q.place.Warnf("who may do %q depends on %s, but earlier completions still count after a change; add to the quorum's reset: {variables: [%[2]s]}", q.Shown(0), list)
		}
	}
}

// judgedBy returns the tasks from which a constraint can keep someone who would add to a quorum. A limit only stops repeats.
func judgedBy(c *workflow.Constraint) []workflow.TaskRef {
	switch c.Kind {
	case workflow.Limit:
		return nil
	case workflow.Quorum:
		return c.Tasks[1:]
	default:
		return c.Tasks
	}
}
