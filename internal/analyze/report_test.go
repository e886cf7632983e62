package analyze_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/analyze"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func reportsOn(t *testing.T, dir string) map[string]analyze.Report {
	t.Helper()
	p, problems := project.LoadForAnalysis(dir)
	testenv.Must(t, problems.Err())
	return reportsFor(t, p)
}

func reportsFor(t *testing.T, p *project.Project) map[string]analyze.Report {
	t.Helper()
	all, err := assembly.Analyze(t.Context(), p, analyze.Whole, 5*time.Minute)
	testenv.Must(t, err)
	byName := map[string]analyze.Report{}
	for _, report := range all {
		byName[report.Process] = report
	}
	return byName
}

func writeFiles(dir string, files map[string]string) error {
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			return err
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			return err
		}
	}
	return nil
}

const threeClerks = `
ann: {roles: [clerk], properties: {limit: 100, branch: north}}
ben: {roles: [clerk], properties: {limit: 5000, branch: north}}
cy: {roles: [clerk, risk], properties: {limit: 90000, branch: south}}`

// summary has all that a report says in words.
func summary(r analyze.Report) string {
	parts := []string{fmt.Sprint(*r.Finishable), r.Reason, strings.Join(r.Duties, " & "), strings.Join(r.Critical, " & ")}
	for _, gap := range r.Gaps {
		parts = append(parts, gap.When+gap.Through+": "+gap.Reason)
	}
	return strings.Join(slices.DeleteFunc(append(parts, r.Assumes...), func(part string) bool { return part == "" }), " | ")
}

func TestReportsSayWhy(t *testing.T) {
	for name, c := range map[string]struct{ process, rules, want string }{
		"too few people": {process: `
tasks: {a: {roles: [clerk]}, b: {roles: [clerk]}, c: {roles: [clerk]}, d: {roles: [clerk]}, e: {roles: [clerk]}}
constraints: [{bind: [e, a]}, {separate: [a, b, c, d]}]`,
			want: "false | a, b, c and d need four different people with the role clerk; there are three | separate: [a, b, c, d]"},
		"no candidate": {process: `tasks: {a: {roles: [clerk], next: [b]}, b: {roles: [clrek]}}`, want: "false | nobody may do b, since nobody has the role clrek"},
		"no end": {process: `tasks: {a: {roles: [clerk], next: [b]}, b: {roles: [clerk], next: [a]}}`,
			want: "false | no way leads to an end, since every task has a next one"},
		"a branch": {process: `
tasks: {a: {roles: [risk], next: [b, c]}, b: {roles: [risk]}, c: {roles: [clerk]}}
constraints: [{separate: [a, b]}]`,
			want: "true | cy | b: a and b need two different people with the role risk; there is one"},
		"a rework loop": {process: `
tasks: {a: {roles: [risk], next: [fix, pay]}, fix: {roles: [clerk], next: [a]}, pay: {roles: [clerk]}}
constraints: [{limit: {task: a, times: 1}}]`,
			want: "true | cy | fix: no choice of people keeps limit: {task: a, times: 1}; one may do a"},
		"a rework loop with a reset": {process: `
tasks: {a: {roles: [risk], next: [fix, pay]}, fix: {roles: [clerk], next: [a]}, pay: {roles: [clerk]}}
constraints: [{limit: {task: a, times: 1}, reset: {tasks: [fix]}}]`,
			want: "true | cy"},
		"amounts": {process: `
tasks:
  approve: {roles: [clerk], next: [pay], require: [subject.limit >= variables.amount]}
  pay: {roles: [clerk]}
constraints: [{quorum: {task: approve, before: pay, people: 2}, when: variables.amount > 1000}]`,
			want: "true | amount > 5,000: no choice of people keeps require: subject.limit >= variables.amount and " +
				"quorum: {task: approve, before: pay, people: 2}, when: variables.amount > 1000; one may do approve and three may do pay"},
		"a band of amounts": {process: `
tasks: {a: {roles: [risk], require: ["variables.amount != 7"]}, b: {roles: [clerk], require: [subject.limit <= variables.amount]}}`,
			want: "true | cy | amount < 100: no candidate for b meets require: subject.limit <= variables.amount"},
		"the starter": {process: `
start: [risk]
tasks: {a: {roles: [clerk], require: [subject.branch == starter.branch]}}
constraints: [{separate: [$start, a]}]`,
			want: "false | no choice of people keeps require: subject.branch == starter.branch and separate: [$start, a]; three may do a" +
				" | require: subject.branch == starter.branch & separate: [$start, a]"},
		"a condition that only OPA reads": {process: `tasks: {a: {roles: [clerk], require: [subject.limit / 2 > 40000]}}`, want: "true | cy"},
		"a date between two others": {process: `tasks: {a: {roles: [clerk], require: ['variables.day > "2026-06-30"', 'variables.day < "2026-12-31"']}}`,
			want: `true | day == "2026-06-30": no candidate for a meets require: variables.day > "2026-06-30"` +
				` | day == "2026-12-31": no candidate for a meets require: variables.day < "2026-12-31"`},
		"a kind of case": {process: `
tasks: {a: {roles: [risk], next: [b]}, b: {roles: [risk]}}
constraints: [{separate: [a, b], when: variables.kind == "mortgage"}]`,
			want: `true | cy | kind == "mortgage": a and b need two different people with the role risk; there is one`},
		"a rule against claims alone": {process: `tasks: {a: {roles: [clerk]}}`, rules: `package policy
deny contains "no claims" if input.action.name == "claim"`, want: "true"},
		"a rule against completions": {process: `tasks: {a: {roles: [clerk]}}`, rules: `package policy
deny contains "never" if input.action.name == "complete"`, want: "false | nobody may do a, since the project's rules deny it to every candidate"},
		"people who are looked up": {process: `
tasks:
  a: {roles: [clerk], require: [{any: ['subject.id == "ann"', 'subject.branch == "south"']}]}
  b: {roles: [clerk], require: [{any: ['"south" == subject.branch', 'subject.id == "ann"', 'subject.id == "nobody"']}]}
constraints: [{separate: [a, b]}]`, want: "true | ann & cy"},
		"rules": {process: `tasks: {a: {roles: [clerk]}}`, rules: `package policy
deny contains "north" if input.subject.properties.branch != "south"
deny contains "frozen" if input.instance.variables.frozen
deny contains "no export" if { input.action.name == "export"; lower(input.resource.id) == "x" }`,
			want: "true | cy | 1 of the project's deny rules cannot be told before an instance is there, and are taken not to object"},
	} {
		t.Run(name, func(t *testing.T) {
			dir, files := t.TempDir(), map[string]string{"processes/p.yaml": c.process, "subjects.yaml": threeClerks}
			if c.rules != "" {
				files["policies/r.rego"] = c.rules
			}
			testenv.Must(t, writeFiles(dir, files))
			if got := summary(reportsOn(t, dir)["p"]); got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
		})
	}
}

