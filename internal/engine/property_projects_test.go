package engine_test

import (
	"encoding/json"
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/workflow"
)

// The worlds are small, so that random choices often meet.
var (
	propPeople        = []string{"ann", "ben", "{cy}", "dee", "Ann"}
	propRoles         = []string{"auditor", "boss", "clerk"}
	propProcesses     = []string{"main", "sub"}
	propTaskNames     = []string{"a", "b", "c"}
	propObjectActions = []string{"pay", "read", "view"}
	propObjectTypes   = []string{"order", "order", "order", "file"}
	propDepartments   = []string{"ops", "legal"}
)

// propSome keeps each item with a chance of one in n.
func propSome[T any](t *rapid.T, n int, items []T) (some []T) {
	for _, item := range items {
		if proptest.OneIn(t, n) {
			some = append(some, item)
		}
	}
	return some
}

func propSorted(names ...string) []string {
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

func propProject(t *rapid.T) *project.Project {
	p := &project.Project{Subjects: map[string]project.Subject{}, Inherits: map[string][]string{}, Rules: map[string]string{}}
	for _, id := range propPeople[:3] {
		p.Subjects[id] = propSubject(t)
	}
	for _, role := range propSome(t, 3, propRoles) {
		p.Inherits[role] = []string{proptest.Pick(t, propRoles...)}
	}
	if proptest.OneIn(t, 4) {
		p.Excludes = map[string][]string{"auditor": {proptest.Pick(t, "boss", "boss", "clerk")}}
	}
	for _, rule := range propSome(t, 3, modelRules) {
		p.Rules[rule.file] = "package policy\n\n" + rule.rego
	}
	names := map[string][]string{}
	for _, process := range propProcesses {
		names[process] = proptest.Pick(t, propTaskNames, propTaskNames, propTaskNames, propTaskNames[:2])
	}
	for i, process := range propProcesses {
		p.Processes = append(p.Processes, propProcess(t, process, propProcesses[1-i], names))
	}
	return p
}

func propSubject(t *rapid.T) project.Subject {
	s := project.Subject{Roles: propSome(t, 2, propRoles), Properties: propDrawValues(t, propDutyProperties, 5)}
	if !proptest.OneIn(t, 4) {
		s.Roles = propSorted(append(s.Roles, "clerk")...)
	}
	if proptest.OneIn(t, 12) {
		s.Type = "service"
	}
	if proptest.OneIn(t, 2) {
		s.Properties["department"] = proptest.Pick(t, propDepartments...)
	}
	return s
}

func propProcess(t *rapid.T, name, other string, names map[string][]string) *project.Process {
	def := &workflow.Definition{Process: name, Start: propSome(t, 2, propRoles), Manage: propSome(t, 2, propRoles), Override: propSome(t, 2, propRoles)}
	var refs []workflow.TaskRef
	for _, task := range names[name] {
		def.Tasks, refs = append(def.Tasks, propTask(t, task, names[name])), append(refs, workflow.TaskRef{Task: task})
		if proptest.OneIn(t, 8) {
			refs[len(refs)-1].Process = name
		}
	}
	for _, task := range propSome(t, 3, names[other]) {
		refs = append(refs, workflow.TaskRef{Process: other, Task: task})
	}
	for range proptest.Below(t, 4) {
		def.Constraints = append(def.Constraints, propConstraint(t, refs))
	}
	process := &project.Process{Definition: def}
	for range proptest.Below(t, 3) {
		trigger := func() dependency.Trigger {
			return dependency.Trigger{Event: proptest.Pick(t, workflow.TaskCreated, workflow.TaskClaimed, workflow.TaskCompleted), Task: proptest.Pick(t, names[name]...)}
		}
		process.Relations = append(process.Relations, dependency.Relation{
			Trigger: proptest.Pick(t, trigger(), dependency.Trigger{Event: workflow.ProcessStarted}),
			Request: dependency.Request{
				Subjects: dependency.Subjects{Roles: proptest.Pick(t, propRoles, propRoles[:1])}, Action: "read",
				Resource: proptest.Pick(t, propObjectTypes...), Variable: proptest.Pick(t, "", "order_id"),
			},
			Revoke: []dependency.Trigger{trigger(), {Event: workflow.ProcessCompleted}, {Event: workflow.ProcessCancelled}},
			Source: dependency.Declared,
		})
	}
	return process
}

func propCandidates(t *rapid.T) workflow.Candidates {
	c := workflow.Candidates{Users: propSorted(propSome(t, 4, propPeople)...)}
	if !proptest.OneIn(t, 6) {
		c.Roles = propSorted(proptest.Pick(t, "clerk", "clerk", "boss"), proptest.Pick(t, propRoles...))
	}
	return c
}

func propTask(t *rapid.T, name string, names []string) *workflow.TaskDefinition {
	task := &workflow.TaskDefinition{Name: name, Candidates: propCandidates(t), Next: propSome(t, 3, names), Require: propRequirements(t)}
	if proptest.OneIn(t, 4) {
		task.Hours = &workflow.Hours{
			From: proptest.Pick(t, 6*60, 10*60, 22*60), To: proptest.Pick(t, 11*60, 20*60, 24*60),
			Zone: proptest.Pick(t, "Europe/Berlin", "UTC"), Days: proptest.Pick(t, nil, []int{6}, []int{0, 5, 6}),
		}
	}
	if proptest.OneIn(t, 3) {
		task.WithinNanos = int64(30 * time.Minute)
	}
	for range proptest.Below(t, 3) {
		task.Uses = append(task.Uses, workflow.Permission{
			Action: proptest.Pick(t, propObjectActions[:2]...), Resource: "order", Variable: proptest.Pick(t, "order_id", "order_id", ""),
			Bounds: propSome(t, 3, []workflow.Bound{{Property: "amount", Max: true, Limit: "100"}, {Property: "amount", Limit: "10"}}),
		})
	}
	return task
}

func propVariables(t *rapid.T) access.Properties {
	variables := propDrawValues(t, propDutyValues, 5)
	if !proptest.OneIn(t, 4) {
		variables["order_id"] = proptest.Pick[any](t, "7", "x", 7, json.Number("7.0"), 7.5, "", nil)
	}
	if proptest.OneIn(t, 3) {
		variables["frozen"] = proptest.OneIn(t, 2)
	}
	if proptest.OneIn(t, 2) {
		variables["department"] = proptest.Pick(t, propDepartments...)
	}
	return variables
}
