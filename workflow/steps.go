package workflow

import (
	"github.com/forecheck/forecheck/access"
)

// A Step is a record that changed an instance or one of its tasks.
type Step struct {
	*Record
	// Task is nil for a step of the instance itself. Performer is who got, completed or gave up the task.
	Task      *Task
	Performer string
	// Variables are the instance's after the step.
	Variables access.Properties
}

// Steps folds the instance again, and returns its steps. A repeat under another id, such as an engine's report of
// what was performed, changes nothing and so is none.
func (in *Instance) Steps() (steps []Step) {
	if in.Start == nil {
		return nil
	}
	again, completions := Instance{ID: in.ID}, map[string]int{}
	change := Change{took: func(r *Record, task *Task, performer string) {
		step := Step{r, task, performer, again.Variables}
		if at, known := completions[r.TaskID]; known && r.Type == TaskCompleted { // it only says who it was
			steps[at].Performer = performer
			return
		} else if r.Type == TaskCompleted {
			completions[r.TaskID] = len(steps)
		}
		steps = append(steps, step)
	}}
	for r := range in.Records() {
		again.apply(r, func(*Record) *Definition { return in.Definition }, &change)
	}
	return steps
}

func (c *Change) step(r *Record, task *Task, performer string) {
	if c.took != nil {
		c.took(r, task, performer)
	}
}
