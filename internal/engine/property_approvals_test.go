package engine_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

// Random events seldom reach a quorum. In these worlds, people mostly do what they may: a is a request, b an approval,
// in the process itself or in a called one, and c the payment that waits for the approvals.
var propApprovals = propGenerator{propApprovalProject, propApprover, propApprovalSources, (*propWorld).approvalSteps}

func TestPropertyApprovalsAgreeWithModel(t *testing.T) {
	met := propMet{}
	proptest.Check(t, "16", propAgreement(nil, propApprovals, met))
	met.expectAll(t)
}

func TestPropertyApprovalsInApplicationsAgreeWithModel(t *testing.T) {
	shared := &propShared{redis: testenv.StartRedis(t)}
	proptest.Check(t, "5", propAgreement(shared, propApprovals, propMet{})) // -short runs a fifth
	if shared.Memory == 0 || shared.Redis == 0 {
		t.Errorf("not every tier has answered: %+v", shared.Stats)
	}
}

func propApprover(t *rapid.T) project.Subject {
	return project.Subject{
		Roles:      proptest.Pick(t, []string{"clerk"}, []string{"boss"}, []string{"boss", "clerk"}, []string{"auditor", "clerk"}),
		Properties: propDrawValues(t, propDutyProperties, 20),
	}
}

func propApprovalProject(t *rapid.T) *project.Project {
	p := &project.Project{Subjects: map[string]project.Subject{}, Inherits: map[string][]string{"boss": {"clerk"}}, Rules: map[string]string{}}
	for _, id := range propPeople[:3] {
		p.Subjects[id] = propApprover(t)
	}
	if proptest.OneIn(t, 3) {
		p.Inherits["auditor"] = []string{"boss"}
	}
	for _, rule := range propSome(t, 12, modelRules) {
		p.Rules[rule.file] = "package policy\n\n" + rule.rego
	}
	for _, process := range propProcesses {
		def := &workflow.Definition{Process: process, Manage: []string{"boss"}, Override: []string{"clerk"}}
		for _, name := range propTaskNames {
			def.Tasks = append(def.Tasks, &workflow.TaskDefinition{
				Name: name, Candidates: workflow.Candidates{Roles: []string{"clerk"}, Users: proptest.Pick(t, nil, nil, []string{"Ann"})},
				Require: propRequirements(t), Uses: []workflow.Permission{{Action: "pay", Resource: "order"}},
			})
		}
		p.Processes = append(p.Processes, &project.Process{Definition: def})
	}
	p.Processes[1].Definition.Tasks[0].Require = []workflow.Requirement{{Any: []string{"subject.limit >= variables.amount"}}}
	a, b, c := workflow.TaskRef{Task: "a"}, workflow.TaskRef{Process: proptest.Pick(t, "", "sub"), Task: "b"}, workflow.TaskRef{Task: "c"}
	reset := &workflow.Reset{Tasks: []workflow.TaskRef{a}, Variables: []string{"amount"}}
	p.Processes[0].Definition.Constraints = append(propSome(t, 3, []*workflow.Constraint{
		{Kind: workflow.Limit, Tasks: []workflow.TaskRef{b}, Times: 1, Reset: reset},
		{Kind: workflow.Separate, Tasks: []workflow.TaskRef{a, b}, By: proptest.Pick(t, "", "branch"), When: propCondition(t, modelWhens)},
		{Kind: workflow.Bind, Tasks: []workflow.TaskRef{a, c}, By: "branch"},
		{Kind: workflow.AtMost, Tasks: []workflow.TaskRef{b, c}, People: 2},
		{Kind: workflow.Quorum, Tasks: []workflow.TaskRef{b, c}, People: 3, When: propCondition(t, modelWhens)},
	}), &workflow.Constraint{
		Kind: workflow.Quorum, Tasks: []workflow.TaskRef{b, c}, People: 2, Including: proptest.Pick(t, nil, map[string]int{"boss": 1}), Reset: reset,
	})
	return p
}

func propApprovalSources(t *rapid.T) []*propSource {
	sources := []*propSource{{id: "i1", process: "main"}, {id: "i2", process: "sub", parent: "i1"}, {id: "i3", process: "sub", parent: "i1"}}
	for _, s := range sources {
		s.order = proptest.Pick(t, propByArrival, propByArrival, propByTime, propBySeq)
	}
	return sources
}

// approvalSteps starts the instances, with a payment open, and returns what can happen next.
func (w *propWorld) approvalSteps() []func() {
	for _, s := range w.sources {
		w.report(s, workflow.Event{
			Type: workflow.ProcessStarted, Process: s.process, Parent: s.parent,
			Subject: proptest.Pick(w.t, propPeople[:3]...), Variables: propDrawValues(w.t, propDutyValues, 20),
		})
	}
	w.create(w.sources[0], "c")
	w.report(w.sources[0], workflow.Event{Type: workflow.TaskCompleted, TaskID: w.create(w.sources[0], "a"), Subject: proptest.Pick(w.t, propPeople[:3]...)})
	w.changeSubstitution()
	w.changeSubstitution()
	return slices.Concat(slices.Repeat([]func(){w.work}, 16), slices.Repeat([]func(){w.amend, w.changeSubject, w.changeSubstitution, w.moveClock, w.deliverLate}, 2),
		[]func(){w.amend, w.rescue, w.cover, w.takeBack, w.perform, w.deploy, proptest.Pick(w.t, w.restart, w.restart, w.restoreAndConfirm)})
}

