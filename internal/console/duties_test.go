package console_test

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project/bundle"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

// newBank serves the bank example without its scenarios, which would fail for the duties that a test adds.
func newBank(t *testing.T) *site {
	dir := t.TempDir()
	testenv.Must(t, os.CopyFS(dir, os.DirFS("../../examples/bank")))
	testenv.Must(t, os.RemoveAll(filepath.Join(dir, "tests")))
	return serve(t, dir, false)
}

func ofInvoice(task string) string { return `{"process":"invoice","task":"` + task + `"}` }

func TestEveryDutyIsAddedByItsFormAndDrawn(t *testing.T) {
	b := newBank(t).browse()
	b.open("/processes?name=invoice")
	b.shows("[aria-label=Tasks]", "subject.id == starter.manager or subject.branch == starter.branch", "subject.limit >= variables.amount")
	b.shows(".duties", "must meet 3 requirements", "including 1 with the role risk, if variables.amount > 500000", "or amount changes")
	b.look("bank-process")

	b.open("/policies")
	b.fill("quorum.first", ofInvoice("register"), "quorum.second", ofInvoice("approve"), "quorum.including", "clerk: some",
		"quorum.when", `variables.vendor in {"a: b", "#c"}`, "quorum.reset_variables", "amount, vendor")
	b.press(`[value=quorum]`)
	b.shows("[role=alert]", `"including" takes each role once`)
	b.look("bank-policies")
	b.fill("quorum.including", "clerk")
	b.press(`[value=deploy]`)
	b.shows("[role=alert]", "Add the quorum")
	add := func(form string, fields ...string) {
		t.Helper()
		b.fill(fields...)
		b.press("button[value=" + form + "]")
		b.shows("main", "The draft is valid")
	}
	add("quorum")
	add("require", "require.task", ofInvoice("pay"), "require.conditions", "subject.branch == \"north, #1\"\nsubject.limit > 5")
	add("separate", "separate.first", ofInvoice("register"), "separate.second", ofInvoice("pay"), "separate.by", "limit")
	add("bind", "bind.first", ofInvoice("register"), "bind.second", ofInvoice("correct"), "bind.by", "branch", "bind.when", "variables.amount > 7")
	add("times", "times.first", ofInvoice("correct"), "times.times", "2", "times.reset_task", ofInvoice("register"))
	eval[bool](b, `[...document.querySelector("[multiple]").options].filter((o) => (o.selected = /"(register|correct)"/.test(o.value))).length > 0`)
	add("at_most", "at_most.people", "3")
	b.press(`[value=deploy]`)
	b.shows("main", "The new version is in effect", `- any: ['subject.branch == "north, #1"', subject.limit > 5]`, "# Four eyes",
		`- quorum: {task: register, before: approve, people: 2, including: {clerk: 1}} when: 'variables.vendor in {"a: b", "#c"}' reset: {variables: [amount, vendor]}`,
		"- separate: [register, pay] by: limit", "- bind: [register, correct] by: branch when: variables.amount > 7",
		"- limit: {task: correct, times: 2} reset: {tasks: [register]}", "- at_most: {people: 3, tasks: [")
	b.open("/processes?name=invoice")
	b.shows(".duties", "People who differ in limit do", "People with the same branch do", "At most 3 people in all", "more than 2 times")
	b.look("bank-more-duties")
}

func TestASubstitutionIsAddedActedOnAndEnded(t *testing.T) {
	b := newBank(t).browse()
	b.open("/substitutions")
	b.shows("main", "Nobody stands in")
	b.fill("new.deputy", "ben", "new.for", "mia", "new.until", "2999-08-17T00:00", "new.zone", "Mars")
	eval[bool](b, `document.querySelector("[value=invoice]").checked = true`)
	b.press(`[value=add]`)
	b.shows("[role=alert]", "not a time zone")
	b.fill("new.zone", "Asia/Tokyo")
	b.press(`[value=add]`)
	b.shows("tbody", "ben for mia", "2999-08-16 15:00:00 invoice in force")
	later := url.Values{"new.id": {"/"}, "new.deputy": {markup}, "new.for": {"ann"}, "new.from": {"2998-01-01T00:00"}, "new.until": {"2999-01-01T00:00"}}
	b.post("/substitutions", later)
	if again := b.send("/console/substitutions", later); !strings.Contains(again.body, "end it first") {
		t.Errorf("adding it again gives %d", again.status)
	}
	b.open("/substitutions")
	b.shows("tbody", markup+" for ann", "all coming")
	eval[bool](b, `!!(window.confirm = () => true)`)
	b.press(`[name=end][value="/"]`)
	b.shows("[role=status]", "has ended")
	b.look("bank-substitutions")

	_, err := b.client.Apply(t.Context(),
		workflow.Event{ID: "1", Type: workflow.ProcessStarted, Instance: "i", Process: "invoice", Subject: "ann", Variables: access.Properties{"amount": 9000, "vendor": "v"}},
		workflow.Event{ID: "2", Type: workflow.TaskCreated, Instance: "i", Task: "approve", TaskID: "a"})
	testenv.Must(t, err)
	claim := access.Request{Subject: access.Subject{ID: "ben"}, Action: access.Action{Name: "claim"}, Resource: access.Resource{Type: access.Task, ID: "a", Instance: "i"}}
	if decision, err := b.client.Perform(t.Context(), "1", claim); err != nil || decision.For() != "mia" {
		t.Fatalf("the claim is for %q: %v, %v", decision.For(), decision.Reasons(), err)
	}
	b.open("/instances?id=i")
	b.shows("#state", "ben holds a as a deputy for mia")
	b.shows("#timeline", "ben, as a deputy for mia")
	b.shows("#grid", "permit as a deputy for mia")
	b.look("bank-instance")
	b.open("/decisions?subject=ben")
	b.shows("tbody", "as a deputy for mia")
}

func TestThePlaygroundTriesADeputyAndAChangedAmount(t *testing.T) {
	b := newBank(t).browse()
	b.open("/playground?process=invoice")
	if got := eval[string](b, `document.querySelector("[name=variables]").value`); got != `{"account_id":"1","amount":1000,"vendor":"1"}` {
		t.Errorf("it offers the variables %s", got)
	}
	b.fill("starter", "ann")
	b.press(`[value=start]`)
	b.fill("task", "approve")
	b.press(`[value=create]`)
	b.fill("changes", `{"amount": 9000}`)
	b.press(`[value=update]`)
	asks := func(words ...string) {
		t.Helper()
		b.fill("subject", "ben", "action", "claim", "type", "task", "id", "approve")
		b.press(`[value=check]`)
		b.shows("#last", words...)
	}
	asks("deny", "requirement")
	b.fill("deputy", "ben", "for", "mia", "until", "2001-01-01T00:00")
	b.press(`[value=substitute]`)
	b.shows("[role=alert]", "until must be later")
	b.fill("until", "2026-03-09T09:00")
	b.press(`[value=substitute]`)
	asks("permit", "as a deputy for mia")
	b.look("bank-playground")
	b.press(`#substitutions button`)
	asks("deny")

	saved := eval[string](b, `document.getElementById("scenario").textContent`)
	files, err := bundle.Pack(b.dir)
	testenv.Must(t, err)
	files.Files["tests/saved.yaml"] = []byte(saved)
	if _, verdict, err := files.Check(t.Context()); err != nil || verdict.Scenarios != 1 || !strings.Contains(saved, "\n    for: mia\n") {
		t.Errorf("%v in the saved scenario\n%s", err, saved)
	}
}
