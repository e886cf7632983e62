package dependency_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/workflow"
)

func TestDueFollowsTheLifeCycle(t *testing.T) {
	def := &workflow.Definition{Tasks: []*workflow.TaskDefinition{
		{Name: "approve", Next: []string{"receive"}, Uses: []workflow.Use{{Action: "pay", Resource: "order"}}},
		{Name: "receive"},
	}}
	plan := dependency.NewPlan(def, []dependency.Relation{{
		Trigger: dependency.Trigger{Event: workflow.TaskCompleted, Task: "approve"},
		Request: dependency.Request{Action: "audit", Resource: "order"},
		Revoke:  []dependency.Trigger{{Event: workflow.ProcessSuspended}},
		Source:  dependency.Declared,
	}})
	const (
		manage = "cancel suspend resume "
		open   = manage + "claim:approve complete:approve assign:approve claim:receive "
	)
	in := &workflow.Instance{ID: "1"}
	for _, step := range []struct {
		event   workflow.EventType
		touches bool
		want    string
	}{
		{workflow.ProcessStarted, false, manage + "claim:approve"},
		{workflow.TaskCreated, false, open},
		{workflow.TaskAssigned, false, open + "release:approve delegate:approve pay"},
		{workflow.TaskReleased, false, open},
		{workflow.TaskCompleted, true, manage + "audit"},
		{workflow.ProcessSuspended, true, manage},
		{workflow.ProcessCancelled, false, ""},
	} {
		record := &workflow.Record{Event: workflow.Event{Type: step.event, Task: "approve", TaskID: "t", Subject: "ann"}}
		in.Append(func(*workflow.Record) *workflow.Definition { return def }, record)
		var due []string
		for relation := range plan.Due(in) {
			due = append(due, strings.TrimSuffix(relation.Request.Action+":"+relation.Request.Task, ":"))
		}
		if touches := plan.Touches(in, record); !slices.Equal(due, strings.Fields(step.want)) || touches != step.touches {
			t.Errorf("after %s: due %q and touched %v, want %q and %v", step.event, due, touches, step.want, step.touches)
		}
	}
	for _, relation := range dependency.Derive(def) {
		for _, end := range []workflow.EventType{workflow.ProcessCompleted, workflow.ProcessCancelled} {
			if !slices.Contains(relation.Revoke, dependency.Trigger{Event: end}) {
				t.Errorf("%+v outlives %s", relation, end)
			}
		}
	}
}

func TestTriggerText(t *testing.T) {
	for text, good := range map[string]bool{
		"process.completed": true, "task.completed": true, "task.completed:approve: twice": true,
		"task.done:approve": false, "process.completed:approve": false, "": false,
	} {
		var trigger dependency.Trigger
		if err := trigger.UnmarshalText([]byte(text)); (err == nil) != good || good && trigger.String() != text {
			t.Errorf("%q gave %q, %v", text, trigger, err)
		}
	}
}
