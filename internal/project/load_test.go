package project_test

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

func TestEveryKeyOfADefinition(t *testing.T) {
	got := files{file: everyKey}.load(t).Process("order")
	want := &workflow.Definition{
		Process: "order", Start: []string{"clerk"}, Manage: []string{"boss"}, Override: []string{"audit"},
		Tasks: []*workflow.TaskDefinition{
			{Name: "ask", Aliases: []string{"request"}, Candidates: workflow.Candidates{Roles: []string{"clerk"}}, Next: []string{"approve"}},
			{
				Name: "approve", Candidates: workflow.Candidates{Roles: []string{"clerk"}, Users: []string{"007", "no"}}, Next: []string{"ask"},
				Hours: &workflow.Hours{From: 22 * 60, To: 6*60 + 30, Zone: "Europe/Berlin", Days: []int{5, 0}}, WithinNanos: 26 * 3600e9,
				Require: []workflow.Requirement{
					{Any: []string{"subject.limit >= variables.amount"}}, {Any: []string{"subject.id == starter.manager", `"audit" in subject.roles`}},
				},
				Uses: []workflow.Permission{{Action: "pay", Resource: "order", Variable: "order_id", Bounds: []workflow.Bound{
					{Property: "amount", Limit: "0.10"}, {Property: "amount", Max: true, Limit: "1000"},
				}}},
			},
		},
		Constraints: []*workflow.Constraint{
			{Kind: workflow.Separate, Tasks: []workflow.TaskRef{{Task: workflow.Start}, {Task: "approve"}}, ForgetReleased: true},
			{Kind: workflow.Bind, Tasks: []workflow.TaskRef{{Task: "ask"}}},
			{Kind: workflow.Limit, Tasks: []workflow.TaskRef{{Task: "approve"}}, Times: 2, Reset: &workflow.Reset{Tasks: []workflow.TaskRef{{Task: "ask"}}}},
			{Kind: workflow.Separate, Tasks: []workflow.TaskRef{{Task: "ask"}, {Task: "approve"}}, By: "branch", When: "variables.amount > 1000"},
			{Kind: workflow.AtMost, Tasks: []workflow.TaskRef{{Task: workflow.Start}, {Task: "approve"}}, People: 3},
			{
				Kind: workflow.Quorum, Tasks: []workflow.TaskRef{{Task: "approve"}, {Task: "ask"}}, People: 2, Including: map[string]int{"clerk": 1},
				Reset: &workflow.Reset{Variables: []string{"amount"}},
			},
		},
	}
	if !reflect.DeepEqual(got.Definition, want) {
		t.Errorf("got %+v with %+v and %+v", got.Definition, got.Definition.Tasks[0], got.Definition.Tasks[1])
	}
	relation := got.Relations[0]
	if got := fmt.Sprint(relation.Trigger, relation.Revoke); got != "task.completed:ask [task.created:approve process.completed process.cancelled]" {
		t.Errorf("got %s", got)
	}
}

func TestTasksComeFromTheModel(t *testing.T) {
	const loan = withLoan + "tasks: {Enter request: {roles: [trainee]}}\nconstraints: [separate: [t1, Rate]]"
	for name, c := range map[string]struct{ rating, want string }{
		"with those of a called process": {"", "t1 [clerk trainee] [t4]; t2 [] []; t3 [] []; t4 [clerk] [t2]; [separate: [Enter request, Rate]]"},
		"unless that has a definition": {
			"bpmn: {file: m.bpmn, process: rating}", "t1 [clerk trainee] [t2]; t2 [] []; t3 [] []; [separate: [Enter request, q/Rate]]",
		},
	} {
		f := modelled(loan)
		f["processes/q.yaml"] = c.rating
		def, got := f.load(t).Process("p").Definition, ""
		for _, task := range def.Tasks {
			got += fmt.Sprintf("%s %v %v; ", task.Name, task.Candidates.Roles, task.Next)
		}
		got += fmt.Sprint(def.Constraints)
		if got != c.want {
			t.Errorf("%s: got %s", name, got)
		}
		if def.Task("Enter request") != def.Task("t1") || def.Task("Sign") != nil {
			t.Errorf("%s: a label must name a task exactly if no other has it", name)
		}
	}
}

func TestHowAFileIsSavedChangesNothing(t *testing.T) {
	const text = "# Zoë\nzoë: {roles: [clerk]}\n"
	want := files{"subjects.yaml": text}.load(t).Version()
	for name, saved := range map[string]string{
		"byte-order mark": "\uFEFF" + text,
		"Windows":         strings.NewReplacer("\n", "\r\n", "ë", "\xEB").Replace(text),
		"UTF-16":          "\xFF\xFE" + strings.ReplaceAll(strings.Join(strings.Split(text, ""), "\x00"), "ë", "\xEB") + "\x00",
	} {
		if got := (files{"Subjects.YML": saved}).load(t); got.Version() != want {
			t.Errorf("%s: got %+v", name, got.Subjects)
		}
	}
}

func TestALinkCannotLeadOutOfTheProject(t *testing.T) {
	dir, outside := files{file: withLoan}.write(t), files{"m.bpmn": loans}.write(t)
	if err := os.Symlink(filepath.Join(outside, "m.bpmn"), filepath.Join(dir, "processes/m.bpmn")); err != nil {
		t.Skip(err)
	}
	if _, problems := project.Load(dir); !strings.Contains(problems.Error(), "a link leads out") {
		t.Errorf("got %q", problems)
	}
}
