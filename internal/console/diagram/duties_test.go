package diagram_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/console/diagram"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

func withEveryDuty() *workflow.Definition {
	ask, approve, pay := workflow.TaskRef{Task: "ask"}, workflow.TaskRef{Task: "approve"}, workflow.TaskRef{Task: "pay"}
	return &workflow.Definition{
		Process: "invoice",
		Tasks: []*workflow.TaskDefinition{
			{Name: "ask", Next: []string{"approve"}},
			{Name: "approve", Next: []string{"pay"}, Require: []workflow.Requirement{{Any: []string{"subject.a", "subject.b"}}}},
			{Name: "pay"},
		},
		Constraints: []*workflow.Constraint{
			{Kind: workflow.Separate, Tasks: []workflow.TaskRef{approve, {Process: "audit", Task: "pay"}}, By: "department"},
			{Kind: workflow.Bind, Tasks: []workflow.TaskRef{ask, pay}, By: "branch", When: "variables.local"},
			{Kind: workflow.AtMost, Tasks: []workflow.TaskRef{ask, pay}, People: 2},
			{Kind: workflow.Limit, Tasks: []workflow.TaskRef{approve}, Times: 1, Reset: &workflow.Reset{Tasks: []workflow.TaskRef{ask}}},
			{Kind: workflow.Quorum, Tasks: []workflow.TaskRef{approve, pay}, People: 3, Including: map[string]int{"risk": 1}, Reset: &workflow.Reset{Variables: []string{"amount"}}},
		},
	}
}

func TestEveryDutyIsMarkedAndExplained(t *testing.T) {
	picture := diagram.Draw(withEveryDuty())
	var legend []string
	for _, duty := range picture.Duties {
		legend = append(legend, duty.Tag+" "+duty.Meaning)
	}
	if want := []string{
		"R1 Whoever does approve must meet 1 requirement",
		"S1 People who differ in department do approve and audit/pay",
		"B1 People with the same branch do ask and pay, if variables.local",
		"A1 At most 2 people in all do ask and pay",
		"L1 Nobody does approve twice. The count starts anew when ask is completed",
		"Q1 Before pay, 3 different people must complete approve, including 1 with the role risk. The count starts anew when amount changes",
	}; !slices.Equal(legend, want) {
		t.Errorf("the legend is\n%s", strings.Join(legend, "\n"))
	}
	for task, want := range map[string]string{"ask": "[B1 A1]", "approve": "[R1 S1 L1 Q1]", "pay": "[B1 A1 Q1 waits]"} {
		var marks []string
		for _, mark := range tasksOf(picture)[task].Marks {
			marks = append(marks, mark.Tag)
			if mark.Waits {
				marks = append(marks, "waits")
			}
		}
		if fmt.Sprint(marks) != want {
			t.Errorf("%s has %v", task, marks)
		}
	}
}

func TestMermaidShowsEveryDuty(t *testing.T) {
	chart := diagram.Of(&project.Process{Definition: withEveryDuty()}).Mermaid()
	for _, want := range []string{
		`{{"require subject.a or subject.b"}}`, `{{"separate by department"}}`, `{{"bind by branch, if variables.local"}}`, `{{"at most 2 people"}}`,
		`p0n0 -.->|"resets"|`, `{{"quorum of 3, including 1 with the role risk, reset by amount"}}`, `p0n1 -.->|"counts"|`, `-.->|"before"| p0n2`,
	} {
		if !strings.Contains(chart, want) {
			t.Errorf("%s is not in\n%s", want, chart)
		}
	}
}
