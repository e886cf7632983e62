package impact

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

// invoice has ann register an invoice, and leaves its approval open.
func (r *rig) invoice(id string, amount int) {
	r.apply(started(id, "invoice", "ann", access.Properties{"amount": amount, "vendor": "globex", "account_id": id}), created(id, "register"))
	r.perform(true, onTask("ann", "complete", id, "register"))
	r.apply(created(id, "approve"))
}

func TestARoleTypoStrandsTasksAndChangesNothing(t *testing.T) {
	r := newRig(t, bank(t))
	for i := range 7 {
		r.invoice(fmt.Sprint("i", i), 4000)
	}
	r.perform(true, onTask("ben", "claim", "i0", "approve"))
	r.invoice("too large for anyone", 2_000_000)
	must(t, r.Wait(ctx))
	typo, stats, live := bank(t).with("processes/invoice.bpmn", `candidateGroups="approver"`, `candidateGroups="aprover"`), r.Stats(), r.Deployment()

	report := r.assess(typo)
	// Not ann, who has registered them, nor dev, who is in another branch.
	r.expect(report, counts{stranded: 7, losing: 6, denied: 1},
		"7 of 8 running tasks", "task approve in i1: nobody holds the role aprover", "ben would lose task approve in i0", `"claim" by ben on task approve in i0 would be denied`)
	if len(report.Examples.Stranded) != maxExamples || report.Performs != 9 {
		t.Errorf("%d examples, %d performs", len(report.Examples.Stranded), report.Performs)
	}
	if r.Deployment() != live || r.Stats().Position != stats.Position {
		t.Error("the engine has changed")
	}

	must(t, r.Upload(ctx, typo.project(t), "", ""))
	if stranded, err := r.Query.Stranded(ctx); err != nil || len(stranded) != 7+1 {
		t.Errorf("really stranded: %v, %v", stranded, err)
	}
	r.expect(r.assess(bank(t)), counts{gaining: 6, permitted: 1}, "would gain")
}

func TestAnInstanceThatCannotMoveKeepsItsDefinition(t *testing.T) {
	f := files{"processes/p.yaml": "process: p\ntasks:\n  a: {roles: [clerk]}\n  b: {roles: [clerk]}\n", "subjects.yaml": "ann: {roles: [clerk]}"}
	r := newRig(t, f)
	r.apply(started("x", "p", "", nil), created("x", "a"))
	typo := f.with("processes/p.yaml", "a: {roles: [clerk]}", "a: {roles: [clark]}")
	r.expect(r.assess(typo), counts{stranded: 1, losing: 1})
	r.expect(r.assess(typo.with("processes/p.yaml", "  b: {roles: [clerk]}\n", "")), counts{})
}

func TestAQuorumFlipsThePaymentThatItWouldHaveStopped(t *testing.T) {
	r := newRig(t, bank(t))
	for id, amount := range map[string]int{"small": 4000, "large": 40_000} {
		r.invoice(id, amount)
		r.perform(true, onTask("mia", "complete", id, "approve"))
		r.apply(created(id, "pay"))
		r.perform(true, onTask("paul", "complete", id, "pay"))
		r.apply(workflow.Event{Type: workflow.ProcessCompleted, Instance: id})
	}
	stricter := bank(t).with("processes/invoice.yaml", "<= 50000", "<= 10000").with("processes/invoice.yaml", "> 50000\n", "> 10000\n")
	r.expect(r.assess(stricter), counts{denied: 1}, `"complete" by paul on task pay in large would be denied`)
	r.wait(31 * 24 * time.Hour)
	r.expect(r.assess(stricter), counts{})
	r.expect(r.assessWith(stricter, Options{Days: 32}), counts{denied: 1})
}

func TestThePeopleOfTheAPIHideTheSeed(t *testing.T) {
	r := newRig(t, bank(t))
	r.invoice("x", 40_000)
	richer := bank(t).with("subjects.yaml", "limit: 5000}", "limit: 90000}")
	r.expect(r.assess(richer), counts{gaining: 1}, "ben would gain")
	must(t, r.PutSubject(ctx, "ben", project.Subject{Roles: []string{"approver"}}))
	r.expect(r.assess(richer), counts{})
	r.expect(r.assess(bank(t).with("roles.yaml", "inherits: [approver]", "inherits: [clerk]")), counts{losing: 1}, "rita would lose")
}

// payments has rules that read a total, the clock and a role that events give.
var payments = files{
	"subjects.yaml": "ann: {roles: [payer]}\nben: {roles: [payer]}",
	"history.yaml": `
sets:
  paid: {of: {action: pay, resource: payment}, by: [subject], window: 1d, sum: amount}
rules:
  lock-out: {when: {times: 3, of: {action: pay, resource: payment, denied: true}}, within: 1h, suspend: everything, for: 1h}
`,
	"policies/rules.rego": `package policy
allow if {
	input.action.name == "pay"
	"payer" in input.subject.roles
}
deny contains "over the daily total" if input.history.paid.sum + input.action.properties.amount > 1000
deny contains "not at night" if time.clock(time.now_ns())[0] >= 20
`,
}

