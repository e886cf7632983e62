package pattern_test

import (
	"maps"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/project/bundle"
	"github.com/forecheck/forecheck/internal/project/pattern"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

const tasks = "tasks: {ask: {roles: [clerk]}, 'yes, #1': {roles: [clerk]}}\n"

var ask, agree = workflow.TaskRef{Process: "leave", Task: "ask"}, workflow.TaskRef{Process: "leave", Task: "yes, #1"}

// passes runs the steps of a scenario on the files.
func passes(t *testing.T, f pattern.Files, steps string) {
	t.Helper()
	b := bundle.Bundle{Files: map[string][]byte{"subjects.yaml": []byte("ann: {roles: [clerk]}\nben: {roles: [clerk]}"), "tests/a.yaml": []byte("steps:" + steps)}}
	for name, text := range f {
		b.Files[name] = []byte(text)
	}
	if _, verdict, err := b.Check(t.Context()); err != nil || verdict.Scenarios != 1 || strings.Contains(strings.Join(verdict.Warnings, ""), ".rego") {
		t.Errorf("%v %q\nin %q", err, verdict.Warnings, f)
	}
}

func TestADutyHoldsHoweverTheFileIsWritten(t *testing.T) {
	const limit = "limit: {task: ask, times: 9}"
	for _, text := range []string{
		"# kept\n" + tasks,
		tasks + "constraints:\n  # kept\n  - " + limit,
		tasks + "constraints: # kept\n- " + limit + "\nstart: [clerk]\n",
		tasks + "constraints: [{" + limit + "}] # kept\n",
		"# kept\nconstraints:\n" + tasks,
		"---\n# kept\n  " + tasks,
		"# kept\n{" + tasks + "}",
	} {
		for kind, answers := range map[workflow.ConstraintKind][2]string{workflow.Separate: {"deny", "permit"}, workflow.Bind: {"permit", "deny"}} {
			f := pattern.Files{"processes/leave.yaml": "process: leave\n" + text}
			if strings.Contains(text, "---") || strings.Contains(text, "\n{") {
				f["processes/leave.yaml"] = strings.Replace(text, "tasks:", map[bool]string{true: "process: leave\n  ", false: "process: leave, "}[strings.Contains(text, "---")]+"tasks:", 1)
			}
			name, err := f.Duty(kind, ask, agree)
			testenv.Must(t, err)
			if !strings.Contains(f[name], "# kept") || strings.Contains(text, limit) != strings.Contains(f[name], limit) {
				t.Errorf("%q has become %q", text, f[name])
			}
			passes(t, f, `
  - process.started: {instance: a, process: leave}
  - task.created: {task: ask}
  - task.completed: {task_id: ask, subject: ann}
  - task.created: {task: 'yes, #1', task_id: b}
  - {check: {subject: ann, action: claim, task: b}, expect: `+answers[0]+`}
  - {check: {subject: ben, action: claim, task: b}, expect: `+answers[1]+`}`)
		}
	}
}

func TestALimitHolds(t *testing.T) {
	f := pattern.Files{"policies/all.rego": "package policy\nallow := true"}
	_, err := f.Limit(pattern.Limit{Name: "monthly", Action: `pay "now"`, Resource: "bill", Property: "net-amount", Most: "100.5", Window: "30d"})
	testenv.Must(t, err)
	pay := func(who, amount, want string) string {
		return "\n  - {perform: {subject: " + who + `, action: 'pay "now"', resource: bill, id: b, properties: {` + amount + "}}, expect: " + want + "}"
	}
	passes(t, f, pay("ann", "net-amount: 100", "permit")+pay("ann", "net-amount: 0.6", "deny")+pay("ann", "net-amount: 0.5", "permit")+
		pay("ben", "net-amount: -1", "deny")+pay("ben", "net-amount: '1'", "deny")+pay("ben", "net-amount: null", "deny")+pay("ben", "", "deny")+
		pay("ben", "net-amount: 100.5", "permit")+"\n  - advance: 31d"+pay("ann", "net-amount: 100", "permit"))
}

func TestARightIsEarnedAndLapses(t *testing.T) {
	f := pattern.Files{"processes/leave.yaml": "process: leave\ntasks: {ask: {roles: [clerk]}, sign: {roles: [senior]}}", "History.yml": "# nothing yet\n"}
	name, err := f.Right(pattern.Right{Name: "seasoned", Role: "senior", Task: ask, Times: 2, Within: "9d", For: "1d"})
	if err != nil || name != "History.yml" {
		t.Fatal(name, err)
	}
	passes(t, f, `
  - process.started: {instance: a, process: leave}
  - task.created: {task: sign}
  - task.created: {task: ask}
  - task.completed: {task_id: ask, subject: ann}
  - {check: {subject: ann, action: claim, task: sign}, expect: deny}
  - task.created: {task: ask, task_id: again}
  - task.completed: {task_id: again, subject: ann}
  - {check: {subject: ann, action: claim, task: sign}, expect: permit}
  - advance: 25h
  - {check: {subject: ann, action: claim, task: sign}, expect: deny}`)
}

func TestARefusedPatternChangesNothing(t *testing.T) {
	before := pattern.Files{"processes/leave.yaml": "process: leave\nconstraints: 5\n" + tasks, "history.yaml": "sets: [", "policies/taken.rego": "package policy"}
	f := maps.Clone(before)
	limit := func(name, most string) func() (string, error) {
		return func() (string, error) {
			return f.Limit(pattern.Limit{Name: name, Action: "pay", Resource: "bill", Property: "amount", Most: most, Window: "1d"})
		}
	}
	for want, try := range map[string]func() (string, error){
		"no place for constraints": func() (string, error) { return f.Duty(workflow.Bind, ask, agree) },
		"two different tasks":      func() (string, error) { return f.Duty(workflow.Bind, ask, ask) },
		"of one process": func() (string, error) {
			return f.Duty(workflow.Bind, ask, workflow.TaskRef{Process: "other", Task: "a"})
		},
		"1 or more":         func() (string, error) { return f.Right(pattern.Right{Name: "a", Role: "b", Task: ask}) },
		"choose the task":   func() (string, error) { return f.Right(pattern.Right{Name: "a", Role: "b", Times: 1}) },
		"choose both tasks": func() (string, error) { return f.Duty(workflow.Bind, ask, workflow.TaskRef{}) },
		`"for" must be a span`: func() (string, error) {
			return f.Right(pattern.Right{Name: "a", Role: "b", Task: ask, Times: 1, For: "a month"})
		},
		"the window must be a span": func() (string, error) {
			return f.Limit(pattern.Limit{Name: "a", Action: "a", Resource: "a", Property: "a", Most: "1", Window: "30"})
		},
		"small letters":        limit("../a", "1"),
		"plain number":         limit("a", "1,000"),
		"choose another name":  limit("taken", "1"),
		"history.yaml must be": limit("a", "1"),
	} {
		if _, err := try(); err == nil || !strings.Contains(err.Error(), want) || !maps.Equal(f, before) {
			t.Errorf("got %v, want %q; the files are %q", err, want, f)
		}
	}
}

func TestAPatternIsNotAddedTwice(t *testing.T) {
	f := pattern.Files{"processes/leave.yaml": "process: leave\n" + tasks}
	for _, add := range []func() (string, error){
		func() (string, error) { return f.Duty(workflow.Bind, ask, agree) },
		func() (string, error) { return f.Right(pattern.Right{Name: "a", Role: "b", Task: ask, Times: 1}) },
	} {
		_, err := add()
		testenv.Must(t, err)
		once := maps.Clone(f)
		if _, err := add(); err == nil || !strings.Contains(err.Error(), "already has") || !maps.Equal(f, once) {
			t.Errorf("got %v; the files are %q", err, f)
		}
	}
}