func (w *propWorld) restoreAndConfirm() {
	w.restore()
	w.confirm()
	w.confirm()
}

// report sends an event, or holds it back to be late.
func (w *propWorld) report(s *propSource, e workflow.Event) {
	e = s.stamp(w.t, e, w.model.now)
	if e.Type != workflow.ProcessStarted && e.Type != workflow.TaskCreated && proptest.OneIn(w.t, 6) {
		w.held = append(w.held, e)
		return
	}
	w.apply(e)
}

func (w *propWorld) create(s *propSource, name string) (id string) {
	id = fmt.Sprint("t", len(s.tasks))
	s.tasks = append(s.tasks, id)
	w.report(s, workflow.Event{Type: workflow.TaskCreated, Task: name, TaskID: id})
	return id
}

// work has a request or an approval claimed or completed, by a perform or a report, and mostly by someone who may.
func (w *propWorld) work() {
	t, source, name := w.t, w.sources[0], proptest.Pick(w.t, "b", "b", "b", "b", "b", "b", "b", "a")
	if constraints := w.model.project().Processes[0].Definition.Constraints; name == "b" && constraints[len(constraints)-1].Tasks[0].Process != "" {
		source = proptest.Pick(t, w.sources[1:]...)
	}
	resource := access.Resource{Type: access.Task, Instance: source.id}
	for _, task := range propValues(w.model.view().all[source.id].tasks) {
		if task.name == name && !modelEnded(task.status) && !proptest.OneIn(t, 4) {
			resource.ID = task.id
		}
	}
	if resource.ID == "" {
		resource.ID = w.create(source, name)
	}
	r := w.likelyPermitted(propAsk("", proptest.Pick(t, "complete", "complete", "complete", "claim"), resource, nil))
	if proptest.OneIn(t, 2) {
		w.performOnce(r)
		return
	}
	e := workflow.Event{Type: propPerformedAs["task "+r.Action.Name], TaskID: resource.ID, Subject: r.Subject.ID}
	if task := w.model.view().task(resource); e.Type == workflow.TaskCompleted && task != nil && task.owner() != "" && proptest.OneIn(t, 2) {
		e.Subject = ""
	}
	w.report(source, e)
}

// likelyPermitted gives a request a subject.
func (w *propWorld) likelyPermitted(r access.Request) access.Request {
	v := w.model.view()
	permitted := slices.DeleteFunc(slices.Clone(propPeople), func(id string) bool {
		r.Subject.ID = id
		permit, _ := v.decide(r)
		return !permit
	})
	if len(permitted) == 0 || proptest.OneIn(w.t, 8) {
		permitted = propPeople
	}
	r.Subject.ID = proptest.Pick(w.t, permitted...)
	return r
}

// amend sends a variable, which may have the value that it had.
func (w *propWorld) amend() {
	name := proptest.Pick(w.t, "amount", "amount", proptest.Pick(w.t, propDutyVariables...))
	variables := access.Properties{name: propDrawValues(w.t, propDutyValues, 20)[name]}
	w.report(proptest.Pick(w.t, w.sources[0], proptest.Pick(w.t, w.sources...)), workflow.Event{Type: workflow.ProcessUpdated, Variables: variables})
}

// takeBack reopens or releases a task, or says who really completed it.
func (w *propWorld) takeBack() {
	if s := proptest.Pick(w.t, w.sources...); len(s.tasks) > 0 {
		e := workflow.Event{Type: proptest.Pick(w.t, workflow.TaskReopened, workflow.TaskReleased, workflow.TaskCompleted), TaskID: proptest.Pick(w.t, s.tasks...)}
		if e.Type == workflow.TaskCompleted {
			e.Subject = proptest.Pick(w.t, propPeople...)
		}
		w.report(s, e)
	}
}

// cover has a deputy claim a task, and often lets the substitution run out afterwards.
func (w *propWorld) cover() {
	source := w.sources[1]
	resource := access.Resource{Type: access.Task, ID: w.create(source, proptest.Pick(w.t, "b", "c")), Instance: source.id}
	principal := w.likelyPermitted(propAsk("", "claim", resource, nil)).Subject.ID
	if principal == "dee" {
		return
	}
	w.substitute(workflow.Substitution{ID: "cover", For: principal, Deputy: "dee", From: w.model.now, Until: w.model.now.Add(10 * time.Minute)})
	w.performOnce(propAsk("dee", "claim", resource, nil))
	if proptest.OneIn(w.t, 2) {
		w.moveClock()
	}
}

// rescue strands a task by an amount that is over every limit, overrides that, and often changes the amount again.
func (w *propWorld) rescue() {
	source := w.sources[2]
	w.report(source, workflow.Event{Type: workflow.ProcessUpdated, Variables: access.Properties{"amount": 1000}})
	resource := access.Resource{Type: access.Task, ID: w.create(source, "a"), Instance: source.id}
	w.performOnce(w.likelyPermitted(propAsk("", "assign", resource, access.Properties{"to": proptest.Pick(w.t, propPeople[:3]...), "reason": "nobody else"})))
	if proptest.OneIn(w.t, 2) {
		w.report(source, workflow.Event{Type: workflow.ProcessUpdated, Variables: propDrawValues(w.t, propDutyValues, 20)})
	}
}
