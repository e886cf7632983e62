package dependency

import (
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow"
)

// derive returns the relations that follow from a definition: from the life cycles, from the business
// objects that tasks use, and from the control flow.
func derive(def *workflow.Definition) (relations []Relation) {
	started := Trigger{Event: workflow.ProcessStarted}
	for _, action := range []string{"cancel", "suspend", "resume"} {
		request := Request{Subjects: Subjects{Roles: def.Manage}, Action: action, Resource: access.Process}
		relations = append(relations, derived(LifeCycle, started, request))
	}
	for _, name := range FirstTasks(def) {
		relations = append(relations, coming(started, name))
	}
	for _, task := range def.Tasks {
		relations = append(relations, ofTask(def, task)...)
	}
	return relations
}

func ofTask(def *workflow.Definition, task *workflow.TaskDefinition) []Relation {
	on := func(event workflow.EventType) Trigger { return Trigger{event, task.Name} }
	ask := func(subjects Subjects, action string) Request {
		return Request{Subjects: subjects, Action: action, Resource: access.Task, Task: task.Name}
	}
	ended := []Trigger{on(workflow.TaskCompleted), on(workflow.TaskCancelled)}
	relations := []Relation{
		derived(LifeCycle, on(workflow.TaskCreated), ask(Subjects{Candidates: true}, "claim"), ended...),
		derived(LifeCycle, on(workflow.TaskCreated), ask(Subjects{Candidates: true}, "complete"), ended...),
		derived(LifeCycle, on(workflow.TaskCreated), ask(Subjects{Roles: def.Manage}, "assign"), ended...),
	}
	givenUp := slices.Concat(ended, []Trigger{on(workflow.TaskReleased)})
	for _, taken := range []Trigger{on(workflow.TaskClaimed), on(workflow.TaskAssigned)} {
		relations = append(relations,
			derived(LifeCycle, taken, ask(Subjects{Owner: true, Roles: def.Manage}, "release"), givenUp...),
			derived(LifeCycle, taken, ask(Subjects{Owner: true}, "delegate"), givenUp...))
		for _, use := range task.Uses {
			request := Request{Subjects: Subjects{Owner: true}, Action: use.Action, Resource: use.Resource, Variable: use.Variable}
			relations = append(relations, derived(Uses, taken, request, givenUp...))
		}
	}
	for _, next := range task.Next {
		relations = append(relations, coming(on(workflow.TaskCreated), next))
	}
	return relations
}

// coming expects the claim of a task that has yet to be created.
func coming(trigger Trigger, task string) Relation {
	request := Request{Subjects: Subjects{Candidates: true}, Action: "claim", Resource: access.Task, Task: task}
	return derived(ControlFlow, trigger, request, Trigger{workflow.TaskCreated, task})
}

// derived returns a relation that the end of the instance revokes too.
func derived(source Source, trigger Trigger, request Request, revoke ...Trigger) Relation {
	ends := []Trigger{{Event: workflow.ProcessCompleted}, {Event: workflow.ProcessCancelled}}
	return Relation{trigger, request, slices.Concat(revoke, ends), source}
}

// FirstTasks returns the names of the tasks that a process can begin with: the first one listed, and those that
// follow no other.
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