func TestPerformsAreJudgedOnThePastAsItWas(t *testing.T) {
	r := newRig(t, payments)
	r.perform(true, paying("ann", "payment", "1", 600))
	r.perform(true, paying("ann", "payment", "2", 300))
	r.perform(false, paying("ann", "payment", "3", 300))
	r.perform(true, paying("ben", "payment", "4", 100))
	r.perform(false, paying("ann", "payment", "5", 5000))
	r.perform(true, paying("ann", "payment", "6", 10))
	r.wait(24 * time.Hour)
	r.perform(true, paying("ann", "payment", "7", 700))
	must(t, r.DeleteSubject(ctx, "ben"))
	r.wait(12 * time.Hour)
	r.perform(false, paying("ann", "payment", "8", 1))

	const rules = "policies/rules.rego"
	r.expect(r.assess(payments), counts{}, "No running task")
	reworded := r.assess(payments.with(rules, "not at night", "only by day"))
	r.expect(reworded, counts{})
	if reworded.Performs != 8 || reworded.questions != 16 {
		t.Errorf("%d performs, %d questions", reworded.Performs, reworded.questions)
	}
	r.expect(r.assess(payments.with(rules, "> 1000", "> 1500")), counts{permitted: 1}, "payment 3 would be permitted; today, over the daily total")
	r.expect(r.assess(payments.with(rules, "> 1000", "> 800")), counts{denied: 2}, "payment 2 would be denied", "payment 6 would be denied")
	r.expect(r.assess(payments.with(rules, ">= 20", ">= 22")), counts{permitted: 1}, "payment 8")
	r.expect(r.assess(payments.with(rules, `"payer" in`, `"payor" in`)), counts{denied: 5}, "by ben")
	r.expect(r.assess(payments.with("history.yaml", "window: 1d", "window: 2d")), counts{denied: 1}, "payment 7")
	r.expect(r.assess(payments.with("history.yaml", "times: 3", "times: 2")), counts{denied: 1}, "payment 6", "lock-out")
	r.expect(r.assessWith(payments.with(rules, "> 1000", "> 1"), Options{}), counts{})
}

func TestANewSetCountsTheStepsOfEarlierInstances(t *testing.T) {
	f := files{"processes/p.yaml": "process: p\ntasks:\n  a: {roles: [clerk]}\n", "subjects.yaml": "ann: {roles: [clerk]}\nben: {roles: [clerk]}"}
	r := newRig(t, f)
	for _, id := range []string{"x", "y", "z"} {
		r.apply(started(id, "p", "", nil), created(id, "a"))
		r.perform(true, onTask("ann", "complete", id, "a"))
		r.apply(workflow.Event{Type: workflow.ProcessCompleted, Instance: id})
	}
	r.apply(started("open", "p", "", nil), created("open", "a"))
	limited := f.with("history.yaml", "", "sets:\n  done: {of: {event: task.completed}, by: [subject], window: 1d}").
		with("policies/rules.rego", "", "package policy\ndeny contains \"two a day\" if input.history.done.count >= 2")
	r.expect(r.assess(limited), counts{losing: 1, denied: 1}, "ann would lose task a in open: two a day", "in z would be denied")
}

func TestAPerformThatNamesNoInstanceFindsItsTask(t *testing.T) {
	f := files{
		"processes/p.yaml": "process: p\ntasks:\n  a: {roles: [clerk], uses: [{action: pay, resource: order, id: order, max: {amount: 100}}]}\n",
		"subjects.yaml":    "ann: {roles: [clerk]}",
	}
	r := newRig(t, f)
	var events []workflow.Event
	for i := range 400 { // more than one page of the log
		id := fmt.Sprint(i)
		events = append(events, started(id, "p", "", access.Properties{"order": i}), created(id, "a"), workflow.Event{Type: workflow.TaskClaimed, Instance: id, TaskID: "a", Subject: "ann"})
	}
	r.apply(events...)
	r.wait(40 * 24 * time.Hour)
	r.perform(true, paying("ann", "order", "7", 80))
	r.perform(false, paying("ann", "order", "8", 150))
	r.perform(true, onTask("ann", "complete", "8", "a"))
	r.perform(false, paying("ann", "order", "8", 150))
	r.expect(r.assess(f.with("processes/p.yaml", "100", "200")), counts{permitted: 1}, "order 8")
	r.expect(r.assess(f.with("processes/p.yaml", "100", "50")), counts{denied: 1}, "order 7 in 7")
}

func TestRulesRunOnlyForWhatCanDiffer(t *testing.T) {
	f := files{"subjects.yaml": "ann: {roles: [payer]}\nben: {roles: [payer]}", "policies/rules.rego": "package policy\nallow if outside(\"trust.ok\", [input.subject.roles])"}
	r := newRig(t, f)
	r.Services.UseCanned(outside.Canned{{Function: "trust.ok", Result: false}, {Function: "trust.ok", Arguments: outside.Arguments{[]any{"payer"}}, Result: true}})
	for range 5 {
		r.perform(true, paying("ann", "payment", "1", 1))
	}
	r.perform(true, paying("ben", "payment", "1", 1))
	report := r.assess(f.with("subjects.yaml", "ben: {roles: [payer]}", "ben: {roles: [guest]}"))
	r.expect(report, counts{denied: 1})
	if report.questions != 2 {
		t.Errorf("%d questions, though only one perform can differ", report.questions)
	}
}

