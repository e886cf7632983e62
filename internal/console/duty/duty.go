// Package duty writes the constraints and requirements of the console's forms into a process's file.
package duty

import (
	"cmp"
	"maps"
	"path"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/condition"
	"github.com/forecheck/forecheck/internal/project/pattern"
	"github.com/forecheck/forecheck/workflow"
)

// A written is a constraint in the form in which a file has it.
type written struct {
	Separate []string `json:"separate,omitempty"`
	Bind     []string `json:"bind,omitempty"`
	Limit    count    `json:"limit,omitzero"`
	AtMost   count    `json:"at_most,omitzero"`
	Quorum   count    `json:"quorum,omitzero"`
	By       string   `json:"by,omitempty"`
	When     string   `json:"when,omitempty"`
	Reset    reset    `json:"reset,omitzero"`
}

type count struct {
	Task      string         `json:"task,omitempty"`
	Before    string         `json:"before,omitempty"`
	Times     int            `json:"times,omitzero"`
	People    int            `json:"people,omitzero"`
	Tasks     []string       `json:"tasks,omitempty"`
	Including map[string]int `json:"including,omitempty"`
}

type reset struct {
	Tasks     []string `json:"tasks,omitempty"`
	Variables []string `json:"variables,omitempty"`
}

// AddConstraint adds a constraint whose tasks all name the same process, and returns the file that it changed. If it
// fails, the files are as they were.
func AddConstraint(files pattern.Files, c *workflow.Constraint) (string, error) {
	if err := cmp.Or(checkTasks(c), checkValues(c)); err != nil {
		return "", err
	}
	item, tasks := written{By: c.By, When: c.When}, namesOf(c.Tasks)
	switch c.Kind {
	case workflow.Separate:
		item.Separate = tasks
	case workflow.Bind:
		item.Bind = tasks
	case workflow.Limit:
		item.Limit = count{Task: tasks[0], Times: c.Times}
	case workflow.AtMost:
		item.AtMost = count{People: c.People, Tasks: tasks}
	case workflow.Quorum:
		item.Quorum = count{Task: tasks[0], Before: tasks[1], People: c.People, Including: c.Including}
	}
	if c.Reset != nil {
		item.Reset = reset{namesOf(c.Reset.Tasks), c.Reset.Variables}
	}
	return add(files, c.Tasks[0].Process, item, named("constraints"))
}

func checkTasks(c *workflow.Constraint) error {
	unchosen := len(c.Tasks) == 0 || slices.ContainsFunc(c.Named(), func(ref workflow.TaskRef) bool { return ref.Task == "" })
	switch {
	case unchosen && len(c.Tasks) == 2:
		return access.Invalid.Errorf("choose both tasks")
	case unchosen:
		return access.Invalid.Errorf("choose a task")
	case slices.ContainsFunc(c.Named(), func(ref workflow.TaskRef) bool { return ref.Process != c.Tasks[0].Process }):
		return access.Invalid.Errorf("choose tasks of one process; a constraint that spans processes is written in the file, with process/task")
	case len(c.Tasks) == 2 && c.Tasks[0] == c.Tasks[1]:
		return access.Invalid.Errorf("choose two different tasks")
	}
	return nil
}

func checkValues(c *workflow.Constraint) error {
	switch {
	case c.Kind == workflow.Limit && c.Times < 1:
		return access.Invalid.Errorf("the number of times must be 1 or more")
	case (c.Kind == workflow.AtMost || c.Kind == workflow.Quorum) && c.People < 1:
		return access.Invalid.Errorf("the number of people must be 1 or more")
	case c.When != "":
		return checkCondition(c.When, condition.ParseWhen)
	}
	return nil
}

func checkCondition(text string, parse func(string) (*condition.Condition, error)) error {
	if _, err := parse(text); err != nil {
		return access.Invalid.Errorf("the condition %.100q cannot be used: %v", text, err)
	}
	return nil
}

func namesOf(refs []workflow.TaskRef) (names []string) {
	for _, ref := range refs {
		names = append(names, ref.Task)
	}
	return names
}

// AddRequirement adds a requirement to one of a definition's tasks, and returns the file that it changed. If it fails,
// the files are as they were.
func AddRequirement(files pattern.Files, def *workflow.Definition, task string, r workflow.Requirement) (string, error) {
	if def == nil || def.Task(task) == nil {
		return "", access.Invalid.Errorf("choose a task")
	}
	if len(r.Any) == 0 {
		return "", access.Invalid.Errorf("write a condition, such as subject.limit >= variables.amount")
	}
	for _, text := range r.Any {
		if err := checkCondition(text, condition.Parse); err != nil {
			return "", err
		}
	}
	place := []key{named("tasks"), {task, func(name string) bool { return def.Task(name) == def.Task(task) }}, named("require")}
	if len(r.Any) == 1 {
		return add(files, def.Process, r.Any[0], place...)
	}
	return add(files, def.Process, r, place...)
}

// add puts an item into the list that some keys lead to in a process's file.
func add[T any](files pattern.Files, process string, item T, place ...key) (string, error) {
	for _, name := range slices.Sorted(maps.Keys(files)) {
		var head struct{ Process string }
		if !strings.HasPrefix(strings.ToLower(name), "processes/") || yaml.Unmarshal([]byte(files[name]), &head) != nil ||
			cmp.Or(head.Process, strings.TrimSuffix(path.Base(name), path.Ext(name))) != process {
			continue
		}
		text, err := withItem(files[name], place, item)
		if err != nil {
			return "", access.Invalid.Errorf("nothing was added to %s: %v", name, err)
		}
		files[name] = text
		return name, nil
	}
	return "", access.Invalid.Errorf("no readable file in processes defines %q", process)
}
