package duty_test

import (
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/console/duty"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/project/pattern"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

const file, odd = "processes/leave.yaml", "yes, #1"

// layouts have the tasks ask and odd. Those marked true have room for an insertion.
var layouts = map[string]bool{
	"# kept\n\ntasks: {ask: {roles: [clerk]}, 'yes, #1': {}}":                                                                            true,
	"# kept\n{tasks: {'yes, #1': {roles: [büro]}, ask: {require: [subject.a]}}, constraints: []}\n":                                      true,
	"tasks:\n  ask:\n    roles:\n    - clerk  # kept\n\n  'yes, #1': {}\nconstraints:\n- limit: {task: ask, times: 9}\nstart: [clerk]\n": true,
	"tasks:\n    'yes, #1': {}\n    ask:\n        require:\n            - >-\n              subject.a ==\n              1\n\n# kept\n":   true,
	"---\n# kept\n  tasks:\n    ask: {roles: [\n      clerk\n      ]}\n    'yes, #1': {}\n":                                              true,
	"# kept\nconstraints:\ntasks:\n  ask:\n  'yes, #1':\n":                                                                               false,
	"# kept\ntasks:\n  ask:\n    require: subject.a\n  'yes, #1':\n":                                                                     false,
}

var oddConditions = []string{
	"variables.amount > 1000", `variables.kind in {"a: b", "#c"}`, `"it's" == variables.note`, `variables["a, b"][0] != "\\ ]"`,
	"[1, 2] == variables.list", "variables.note == `two\n lines`", `variables.note == "ü ` + strings.Repeat("long ", 60) + `"`,
}

func load(t *testing.T, files pattern.Files) *workflow.Definition {
	t.Helper()
	dir := t.TempDir()
	testenv.Must(t, os.Mkdir(filepath.Join(dir, "processes"), 0o700))
	testenv.Must(t, os.WriteFile(filepath.Join(dir, file), []byte(files[file]), 0o600))
	p, problems := project.Load(dir)
	if problems.Err() != nil {
		t.Fatalf("%v in\n%s", problems.Err(), files[file])
	}
	return p.Processes[0].Definition
}

func refs(process string, tasks ...string) (all []workflow.TaskRef) {
	for _, task := range tasks {
		all = append(all, workflow.TaskRef{Process: process, Task: task})
	}
	return all
}

func everyKind(process, when string) []*workflow.Constraint {
	both := refs(process, "ask", odd)
	return []*workflow.Constraint{
		{Kind: workflow.Separate, Tasks: both, By: "007", When: when},
		{Kind: workflow.Bind, Tasks: both, By: "branch"},
		{Kind: workflow.Limit, Tasks: both[:1], Times: 2, Reset: &workflow.Reset{Tasks: both[1:]}},
		{Kind: workflow.AtMost, Tasks: both, People: 3, When: when},
		{Kind: workflow.Quorum, Tasks: both, People: 2, Including: map[string]int{"no: 1": 1}, When: when, Reset: &workflow.Reset{Variables: []string{"null"}}},
	}
}

// checkKept fails unless the comment is still there and, if the layout has room, the file has only gained text.
func checkKept(t *testing.T, before, after string) {
	t.Helper()
	rest := []rune(before)
	for _, r := range after {
		if len(rest) > 0 && rest[0] == r {
			rest = rest[1:]
		}
	}
	if !strings.Contains(after, "# kept") || layouts[before] && len(rest) > 0 {
		t.Errorf("%q has become %q", before, after)
	}
}

func TestAConstraintIsReadAsItWasGiven(t *testing.T) {
	for layout := range layouts {
		for _, when := range oddConditions {
			for i, c := range everyKind("leave", when) {
				files := pattern.Files{file: layout}
				before := len(load(t, files).Constraints)
				_, err := duty.AddConstraint(files, c)
				testenv.Must(t, err)
				got, want := load(t, files).Constraints, everyKind("", when)[i]
				if len(got) != before+1 || !slices.ContainsFunc(got, func(c *workflow.Constraint) bool { return reflect.DeepEqual(c, want) }) {
					t.Fatalf("%s is not in\n%s", want, files[file])
				}
				checkKept(t, layout, files[file])
			}
		}
	}
}

func TestARequirementIsReadAsItWasGiven(t *testing.T) {
	for layout := range layouts {
		for i := range oddConditions {
			for _, conditions := range [][]string{oddConditions[i : i+1], oddConditions[i:]} {
				files := pattern.Files{file: layout}
				before := load(t, files)
				_, err := duty.AddRequirement(files, before, "ask", workflow.Requirement{Any: conditions})
				testenv.Must(t, err)
				got := load(t, files).Task("ask").Require
				if len(got) != len(before.Task("ask").Require)+1 || !slices.ContainsFunc(got, func(r workflow.Requirement) bool { return slices.Equal(r.Any, conditions) }) {
					t.Fatalf("%q is not in\n%s", conditions, files[file])
				}
				checkKept(t, layout, files[file])
			}
		}
	}
}

func TestARequirementFindsAModelsTaskByAnyName(t *testing.T) {
	def := &workflow.Definition{Process: "leave", Tasks: []*workflow.TaskDefinition{{Name: "t1", Aliases: []string{"Ask"}}}}
	for before, want := range map[string]string{
		"bpmn: a.bpmn\n":                     "bpmn: a.bpmn\ntasks:\n  t1:\n    require:\n      - subject.a\n",
		"tasks:\n  Ask:\n    within: 1h\n\n": "tasks:\n  Ask:\n    within: 1h\n    require:\n      - subject.a\n\n",
	} {
		files := pattern.Files{file: before}
		if _, err := duty.AddRequirement(files, def, "t1", workflow.Requirement{Any: []string{"subject.a"}}); err != nil || files[file] != want {
			t.Errorf("got %q, %v", files[file], err)
		}
	}
}

func TestARefusedDutyChangesNothing(t *testing.T) {
	before := pattern.Files{file: "tasks:\n  ask: &same {require: [subject.a]}\n  b: *same\n  c: {<<: *same}\n  d: {require: ['subject.a']}\nconstraints: [bind: [ask, b]]"}
	files, def := maps.Clone(before), load(t, before)
	refused := func(want string, err error) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), want) || !maps.Equal(files, before) {
			t.Errorf("got %v, want %q; the files are %q", err, want, files)
		}
	}
	for _, c := range [][3]string{
		{"ask", "subject.b", "anchor"}, {"b", "subject.b", "anchor"}, {"c", "subject.b", "anchor"},
		{"d", "subject.a", "already has"}, {"d", "subject.a >", "cannot be used"}, {"none", "subject.a", "choose a task"},
	} {
		_, err := duty.AddRequirement(files, def, c[0], workflow.Requirement{Any: []string{c[1]}})
		refused(c[2], err)
	}
	for want, c := range map[string]*workflow.Constraint{
		"already has":         {Kind: workflow.Bind, Tasks: refs("leave", "ask", "b")},
		"choose both tasks":   {Kind: workflow.Quorum, Tasks: refs("leave", "ask", "")},
		"choose a task":       {Kind: workflow.AtMost, People: 1},
		"two different tasks": {Kind: workflow.Separate, Tasks: refs("leave", "b", "b")},
		"of one process":      {Kind: workflow.Limit, Tasks: refs("leave", "b"), Reset: &workflow.Reset{Tasks: refs("other", "b")}},
		"number of times":     {Kind: workflow.Limit, Tasks: refs("leave", "b")},
		"number of people":    {Kind: workflow.AtMost, Tasks: refs("leave", "b")},
		"cannot be used":      {Kind: workflow.Bind, Tasks: refs("leave", "b", "c"), When: "subject.a"},
		"no readable file":    {Kind: workflow.Bind, Tasks: refs("other", "b", "c")},
	} {
		_, err := duty.AddConstraint(files, c)
		refused(want, err)
	}
}
