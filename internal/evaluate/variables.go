package evaluate

import (
	"maps"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/workflow"
)

// ReadsVariable reports whether some rule may read a process variable.
func (r *Rules) ReadsVariable(name string) bool {
	return r.touches("instance", "variables", name)
}

// Waived returns the messages of the deny rules that an override has set aside for a task's owner. The override was
// given for the variables of that moment, so there are none while a variable that some rule reads has another value.
func (r *Rules) Waived(in *workflow.Instance, task *workflow.Task) []string {
	messages := task.Waived("policy")
	if messages == nil || changedSince(in, task.Override, r.ReadsVariable) {
		return nil
	}
	return messages
}

// changedSince reports whether one of the variables that are read has another value than when a record arrived.
func changedSince(in *workflow.Instance, since *workflow.Record, isRead func(name string) bool) bool {
	then := access.Properties{}
	maps.Copy(then, in.Start().Variables)
	for record := range in.Records() {
		if record.Type == workflow.ProcessUpdated && record.Position < since.Position {
			maps.Copy(then, record.Variables)
		}
	}
	for name, now := range in.Variables() { // no event takes a variable away
		if was, set := then[name]; isRead(name) && (!set || !sameValue(was, now)) {
			return true
		}
	}
	return false
}

// sameValue compares as Rego does, for which 100 and 100.0 are one number.
func sameValue(a, b any) bool {
	if packed.Equal(a, b) {
		return true
	}
	first, firstErr := ast.InterfaceToValue(packed.Open(a))
	second, secondErr := ast.InterfaceToValue(packed.Open(b))
	return firstErr == nil && secondErr == nil && first.Compare(second) == 0
}
