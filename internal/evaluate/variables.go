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
	then := variablesAt(in, since.Position)
	for name, now := range in.Variables() {
		if was, set := then[name]; isRead(name) && (!set || !sameValue(was, now)) {
			return true
		}
	}
	for name := range then { // a late start or end can take a variable away
		if _, set := in.Variable(name); !set && isRead(name) {
			return true
		}
	}
	return false
}

// variablesAt returns an instance's variables as the records that arrived before a position had them.
func variablesAt(in *workflow.Instance, position int64) access.Properties {
	var start *workflow.Record
	updated, ended := access.Properties{}, false
	for record := range in.Records() {
		switch {
		case record.Position >= position:
		case record.Type == workflow.ProcessStarted && start == nil:
			start = record
		case record.Type == workflow.ProcessUpdated && !ended:
			maps.Copy(updated, record.Variables)
		case record.Type == workflow.ProcessCompleted, record.Type == workflow.ProcessCancelled:
			ended = true
		}
	}
	then := access.Properties{}
	if start != nil {
		maps.Copy(then, start.Variables)
		maps.Copy(then, updated)
	}
	return then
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
