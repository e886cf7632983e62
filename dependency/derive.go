package dependency

import (
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow"
)

// Derive returns the relations that follow from a definition: from the life cycles, from the business
// objects that tasks use, and from the control flow.
func Derive(def *workflow.Definition) []Relation {
	var relations []Relation
	add := func(source Source, trigger Trigger, request Request, revoke ...Trigger) {
		revoke = append(slices.Clone(revoke), Trigger{Event: workflow.ProcessCompleted}, Trigger{Event: workflow.ProcessCancelled})
		relations = append(relations, Relation{trigger, request, revoke, source})
	}
	started := Trigger{Event: workflow.ProcessStarted}
	managers, candidates, owner := Subjects{Roles: def.Manage}, Subjects{Candidates: true}, Subjects{Owner: true}
	for _, action := range []string{"cancel", "suspend", "resume"} {
		add(LifeCycle, started, Request{Subjects: managers, Action: action, Resource: access.Process})
	}
	coming := func(trigger Trigger, name string) {
		add(ControlFlow, trigger, Request{Subjects: candidates, Action: "claim", Resource: access.Task, Task: name},
			Trigger{workflow.TaskCreated, name})
	}
	for _, name := range FirstTasks(def) {
		coming(started, name)
	}
	for _, task := range def.Tasks {
		on := func(event workflow.EventType) Trigger { return Trigger{event, task.Name} }
		ask := func(subjects Subjects, action string) Request {
			return Request{Subjects: subjects, Action: action, Resource: access.Task, Task: task.Name}
		}
		ended := []Trigger{on(workflow.TaskCompleted), on(workflow.TaskCancelled)}
		add(LifeCycle, on(workflow.TaskCreated), ask(candidates, "claim"), ended...)
		add(LifeCycle, on(workflow.TaskCreated), ask(candidates, "complete"), ended...)
		add(LifeCycle, on(workflow.TaskCreated), ask(managers, "assign"), ended...)
		given := slices.Concat(ended, []Trigger{on(workflow.TaskReleased)})
		for _, taken := range []Trigger{on(workflow.TaskClaimed), on(workflow.TaskAssigned)} {
			add(LifeCycle, taken, ask(Subjects{Owner: true, Roles: def.Manage}, "release"), given...)
			add(LifeCycle, taken, ask(owner, "delegate"), given...)
			for _, use := range task.Uses {
				add(Uses, taken, Request{Subjects: owner, Action: use.Action, Resource: use.Resource, Variable: use.Variable}, given...)
			}
		}
		for _, next := range task.Next {
			coming(on(workflow.TaskCreated), next)
		}
	}
	return relations
}

// FirstTasks are the first one listed and those that follow no other.
func FirstTasks(def *workflow.Definition) []string {
	follows := map[string]bool{}
	for _, task := range def.Tasks {
		for _, next := range task.Next {
			follows[next] = true
		}
	}
	var first []string
	for i, task := range def.Tasks {
		if i == 0 || !follows[task.Name] {
			first = append(first, task.Name)
		}
	}
	return first
}
