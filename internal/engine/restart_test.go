package engine_test

import (
	"errors"
	"path/filepath"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

func TestRestartAnswersRightlyWhileItRebuildsEntries(t *testing.T) {
	ctx := t.Context()
	r := newRig(t, rigSetup{path: filepath.Join(t.TempDir(), "store.db")})
	r.open("po", "changed", "ending", "ended")
	r.apply(rigClaimed("ann", "po", "request"), workflow.Event{ID: "end", Type: workflow.ProcessCompleted, Instance: "ended"})
	r.must(r.DeleteSubject(ctx, "cleo"))
	r.must(r.PutSubject(ctx, "dev", project.Subject{Roles: []string{"head"}}))
	claim := rigAsk("ben", "claim", "po", "approve")
	_, err := r.Perform(ctx, "1", claim)
	r.must(err)

	load := make(chan struct{})
	r = r.restart(rigSetup{onLive: rigHold(load)})
	expectAll := func(expect func(bool, access.Request)) {
		expect(true, rigAsk("ben", "complete", "po", "approve"))
		expect(false, rigAsk("ann", "complete", "po", "approve"))
		expect(true, rigAsk("ann", "complete", "po", "request"))
		expect(true, rigAsk("dev", "claim", "changed", "approve"))
		expect(false, rigAsk("cleo", "claim", "changed", "approve"))
	}
	expectAll(func(permit bool, request access.Request) { r.expect(permit, request) })
	if n := r.Stats().Instances; n != 0 {
		t.Fatalf("%d instances are loaded already", n)
	}
	r.apply(rigClaimed("ann", "changed", "request"), workflow.Event{ID: "end", Type: workflow.ProcessCompleted, Instance: "ending"})
	// This one needs every instance, so it must wait for them rather than deny.
	released := make(chan access.Decision)
	go func() { released <- r.expect(true, rigRelease("ben")) }()
	r.expect(false, rigAsk("ann", "claim", "changed", "approve"))
	close(load)
	<-released

	r.must(r.Wait(ctx))
	expectAll(r.expectHit)
	r.expectHit(false, rigAsk("ann", "claim", "changed", "approve"))
	r.expect(false, rigAsk("ann", "claim", "ending", "approve"))
	r.expect(false, rigAsk("ann", "claim", "ended", "approve"))
	if n := r.Stats().Instances; n != 2 {
		t.Errorf("%d instances are in memory, want the two live ones", n)
	}
	if got := r.apply(rigOpening("ended")...); got.Accepted != 0 {
		t.Errorf("resent events give %+v", got)
	}
	if decision, err := r.Perform(ctx, "1", claim); err != nil || !decision.Permit {
		t.Errorf("the retried perform gives %v, %v", decision.Reasons(), err)
	}
}

func TestRestartWithAnotherRuleAppliesItAtOnce(t *testing.T) {
	r := newRig(t, rigSetup{path: filepath.Join(t.TempDir(), "store.db")})
	r.open("po")
	request, position := rigAsk("ann", "claim", "po", "approve"), r.Stats().Position
	if r = r.restart(rigSetup{}); r.Stats().Position != position {
		t.Error("an unchanged project was deployed again")
	}
	r = r.restart(rigSetup{rules: `deny contains "on leave" if input.subject.id == "ann"`})
	r.expect(false, request)
	r.restart(rigSetup{}).expect(true, request)
}

func TestClosedEngineDenies(t *testing.T) {
	ctx := t.Context()
	r := newRig(t, rigSetup{})
	r.open("po")
	request := rigAsk("ann", "claim", "po", "approve")
	r.expectHit(true, request)
	r.must(r.Close())

	checked, checkErr := r.Check(ctx, &request)
	performed, performErr := r.Perform(ctx, "1", request)
	for _, decision := range []access.Decision{checked, performed} {
		if reasons := decision.Reasons(); decision.Permit || len(reasons) != 1 || reasons[0].Code != "error" {
			t.Errorf("permit is %t, with the reasons %v", decision.Permit, reasons)
		}
	}
	_, applyErr := r.Apply(ctx, rigOpening("other"))
	_, searchErr := r.Query.SearchResources(ctx, request)
	for call, err := range map[string]error{
		"Check": checkErr, "Perform": performErr, "Apply": applyErr, "SearchResources": searchErr,
		"DeleteSubject": r.DeleteSubject(ctx, "ann"), "Wait": r.Wait(ctx), "Ready": r.Ready(ctx),
	} {
		if !errors.Is(err, engine.ErrClosed) {
			t.Errorf("%s returns %v", call, err)
		}
	}
}
