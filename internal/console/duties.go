package console

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/console/duty"
	"github.com/forecheck/forecheck/workflow"
)

// A patternForm is the part of the editor's form whose fields begin with its name and a dot.
type patternForm struct {
	visit *visit
	name  string
}

func (f patternForm) text(field string) string { return f.visit.typed(f.name + "." + field) }

// number returns 0, which is refused later, for what is no number.
func (f patternForm) number(field string) int {
	n, _ := strconv.Atoi(f.text(field))
	return n
}

// task returns a reference that names nothing, which is refused later, if none is chosen.
func (f patternForm) task(field string) workflow.TaskRef { return taskOf(f.text(field)) }

func taskOf(option string) (ref workflow.TaskRef) {
	_ = json.Unmarshal([]byte(option), &ref) // otherwise it names nothing
	return ref
}

func (f patternForm) tasks(field string) (refs []workflow.TaskRef) {
	for _, option := range f.visit.r.Form[f.name+"."+field] {
		if option != "" {
			refs = append(refs, taskOf(option))
		}
	}
	return refs
}

// items splits a field, and leaves out what is blank.
func (f patternForm) items(field, separator string) (items []string) {
	for item := range strings.SplitSeq(f.text(field), separator) {
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	return items
}

// constraintForms has the kind that each form adds. The name "limit" belongs to the form for a sum in a window.
var constraintForms = map[string]workflow.ConstraintKind{
	"separate": workflow.Separate, "bind": workflow.Bind, "times": workflow.Limit, "at_most": workflow.AtMost, "quorum": workflow.Quorum,
}

func (f patternForm) addConstraint(d *draft) (file string, err error) {
	c := &workflow.Constraint{
		Kind: constraintForms[f.name], Tasks: []workflow.TaskRef{f.task("first"), f.task("second")},
		By: f.text("by"), When: f.text("when"), Times: f.number("times"), People: f.number("people"),
		Reset: &workflow.Reset{Tasks: f.tasks("reset_task"), Variables: f.items("reset_variables", ",")},
	}
	switch c.Kind {
	case workflow.Limit:
		c.Tasks = c.Tasks[:1]
	case workflow.AtMost:
		c.Tasks = f.tasks("tasks")
	}
	if c.Including, err = f.including(); err != nil {
		return "", err
	}
	return duty.AddConstraint(d.Texts, c)
}

// including reads a list such as "risk: 2, legal", in which a role with no number is needed once.
func (f patternForm) including() (map[string]int, error) {
	including := map[string]int{}
	for _, item := range f.items("including", ",") {
		role, number := item, ""
		if at := strings.LastIndexByte(item, ':'); at >= 0 {
			role, number = strings.TrimSpace(item[:at]), strings.TrimSpace(item[at+1:])
		}
		people, _ := strconv.Atoi(cmp.Or(number, "1"))
		if role == "" || people < 1 || including[role] > 0 {
			return nil, access.Invalid.Errorf(`"including" takes each role once, with a number from 1, as in risk: 1, legal: 2; it has %.100q`, item)
		}
		including[role] = people
	}
	return including, nil
}

func (f patternForm) addRequirement(d *draft) (string, error) {
	task := f.task("task")
	var def *workflow.Definition
	if process, _ := chosen(d.Project, task.Process); process != nil { // without one, the task is refused
		def = process.Definition
	}
	return duty.AddRequirement(d.Texts, def, task.Task, workflow.Requirement{Any: f.items("conditions", "\n")})
}
