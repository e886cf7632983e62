package evaluate

import (
	"maps"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/workflow"
)

// ReadsVariable reports whether some rule may read a process variable.
func (r *Rules) ReadsVariable(name string) bool {
	return slices.ContainsFunc(r.reads, func(read *reads) bool { return read.touches("instance", "variables", name) })
}

// Waived returns the messages of the deny rules that an override has set aside for a task's owner. The override was
// given for the variables of that moment, so there are none while a variable that some rule reads has another value.
func (r *Rules) Waived(in *workflow.Instance, task *workflow.Task) []string {
	messages := task.Waived("policy")
	if messages == nil {
		return nil
	}
	then := access.Properties{}
	maps.Copy(then, in.Start().Variables)
	for record := range in.Records() {
		if record.Type == workflow.ProcessUpdated && record.Position < task.Override.Position {
			maps.Copy(then, record.Variables)
		}
	}
	for name, now := range in.Variables() { // no event takes a variable away
		if was, set := then[name]; (!set || !packed.Equal(was, now)) && r.ReadsVariable(name) {
			return nil
		}
	}
	return messages
}
