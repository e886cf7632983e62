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

const tasks = "tasks: {ask: {roles: [senior]}, 'yes, #1': {roles: [clerk]}}\n"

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

func TestAPatternHoldsHoweverTheFileIsWritten(t *testing.T) {
	const old = "old: {when: {event: task.completed}, grant: {role: other}}"
	for _, text := range []string{
		"# kept\nsets: {}\n",
		"rules:\n  # kept\n  " + old,
		"rules: # kept\n    " + old + "\nsets: {}\n",
		"rules: {" + old + "} # kept\n",
		"# kept\nrules:\nsets: {}",
		"---\n# kept\n  sets: {}",
		"# kept\n{sets: {}}",
	} {
		f := pattern.Files{"processes/leave.yaml": "process: leave\n" + tasks, "history.yaml": text}
		name, err := f.Right(pattern.Right{Name: "seasoned", Role: "senior", Task: agree, Times: 1})
		testenv.Must(t, err)
		if !strings.Contains(f[name], "# kept") || strings.Contains(text, old) != strings.Contains(f[name], old) {
			t.Errorf("%q has become %q", text, f[name])
		}
		passes(t, f, `
  - process.started: {instance: a, process: leave}
  - task.created: {task: ask}
  - task.created: {task: 'yes, #1', task_id: b}
  - task.completed: {task_id: b, subject: ann}
  - {check: {subject: ann, action: claim, task: ask}, expect: permit}
  - {check: {subject: ben, action: claim, task: ask}, expect: deny}`)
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
	before := pattern.Files{"processes/leave.yaml": "process: leave\n" + tasks, "history.yaml": "sets: [", "policies/taken.rego": "package policy"}
	f := maps.Clone(before)
	limit := func(name, most string) func() (string, error) {
		return func() (string, error) {
			return f.Limit(pattern.Limit{Name: name, Action: "pay", Resource: "bill", Property: "amount", Most: most, Window: "1d"})
		}
	}
	for want, try := range map[string]func() (string, error){
		"no place for rules": func() (string, error) {
			return pattern.Files{"history.yaml": "rules: 5"}.Right(pattern.Right{Name: "a", Role: "b", Task: ask, Times: 1})
		},
		"1 or more":       func() (string, error) { return f.Right(pattern.Right{Name: "a", Role: "b", Task: ask}) },
		"choose the task": func() (string, error) { return f.Right(pattern.Right{Name: "a", Role: "b", Times: 1}) },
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
	right := pattern.Right{Name: "a", Role: "b", Task: ask, Times: 1}
	_, err := f.Right(right)
	testenv.Must(t, err)
	once := maps.Clone(f)
	if _, err := f.Right(right); err == nil || !strings.Contains(err.Error(), "already has") || !maps.Equal(f, once) {
		t.Errorf("got %v; the files are %q", err, f)
	}
}
