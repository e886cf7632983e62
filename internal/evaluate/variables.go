package evaluate

import (
	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/workflow"
)

// ReadsVariable reports whether some rule may read a process variable.
func (r *Rules) ReadsVariable(name string) bool {
	for _, rule := range r.reads { // an event can ask for a million names, so this allocates nothing
		for _, path := range rule.paths {
			if hasPrefix(variablesPath, path...) || hasPrefix(path, variablesPath...) && path[len(variablesPath)] == name {
				return true
			}
		}
	}
	return false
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
	then := variablesAt(in, since.Position, isRead)
	for name, was := range then { // a late start or end can take a variable away
		if now, set := in.Variable(name); !set || !sameValue(was, now) {
			return true
		}
	}
	for record := range in.Records() {
		for name := range record.Variables {
			if _, wasSet := then[name]; wasSet || !isRead(name) {
				continue
			}
			if _, set := in.Variable(name); set {
				return true
			}
		}
	}
	return false
}

// variablesAt returns the variables that are read, as the records that arrived before a position had them.
func variablesAt(in *workflow.Instance, position int64, isRead func(name string) bool) access.Properties {
	copyRead := func(to, from access.Properties) {
		for name, value := range from {
			if isRead(name) {
				to[name] = value
			}
		}
	}
	var start *workflow.Record
	updated, ended := access.Properties{}, false
	for record := range in.Records() {
		switch {
		case record.Position >= position:
		case record.Type == workflow.ProcessStarted && start == nil:
			start = record
		case record.Type == workflow.ProcessUpdated && !ended:
			copyRead(updated, record.Variables)
		case record.Type == workflow.ProcessCompleted, record.Type == workflow.ProcessCancelled:
			ended = true
		}
	}
	then := access.Properties{}
	if start != nil {
		copyRead(then, start.Variables)
		copyRead(then, updated)
	}
	return then
}

// sameValue compares as Rego does, for which 100 and 100.0 are one number.
func sameValue(a, b any) bool {
	return packed.Equal(a, b) || packed.Alike(a, b, func(a, b string) bool { return ast.Number(a).Compare(ast.Number(b)) == 0 })
}
