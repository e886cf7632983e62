package scenario

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

func readText(t *testing.T, text string) ([]*Scenario, yamlfile.Problems) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "s.yaml")
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	var problems yamlfile.Problems
	scenarios := Read(path, &problems)
	return scenarios, problems
}

func TestFaultySteps(t *testing.T) {
	const check = "check: {subject: ann, action: claim, task: a}"
	for step, want := range map[string]string{
		"task.creatd: {task: a}":                              `did you mean "task.created"?`,
		"task.created: {taks: a}":                             `did you mean "task"?`,
		"restart:":                                            "expects nothing",
		"{restart: , advance: 1h}":                            "exactly one thing",
		"{advance: 1h, expect: deny}":                         "expect does not go with",
		"advance: soon":                                       "not a span of time",
		"clock: 2026-03-02 09:00":                             "not a time with a zone",
		"worklist: {subject: ann}":                            "needs expect",
		"outside: {function: distance, result: 1}":            "must name a service and one of its functions",
		"outside: {function: a.b}":                            "either a result or an error",
		"outside: {function: a.b, result: 1, error: down}":    "either a result or an error",
		"outside: {function: a.b, result: 1, arguments: ann}": "expected a list",
		"substitute: {for: ann, deputy: ben}":                 `"until" is missing`,
		"end_substitution: holiday":                           "no earlier substitute step has the id",
		"{" + check + ", expect: deny, for: ben}":             "for goes only with expect: permit",
		check:                                  "needs expect",
		"{" + check + ", expect: permitt}":     `did you mean "permit"?`,
		"check: {subject: ann, action: claim}": "name one thing to ask about",
	} {
		_, problems := readText(t, "steps:\n  - "+step)
		if !strings.Contains(problems.Error(), want) {
			t.Errorf("%s: got %q, want %q", step, problems, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(`- name: all
  steps:
  - process.started: {process: p, seq: 1, time: 2026-03-02T09:00Z, variables: {a: [1]}}
  - {task.created: {task: a, candidates: {users: ann}}, refused: conflict}
  - {check: {subject: ann, action: claim, task: a, instance: }, expect: deny, reasons: [hours], source: cache}
  - {perform: {subject: ann, action: pay, resource: order, id: 1}, expect: permit, message: x}
  - {worklist: {subject: ann}, expect: [a]}
  - state: {status: running, stranded: []}
  - subjects: {ann: {roles: [a]}}
  - delete: ann
  - advance: 1d2h
  - deploy: ..
  - restart:
  - substitute: {id: h, for: ann, deputy: ben, from: 2026-03-02T09:00Z, until: 2026-03-09T09:00Z, processes: [p]}
  - {check: {subject: ben, action: claim, task: a}, expect: permit, for: ann}
  - end_substitution: h
  - outside: [{function: a.b, arguments: [1], result: {c: true}}, {function: a.c, error: down}]
`)
	f.Fuzz(func(t *testing.T, text string) {
		scenarios, problems := readText(t, text)
		for _, s := range scenarios {
			for _, step := range s.steps {
				if step.do == nil && problems.Err() == nil {
					t.Fatalf("the step on line %d is accepted, but cannot be played", step.line)
				}
			}
		}
	})
}
