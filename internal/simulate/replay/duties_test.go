package replay_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/simulate/eventlog"
	"github.com/forecheck/forecheck/internal/simulate/replay"
)

const invoices = `case,activity,user,case:amount,code,case:requester
small,enter,ann,900,12,ann
small,approve,ann,900,12,ann
small,pay,paul,900,12,ann
large,enter,ann,60000,12,ben
large,approve,ben,60000,12,ben
large,pay,paul,60000,12,ben
fine,enter,ann,60000,34,
fine,approve,cleo,60000,34,
fine,approve,dev,60000,34,
fine,pay,paul,60000,34,
`

const people = `ann: {properties: {limit: 1000, branch: north}}
ben: {properties: {limit: 1000, branch: south}}
cleo: {roles: [risk], properties: {limit: 99000, branch: north}}
dev: {properties: {limit: 99000, branch: north}}
paul: {}`

func readText(t *testing.T, text string) *eventlog.Log {
	t.Helper()
	log, err := eventlog.Read(strings.NewReader(text), eventlog.Options{})
	must(t, err)
	return log
}

func subjectsFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "people.yaml")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// requiring stands for a constraint that no case breaks, and adds a requirement for approve.
func requiring(condition string) string {
	return "bind: pay\ntasks: {enter: {}, pay: {}, approve: {require: '" + condition + "'}}"
}

func brokenCases(report *replay.Report) (cases []string) {
	for _, broken := range report.Constraints {
		cases = append(cases, broken.Cases...)
	}
	return cases
}

func TestDutiesReadAttributesPeopleAndStarters(t *testing.T) {
	const two = "quorum: {task: approve, before: pay, people: 2}"
	byAttribute, byActivity := replay.Options{StarterAttribute: "case:requester"}, replay.Options{StarterActivity: "enter"}
	for _, c := range []struct {
		duty          string
		options       replay.Options
		want, warning string
	}{
		{duty: two + "\n    when: variables.amount > 50000", want: "[large]"},
		{duty: two + "\n    when: variables.amount * 2 > 50000", want: "[large]"},
		{duty: two + "\n    when: variables.code == 12", want: "[small large]"},
		{duty: two + "\n    when: variables.code in [\"34\"]", want: "[]"},
		{duty: "quorum: {task: approve, before: pay, people: 1, including: {risk: 1}}", want: "[small large]"},
		{duty: "at_most: {people: 2, tasks: [enter, approve]}", want: "[fine]"},
		{duty: "{bind: [enter, approve], by: branch}", want: "[large]"},
		{duty: requiring("subject.limit >= variables.amount"), want: "[large]"},
		{duty: "separate: [$start, approve]", options: byActivity, want: "[small]"},
		{duty: "separate: [$start, approve]", options: byAttribute, want: "[small large]", warning: "1 of 3 cases have no starter"},
		{duty: requiring("subject.branch == starter.branch"), options: byActivity, want: "[large]"},
		{
			duty:    "quorum: {task: approve, before: pay, people: 1}\n  - " + requiring("subject.branch == starter.branch"),
			options: byAttribute, want: "[]", warning: "no starter",
		},
		{duty: two + "\n    when: variables.amont > 50000", want: "[small large]", warning: `no case attribute "amont"; did you mean "amount"?`},
		{duty: two + "\n    when: variables.requester != \"ann\"", want: "[large]", warning: `1 of 3 cases lack "requester"`},
		{duty: two + "\n    reset: {variables: amount}", want: "[small large]", warning: "never changes"},
		{duty: requiring("subject.limt > 0"), want: "[small large fine]", warning: `did you mean "limit"?`},
		{duty: "{separate: [approve, pay], by: branch}", want: "[small large fine]", warning: `no "branch" for 1 of the 5 people`},
	} {
		c.options.Process, c.options.Subjects = processWith(t, c.duty), subjectsFile(t, people)
		report := playWith(t, readText(t, invoices), c.options)
		cases, warnings := brokenCases(report), strings.Join(report.Warnings, "\n")
		if fmt.Sprint(cases) != c.want || report.ViolatingCases != len(cases) || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%s: want %s and %q, got\n%s%s", c.duty, c.want, c.warning, report, warnings)
		}
	}
}

func TestAnAmountThatXESKeepsAsTextIsComparedAsANumber(t *testing.T) {
	text := "<log>"
	for _, amount := range []string{"900", "60000", "lots"} {
		text += `<trace><string key="concept:name" value="` + amount + `"/><string key="amount" value="` + amount + `"/>`
		for _, activity := range []string{"enter", "approve"} {
			text += `<event><string key="concept:name" value="` + activity + `"/><string key="org:resource" value="ann"/></event>`
		}
		text += "</trace>"
	}
	report := play(t, readText(t, text+"</log>"), processWith(t, "{separate: [enter, approve], when: variables.amount > 5000}"))
	if got := fmt.Sprint(brokenCases(report), report.Warnings); got != `[60000 lots] [In 1 of 3 cases, "amount" is no number, but text such as "lots".]` {
		t.Errorf("got %s", got)
	}
}

func TestWithoutSubjectsAPropertyGetsAWarning(t *testing.T) {
	report := play(t, readText(t, invoices), processWith(t, requiring("subject.limit > 0")))
	if len(report.Warnings) != 1 || !strings.Contains(report.Warnings[0], "--subjects") {
		t.Errorf("got %q", report.Warnings)
	}
}

func TestWhatCannotBeCountedIsRefused(t *testing.T) {
	for want, o := range map[string]replay.Options{
		"separate: [$start, approve] needs to know who started":    {Process: processWith(t, "separate: [$start, approve]")},
		"require: subject.id != starter.id needs to know":          {Process: processWith(t, requiring("subject.id != starter.id"))},
		`no activity "entr"; did you mean "enter"?`:                {StarterActivity: "entr"},
		`no case attribute "requestor"; did you mean "requester"?`: {StarterAttribute: "requestor"},
		`people.yaml:1: error: unknown key "role"`:                 {Subjects: subjectsFile(t, "ann: {role: a}")},
		`the log has no activity "fix"`: {
			Process: processWith(t, "{limit: {task: approve, times: 1}, reset: {tasks: fix}}\ntasks: {approve: {}, fix: {}}"),
		},
	} {
		if _, err := replay.Run(t.Context(), readText(t, invoices), o, func() {}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %s, got %v", want, err)
		}
	}
}
