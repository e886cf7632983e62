package engine_test

import (
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

const (
	paidFor3Days = "sets: {paid: {of: {action: pay}, window: 3d, sum: amount}}\n"
	purgeDaily   = "events: {noted: {}}\nretention: {max_age: 1d, remember: 30d}\n"
)

func (r *pastRig) purgeAfter(d time.Duration, want int) {
	r.t.Helper()
	r.pass(d)
	if purged, err := r.Retention.Purge(r.t.Context()); purged != want || err != nil {
		r.t.Fatalf("%d records are purged, not %d; error %v", purged, want, err)
	}
}

func ending(instance string) workflow.Event {
	return workflow.Event{ID: "end", Type: workflow.ProcessCompleted, Instance: instance}
}

func TestAPurgeHoldsBackRunningInstancesAndTheirFamilies(t *testing.T) {
	r := newPastRig(t, rigSetup{history: purgeDaily})
	r.open("parent", "alone")
	r.apply(workflow.Event{ID: "start", Type: workflow.ProcessStarted, Instance: "child", Process: "purchase", Parent: "parent"}, ending("child"), ending("alone"))
	r.purgeAfter(day-1, 0)
	r.purgeAfter(1, 4)
	r.reopen()
	r.purgeAfter(10*day, 0)
	r.expect(true, rigAsk("ben", "claim", "parent", "approve"))
	r.apply(ending("parent"))
	r.purgeAfter(day-1, 0)
	r.purgeAfter(1, 6)
}

func TestAPurgeHoldsBackWhatASetOrARuleNeeds(t *testing.T) {
	r := newPastRig(t, rigSetup{rules: limitRule, history: purgeDaily + paidFor3Days + "rules: {ban: {when: {event: noted}, suspend: everything}}"})
	r.perform(true, "1", payment(100))
	r.apply(workflow.Event{ID: "1", Type: "noted", Subject: "ben"})
	r.purgeAfter(2*day, 0)
	r.reopen()
	r.expect(false, payment(1))
	r.purgeAfter(2*day, 1)
	r.reopen()
	r.expect(true, payment(100))
	r.expect(false, scanAsk("ben", "pay", "1", payment(1).Action.Properties))
}

func TestAPurgeWaitsForItsTriggerAndItsExtension(t *testing.T) {
	r := newPastRig(t, rigSetup{rules: "allow := true", history: `
sets: {settled: {of: {action: settle}, by: resource}}
retention: {purge: {orders: {of: {action: order}, after: 1d, in: settled}, old: {extends: orders, after: 5d}}}`})
	r.perform(true, "1", scanAsk("ann", "order", "1", nil))
	r.perform(true, "2", scanAsk("ann", "order", "2", nil))
	r.perform(true, "3", scanAsk("ann", "settle", "1", nil))
	r.purgeAfter(4*day, 0)
	r.purgeAfter(day, 1)
	r.perform(true, "4", scanAsk("ann", "settle", "2", nil))
	r.purgeAfter(0, 1)
}

func TestAPurgedPermitKeepsItsObligations(t *testing.T) {
	r := newPastRig(t, rigSetup{rules: "allow := true\nobligations contains `log`", history: purgeDaily})
	r.perform(true, "1", payment(100))
	r.purgeAfter(2*day, 1)
	if again, err := r.Perform(t.Context(), "1", payment(100)); err != nil || !again.Permit || len(again.Notes().Obligations) != 1 {
		t.Errorf("the retry gives %+v, %v", again.Notes(), err)
	}
}

func TestTheArchiveHasWhatWasPurged(t *testing.T) {
	r := newPastRig(t, rigSetup{rules: limitRule, history: purgeDaily + paidFor3Days})
	r.perform(true, "paid", payment(70))
	r.apply(workflow.Event{ID: "note", Type: "noted", Data: access.Properties{"n": json.Number("0.10")}})
	r.apply(rigOpening("po")[0], ending("po"))
	r.purgeAfter(4*day, 4)
	paths, _ := filepath.Glob(filepath.Join(r.archive, "*"))
	if len(paths) != 1 || filepath.Ext(paths[0]) != ".gz" {
		t.Fatalf("the archive has %v", paths)
	}
	file, err := os.Open(paths[0])
	r.must(err)
	defer file.Close()
	unpacked, err := gzip.NewReader(file)
	r.must(err)
	var got []string
	for lines := json.NewDecoder(unpacked); lines.More(); {
		var line struct {
			Position int
			Event    workflow.Event
			Business workflow.Event `json:"business_event"`
			Perform  store.Answer
		}
		r.must(lines.Decode(&line))
		got = append(got, fmt.Sprint(line.Position, " ", line.Event.ID, line.Business.ID, line.Perform.ID, " ", line.Business.Data, line.Perform.Request.Action.Properties))
	}
	if want := []string{"2 paid map[] map[amount:70]", "3 note map[n:0.10] map[]", "4 start map[] map[]", "5 end map[] map[]"}; !slices.Equal(got, want) {
		t.Errorf("the archive has %q", got)
	}
}

func TestNothingIsPurgedIfArchivingFails(t *testing.T) {
	r := newPastRig(t, rigSetup{history: purgeDaily})
	r.apply(workflow.Event{ID: "1", Type: "noted"})
	r.pass(day)
	r.must(errors.Join(os.Remove(r.archive), os.WriteFile(r.archive, nil, 0o600)))
	if _, err := r.Retention.Purge(t.Context()); err == nil {
		t.Error("the purge has succeeded")
	}
	r.must(os.Remove(r.archive))
	r.purgeAfter(0, 1)
}

func TestWhatIsResentAfterItsPurgeDoesNotCountAgain(t *testing.T) {
	r := newPastRig(t, rigSetup{rules: limitRule, history: purgeDaily + paidFor3Days})
	events := append(rigOpening("po"), ending("po"), workflow.Event{ID: "1", Type: "noted"})
	for i := range events {
		events[i].Time = propEpoch
	}
	r.apply(events...)
	r.perform(true, "1", payment(100))
	r.perform(false, "2", payment(1))
	r.purgeAfter(4*day, 7)
	r.reopen()
	r.perform(true, "1", payment(100))
	r.perform(false, "2", payment(1))
	r.expect(true, payment(100))
	if decision, err := r.Perform(t.Context(), "1", payment(1_000_000)); decision.Permit || !errors.Is(err, access.Conflict) {
		t.Errorf("another request under a purged id gives %t, %v", decision.Permit, err)
	}
	for range 2 { // with their tombstones, and then without
		if receipt := r.apply(events...); receipt.Accepted != 0 {
			t.Errorf("the receipt is %+v", receipt)
		}
		r.purgeAfter(31*day, 0)
		r.reopen()
	}
}

func TestAnOldEventThatNoPurgeCouldHaveTakenCounts(t *testing.T) {
	r := newPastRig(t, rigSetup{rules: "allow := true", history: purgeDaily + "rules: {ban: {when: {event: noted}, suspend: everything}}"})
	r.perform(true, "1", payment(1))
	r.purgeAfter(day, 1)
	r.apply(workflow.Event{ID: "1", Type: "noted", Subject: "ann", Time: propEpoch.Add(-60 * day)})
	r.expect(false, payment(1))
}

func TestAPurgeDuringADeploymentLeavesWhatARestartWouldFind(t *testing.T) {
	var r *pastRig
	var deploying atomic.Bool
	r = newPastRig(t, rigSetup{rules: "allow := true", history: purgeDaily, onPage: func(_ context.Context, next func() error) error {
		err := next()
		if deploying.Swap(false) {
			r.purgeAfter(day, 1)
		}
		return err
	}})
	r.perform(true, "1", payment(100))
	dir := t.TempDir()
	r.must(writeFiles(dir, map[string]string{"history.yaml": paidFor3Days, "policies/rules.rego": "package policy\n" + limitRule}))
	p, problems := project.Load(dir)
	r.must(problems.Err())
	deploying.Store(true)
	r.must(r.Deploy(t.Context(), p))
	if report, err := r.Query.History(t.Context()); err != nil || report.Sets[0].Members != 0 || !report.PurgedUpTo.Equal(propEpoch) {
		t.Errorf("the report is %+v, %v", report, err)
	}
}