func TestTheBankWithoutItsRiskOfficerCannotPayLargeInvoices(t *testing.T) {
	p, problems := project.Load("../../examples/bank")
	testenv.Must(t, problems.Err())
	delete(p.Subjects, "rita")
	report := reportsFor(t, p)["invoice"]
	if !*report.Finishable || len(report.Gaps) != 1 || report.Gaps[0].When != "amount > 500,000" || !strings.Contains(report.Gaps[0].Reason, "risk: 1") {
		t.Errorf("got %+v", report)
	}
}

func TestAPlanMeetsAQuorumBeforeTheTaskThatWaits(t *testing.T) {
	dir := t.TempDir()
	testenv.Must(t, writeFiles(dir, map[string]string{"subjects.yaml": threeClerks, "processes/p.yaml": `
tasks: {a: {roles: [clerk], next: [b]}, b: {roles: [clerk]}}
constraints: [{quorum: {task: a, before: b, people: 2}}]`}))
	if got := reportsOn(t, dir)["p"].Order; !slices.Equal(got, []string{"a", "a#2", "b"}) {
		t.Errorf("got %v", got)
	}
}

func TestAnAnalysisThatRunsOutOfTimeSaysSo(t *testing.T) {
	p, problems := project.Load("../../examples/bank")
	testenv.Must(t, problems.Err())
	reports, err := assembly.Analyze(t.Context(), p, analyze.Whole, time.Nanosecond)
	if testenv.Must(t, err); reports[0].Finishable != nil {
		t.Errorf("got %+v", reports[0])
	}
}