// crowded returns a project with many clerks, each with a limit of their own.
func crowded(people int) files {
	var subjects strings.Builder
	for i := range people {
		fmt.Fprintf(&subjects, "p%d: {roles: [clerk], properties: {limit: %d, level: %d, manager: p%d}}\n", i, 1000+i, i%3, i/10)
	}
	return files{
		"subjects.yaml":    subjects.String(),
		"processes/p.yaml": "process: p\ntasks:\n  a: {roles: [clerk]}\n  b: {roles: [clerk]}\nconstraints:\n  - separate: [a, b]\n",
	}
}

// fill starts instances in which one task is done and one is open. Every tenth has a perform.
func (r *rig) fill(from, to int) {
	var events []workflow.Event
	for i := from; i < to; i++ {
		id, who := fmt.Sprint(i), fmt.Sprint("p", i%100)
		events = append(events, started(id, "p", who, nil), created(id, "a"), workflow.Event{Type: workflow.TaskCompleted, Instance: id, TaskID: "a", Subject: who}, created(id, "b"))
	}
	r.apply(events...)
	for i := from; i < to; i += 10 {
		r.perform(false, onTask(fmt.Sprint("p", i%100), "claim", fmt.Sprint(i), "b"))
	}
}

func TestWorkFollowsTheInstancesAndNotThePeople(t *testing.T) {
	const people, process, usual = 3000, "processes/p.yaml", "b: {roles: [clerk]}"
	f := crowded(people)
	r := newRig(t, f)
	filled := 0
	for _, size := range []int{100, 600} {
		r.fill(filled, size)
		filled = size
		for name, c := range map[string]struct {
			edited files
			want   counts
		}{
			"a typo":          {f.with(process, usual, "b: {roles: [clark]}"), counts{stranded: size, losing: people}},
			"one person":      {f.with("subjects.yaml", "p7: {roles: [clerk]", "p7: {roles: [guest]"), counts{losing: 1}},
			"no separation":   {f.with(process, "separate: [a, b]", "limit: {task: a, times: 1}"), counts{gaining: 100, permitted: size / 10}},
			"a level":         {f.with(process, usual, "b: {roles: [clerk], require: [subject.level >= 1]}"), counts{losing: people / 3}},
			"a level too far": {f.with(process, usual, "b: {roles: [clerk], require: [subject.level >= 9]}"), counts{stranded: size, losing: people}},
			"not the manager": {f.with(process, usual, "b: {roles: [clerk], require: [subject.id != starter.manager]}"), counts{losing: 10}},
			"a rule":          {f.with("policies/r.rego", "", "package policy\ndeny contains \"no\" if \"guest\" in input.subject.roles"), counts{}},
		} {
			report := r.assess(c.edited)
			r.expect(report, c.want)
			if report.questions > 10*size+20 {
				t.Errorf("%s: %d questions for %d instances", name, report.questions, size)
			}
		}
	}
}

func TestTooManyDifferentPeopleAreSaidToBeLeftOut(t *testing.T) {
	const people, size = 3000, 60
	f := crowded(people)
	r := newRig(t, f)
	r.fill(0, size)
	report := r.assess(f.with("processes/p.yaml", "b: {roles: [clerk]}", "b: {roles: [clerk], require: [subject.limit >= 1005]}"))
	if !report.MorePeople || report.Losing != 5 || report.Stranded != 0 || !strings.Contains(report.String(), "At least 5 people") {
		t.Errorf("%+v", report)
	}
	if most := 2*spareGroups + 3*groupsPerTask*size; report.questions > most {
		t.Errorf("%d questions, over %d", report.questions, most)
	}
}

func TestProgressIsToldAndTheCallerCanLeave(t *testing.T) {
	f := crowded(100)
	r := newRig(t, f)
	r.fill(0, 600)
	typo := f.with("processes/p.yaml", "b: {roles: [clerk]}", "b: {roles: [clark]}")
	var told []Progress
	r.assessWith(typo, Options{Days: 1, Progress: func(p Progress) { told = append(told, p) }})
	if len(told) < 5 || told[0].Stage != "log" || !reflect.DeepEqual(told[len(told)-1], Progress{"instances", 600, 600}) {
		t.Errorf("told %v", told)
	}
	for _, stage := range []string{"log", "instances"} {
		leaving, leave := context.WithCancel(ctx)
		afterwards := 0
		_, err := Assess(leaving, r.Engine, typo.project(t), Options{Days: 1, Progress: func(p Progress) {
			if p.Stage == stage {
				afterwards++
				leave()
			}
		}})
		leave()
		if !errors.Is(err, context.Canceled) || afterwards != 1 {
			t.Errorf("leaving in %s gives %v after %d chunks", stage, err, afterwards)
		}
	}
}
