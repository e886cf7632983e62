package engine_test

import (
	"encoding/json"
	"slices"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow"
)

func TestDutiesAreWordedPlainlyAndKeepOthersPropertiesPrivate(t *testing.T) {
	r := newRig(t, rigSetup{files: map[string]string{
		"subjects.yaml": `
ann: {roles: [clerk], properties: {branch: north}}
ben: {roles: [clerk], properties: {branch: south, limit: 1}}
cy: {roles: [clerk]}
max: {roles: [head]}`,
		"processes/purchase.yaml": `
manage: [head]
tasks:
  pay: {roles: [clerk], require: [subject.limit >= variables.amount]}
  sign: {roles: [clerk], require: [{any: [subject.id == starter.manager, subject.branch == starter.branch]}]}
  a: {roles: [clerk]}
  b: {roles: [clerk]}
  c: {roles: [clerk]}
  d: {roles: [clerk]}
constraints: [{separate: [a, b, c, d], by: branch}]`,
	}})
	r.apply(workflow.Event{ID: "start", Type: workflow.ProcessStarted, Instance: "po", Process: "purchase", Subject: "ann"})
	r.apply(dutiesCreated("pay", "pay"), dutiesCreated("sign", "sign"), dutiesCreated("a", "a"), dutiesCreated("b", "b"))
	says := func(request access.Request, message string) []access.Reason {
		t.Helper()
		quick, err := r.Check(t.Context(), &request)
		r.must(err)
		plain, err := r.CheckUncached(t.Context(), &request)
		r.must(err)
		if got := quick.Reasons(); len(got) != 1 || got[0].Message != message || !slices.Equal(got, plain.Reasons()) {
			t.Errorf("got %v, and %v from the reference; want %q", got, plain.Reasons(), message)
		}
		return quick.Reasons()
	}
	for digits, shown := range map[string]string{"6e4": "60,000", "1000000.0": "1,000,000", "1200.50": "1,200.5", "25E-1": "2.5", "100": "100"} {
		r.apply(workflow.Event{ID: digits, Type: workflow.ProcessUpdated, Instance: "po", Variables: access.Properties{"amount": json.Number(digits)}})
		says(rigAsk("ben", "claim", "po", "pay"), "ben may not do pay: their limit must be at least the amount ("+shown+")")
	}
	says(rigAsk("ben", "claim", "po", "sign"), "ben may not do sign: they must be the starter's manager, or their branch must be the starter's branch")
	says(rigAsk("cy", "claim", "po", "a"), "a compares people's branch, and cy has none that can be compared")
	r.apply(dutiesCompleted("cy", "b"))
	says(rigAsk("ben", "claim", "po", "a"), "a compares people's branch, and that of whoever did b, c and d is missing, or of another type than that of ben")
	for _, task := range []string{"pay", "a"} {
		assign := rigAsk("max", "assign", "po", task)
		assign.Action.Properties = access.Properties{"to": "ben"}
		for _, reason := range says(assign, "ben does not meet a requirement of "+task) {
			if reason.Constraint != "" {
				t.Errorf("max is told that ben fails %s", reason.Constraint)
			}
		}
	}
}
