package workflow_test

import (
	"fmt"

	"github.com/forecheck/forecheck/workflow"
)

// Events may arrive in any order. One that comes before its task waits for it.
func ExampleInstance() {
	def := &workflow.Definition{Process: "payment", Tasks: []*workflow.TaskDefinition{{Name: "approve"}}}
	in := workflow.NewInstance("pay-1")
	for _, event := range []workflow.Event{
		{Type: workflow.ProcessStarted, Process: "payment"},
		{Type: workflow.TaskClaimed, TaskID: "approve-1", Subject: "ben"},
		{Type: workflow.TaskCreated, TaskID: "approve-1", Task: "approve"},
	} {
		in.Append(func(*workflow.Record) *workflow.Definition { return def }, &workflow.Record{Event: event})
	}
	fmt.Println(in.Status(), in.Task("approve-1").Owner())
	// Output: running ben
}
