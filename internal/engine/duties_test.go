package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

// These are the smallest cases of what the property tests seldom draw.

func newDutiesRig(t *testing.T, constraint string) *rig {
	r := newRig(t, rigSetup{files: map[string]string{
		"subjects.yaml":       "ann: {roles: [clerk], properties: {branch: north}}\nben: {roles: [clerk], properties: {branch: south}}\ncleo: {roles: [head]}",
		"processes/part.yaml": `{process: part, tasks: {redo: {roles: [clerk]}}}`,
		"processes/purchase.yaml": `
override: [head]
tasks: {request: {roles: [clerk]}, approve: {roles: [clerk]}, pay: {roles: [clerk]}}
constraints: [` + constraint + `]`,
	}})
	r.open("po")
	r.apply(dutiesCreated("pay", "pay"))
	return r
}

func TestAQuorumIsInDoubtWhileItsResetMayHaveHappened(t *testing.T) {
	r := newDutiesRig(t, `{quorum: {task: approve, before: pay, people: 1}, reset: {tasks: [part/redo]}}`)
	r.apply(workflow.Event{ID: "start", Type: workflow.ProcessStarted, Instance: "called", Process: "part", Parent: "po"}, dutiesCompleted("ann", "approve"))
	r.expect(true, rigAsk("ben", "claim", "po", "pay"))
	r.apply(workflow.Event{ID: "before its creation", Type: workflow.TaskCompleted, Instance: "called", TaskID: "redo", Subject: "ann"})
	r.expect(false, rigAsk("ben", "claim", "po", "pay"))
}

func TestNullForAMissingVariableBeginsNoRound(t *testing.T) {
	r := newDutiesRig(t, `{limit: {task: approve, times: 1}, reset: {variables: [amount]}}`)
	r.apply(dutiesCompleted("ann", "approve"), dutiesCreated("approve", "second"))
	for _, amount := range []any{nil, 5} {
		r.apply(workflow.Event{ID: fmt.Sprint(amount), Type: workflow.ProcessUpdated, Instance: "po", Variables: access.Properties{"amount": amount}})
		r.expect(amount != nil, rigAsk("ann", "claim", "po", "second"))
	}
}

func TestACompletionThatNamesNobodyIsForNobodyButWhomTheClaimWasFor(t *testing.T) {
	r := newDutiesRig(t, `quorum: {task: approve, before: pay, people: 1}`)
	r.apply(rigClaimed("ben", "po", "approve"))
	r.must(r.PutSubject(t.Context(), "ben", project.Subject{}))
	cover := workflow.Substitution{ID: "cover", For: "ann", Deputy: "ben", From: time.Now().Add(-time.Hour), Until: time.Now().Add(time.Hour)}
	r.must(engine.Substitutions{Engine: r.Engine}.Put(t.Context(), cover))
	r.apply(dutiesCompleted("", "approve"))
	r.expect(false, rigAsk("ann", "claim", "po", "pay"))
}

func TestByForgetsNobodyWhomAPlainSeparationRemembers(t *testing.T) {
	for _, by := range []string{"", ", by: branch"} {
		r := newDutiesRig(t, `{separate: [request, approve], forget_released: true`+by+`}`)
		r.apply(
			rigClaimed("ann", "po", "request"), dutiesCompleted("ben", "request"),
			workflow.Event{ID: "reopen", Type: workflow.TaskReopened, Instance: "po", TaskID: "request"},
			workflow.Event{ID: "release", Type: workflow.TaskReleased, Instance: "po", TaskID: "request"},
		)
		r.expect(false, rigAsk("ann", "claim", "po", "approve"))
	}
}

func TestAnOverrideEndsWhenALateStartBringsOtherVariables(t *testing.T) {
	r := newDutiesRig(t, `{separate: [request, approve], when: variables.amount > 10}`)
	r.apply(rigClaimed("ben", "po", "request"), dutiesCompleted("ann", "request"))
	override := rigAsk("cleo", "assign", "po", "approve")
	override.Action.Properties = access.Properties{"to": "ann", "reason": "nobody else"}
	_, err := r.Perform(t.Context(), "1", override)
	r.must(err)
	r.expect(true, rigAsk("ann", "complete", "po", "approve"))
	r.apply(workflow.Event{
		ID: "earlier", Type: workflow.ProcessStarted, Instance: "po", Process: "purchase", Time: time.Now().Add(-time.Hour), Variables: access.Properties{"amount": 500},
	})
	r.expect(false, rigAsk("ann", "complete", "po", "approve"))
}

func TestAnEndedInstanceIsAnsweredThoughItsActsTakeASecondAttempt(t *testing.T) {
	r := newDutiesRig(t, `quorum: {task: approve, before: pay, people: 2}`)
	var events []workflow.Event
	for i := range 17 { // more than are judged under the engine's lock
		events = append(events, dutiesCreated("approve", fmt.Sprint(i)), dutiesCompleted("ann", fmt.Sprint(i)))
	}
	r.apply(append(events, workflow.Event{ID: "end", Type: workflow.ProcessCompleted, Instance: "po"})...)
	request := rigAsk("ben", "claim", "po", "pay")
	r.expect(false, request)
	_, err := r.CheckUncached(t.Context(), &request)
	r.must(err)
	_, err = r.Perform(t.Context(), "1", request)
	r.must(err)
}

func TestACompletionCountsOnceItsCompleterIsNamed(t *testing.T) {
	for _, reset := range []string{"", ", reset: {tasks: [request]}"} {
		r := newDutiesRig(t, `{quorum: {task: approve, before: pay, people: 1}}, {limit: {task: approve, times: 1}`+reset+`}`)
		r.apply(dutiesCompleted("", "approve"))
		r.expect(false, rigAsk("ben", "claim", "po", "pay"))
		r.apply(workflow.Event{ID: "named", Type: workflow.TaskCompleted, Instance: "po", TaskID: "approve", Subject: "ann"})
		r.expect(true, rigAsk("ben", "claim", "po", "pay"))
	}
}
