package dependency_test

import (
	"fmt"

	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/workflow"
)

func ExamplePlan_Step() {
	def := &workflow.Definition{Process: "payment", Tasks: []*workflow.TaskDefinition{{Name: "approve"}}}
	catalog := func(*workflow.Record) *workflow.Definition { return def }
	plan, in := dependency.NewPlan(def, nil), workflow.NewInstance("pay-1")
	in.Append(catalog, &workflow.Record{Event: workflow.Event{Type: workflow.ProcessStarted}})

	for _, event := range []workflow.EventType{workflow.TaskCreated, workflow.TaskCompleted} {
		change := in.Append(catalog, &workflow.Record{Event: workflow.Event{Type: event, Task: "approve", TaskID: "approve-1"}})
		effects := plan.Step(in, change)
		fmt.Println(event, "revokes", effects.Revoke[0].ID)
		for _, fill := range effects.Fill {
			for _, successor := range fill.Successors {
				fmt.Println("  and fills", successor.Relation.Request.Action, fill.Key.ID)
			}
		}
	}
	// Output:
	// task.created revokes approve-1
	//   and fills claim approve-1
	//   and fills complete approve-1
	//   and fills assign approve-1
	// task.completed revokes approve-1
}
