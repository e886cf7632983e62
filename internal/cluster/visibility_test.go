package cluster_test

import (
	"testing"

	"github.com/forecheck/forecheck/internal/cluster"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func (r *rig) expectHit(instance string, want bool, when string) {
	r.t.Helper()
	if hits(r.memory, instance) != want {
		r.t.Errorf("%s, a check about %s hits: %t, want %t", when, instance, !want, want)
	}
}

func TestAnEntryIsShownOnlyWhenItsChangeIsAppliedAndSettled(t *testing.T) {
	r := newRig(t, cluster.MaxLease)
	r.begin(nil, "old")
	r.expectHit("old", false, "before the change is applied")
	testenv.Must(t, r.amend(nil))
	r.expectHit("old", true, "with no reader to wait for")

	r.grant("app", 1)
	position := r.change(nil, "new")
	r.expectHit("new", false, "before the reader has confirmed")
	r.expectHit("old", true, "while another instance's change is unsettled")
	r.confirm("app", position)
	testenv.Must(t, r.node.Await(t.Context(), position))
	r.expectHit("new", true, "once the change has returned")
}

func TestNothingIsShownWhileTheEngineIsBehindTheStore(t *testing.T) {
	r := newRig(t, cluster.MaxLease)
	r.grant("app", 0)
	position := r.change(nil, "pay-1")
	if r.node.FallBehind() || !r.node.Behind() {
		t.Fatal("the node was behind too early, or is not behind now")
	}
	r.confirm("app", position)
	testenv.Must(t, r.node.Await(t.Context(), position))
	r.expectHit("pay-1", false, "after a failed commit")
	testenv.Must(t, r.amend(nil))
	r.expectHit("pay-1", true, "after catching up")
}

func TestANewProjectHidesTheOldMemoryAndIsShownOnceSettled(t *testing.T) {
	r := newRig(t, cluster.MaxLease)
	deployed := r.change(nil, "pay-1") + 1
	r.grant("app", 1)
	old := r.memory
	r.memory = newMemory()
	r.node.Use(r.memory, deployed, nil)
	r.change(nil, "pay-1")
	if hits(old, "pay-1") || r.memory.Shows("ann", -1) {
		t.Error("a memory is shown while the deployment is unsettled")
	}
	r.confirm("app", deployed)
	testenv.Must(t, r.node.Await(t.Context(), deployed))
	r.expectHit("pay-1", true, "once the deployment has returned")
	if hits(old, "pay-1") {
		t.Error("the old project's memory is shown again")
	}
}
