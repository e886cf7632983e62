package workflow

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A Requirement is one item of a task's "require". It is met if one of its conditions is true. A condition is a Rego
// expression about subject, starter and variables.
type Requirement struct {
	Any []string `json:"any"`
}

// String writes the requirement as a definition would.
func (r Requirement) String() string {
	if len(r.Any) == 1 {
		return r.Any[0]
	}
	return "any: [" + strings.Join(r.Any, ", ") + "]"
}

// ConstraintKind is the kind of a duty.
type ConstraintKind string

// The kinds of constraint.
const (
	Separate ConstraintKind = "separate"
	Bind     ConstraintKind = "bind"
	Limit    ConstraintKind = "limit"
	AtMost   ConstraintKind = "at_most"
	Quorum   ConstraintKind = "quorum"
)

// A Constraint is a duty that ties tasks together.
type Constraint struct {
	Kind ConstraintKind `json:"kind"`
	// Tasks has two for a Quorum: the task that people must complete, and the one that waits for them.
	Tasks []TaskRef `json:"tasks"`
	// Labels, if there are any, are what a model calls each of the tasks.
	Labels []string `json:"labels,omitempty"`
	Times  int      `json:"times,omitzero"` // for Limit
	// ForgetReleased makes Separate overlook people who released a task.
	ForgetReleased bool `json:"forget_released,omitzero"`
	// When is a condition on the variables of the instance that has the constraint. While it is false, the constraint
	// does not apply.
	When string `json:"when,omitempty"`
	// By makes Separate and Bind compare people by this property.
	By string `json:"by,omitempty"`
	// People is how many there may be for AtMost, and must be for Quorum.
	People int `json:"people,omitzero"`
	// Including says how many of a Quorum's people must have each of some roles.
	Including map[string]int `json:"including,omitempty"`
	// Reset is for Limit and Quorum.
	Reset *Reset `json:"reset,omitzero"`
}

// A Reset says when a constraint starts to count anew: at the last completion of one of the tasks, or the last change
// in one of the variables.
type Reset struct {
	Tasks     []TaskRef `json:"tasks,omitempty"`
	Variables []string  `json:"variables,omitempty"`
}

// Named returns every task that the constraint names, those of its reset included. The result must not be changed.
func (c *Constraint) Named() []TaskRef {
	if c.Reset == nil {
		return c.Tasks
	}
	return slices.Concat(c.Tasks, c.Reset.Tasks)
}

// Shown returns one of the tasks as people know it.
func (c *Constraint) Shown(i int) TaskRef {
	if i < len(c.Labels) {
		return TaskRef{c.Tasks[i].Process, c.Labels[i]}
	}
	return c.Tasks[i]
}

// String writes the constraint as a definition would, on one line and without its reset.
func (c *Constraint) String() string {
	text := c.head()
	if c.By != "" {
		text += ", by: " + c.By
	}
	if c.When != "" {
		text += ", when: " + c.When
	}
	return text
}

func (c *Constraint) head() string {
	names := make([]string, len(c.Tasks))
	for i := range c.Tasks {
		names[i] = c.Shown(i).String()
	}
	switch c.Kind {
	case Limit:
		return fmt.Sprintf("limit: {task: %s, times: %d}", names[0], c.Times)
	case AtMost:
		return fmt.Sprintf("at_most: {people: %d, tasks: [%s]}", c.People, strings.Join(names, ", "))
	case Quorum:
		return fmt.Sprintf("quorum: {task: %s, before: %s, people: %d%s}", names[0], names[1], c.People, c.including())
	}
	return fmt.Sprintf("%s: [%s]", c.Kind, strings.Join(names, ", "))
}

func (c *Constraint) including() string {
	if len(c.Including) == 0 {
		return ""
	}
	var items []string
	for _, role := range slices.Sorted(maps.Keys(c.Including)) {
		items = append(items, fmt.Sprintf("%s: %d", role, c.Including[role]))
	}
	return ", including: {" + strings.Join(items, ", ") + "}"
}

// A TaskRef names a task of a constraint.
type TaskRef struct {
	// Process is empty for a task of the instance itself. Otherwise the task is meant in every instance
	// of that process in the instance's family.
	Process string `json:"process,omitempty"`
	Task    string `json:"task"`
}

func (r TaskRef) String() string {
	if r.Process == "" {
		return r.Task
	}
	return r.Process + "/" + r.Task
}
