package decide_test

import (
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// hoursTwins returns whether the hours are open, as an entry sees it and as the Rego library does.
func hoursTwins(t *testing.T, hours workflow.Hours) func(time.Time) (cached, evaluated bool) {
	def := &workflow.Definition{Tasks: []*workflow.TaskDefinition{{Name: "a", Hours: &hours}}}
	in := workflow.NewInstance("1")
	in.Append(func(*workflow.Record) *workflow.Definition { return def },
		&workflow.Record{Event: workflow.Event{Type: workflow.ProcessStarted}},
		&workflow.Record{Event: workflow.Event{Type: workflow.TaskCreated, Task: "a", TaskID: "t"}})
	scene := new(evaluate.Rules).TaskScene(evaluate.Situation{Instance: in, ID: "t", Task: in.Task("t")})
	facts := scene.Facts("ann")
	library, err := evaluate.NewLibrary()
	if err != nil {
		t.Fatal(err)
	}
	ahead, _, err := library.Verdict(t.Context(), &facts, decide.Claim, decide.Candidate)
	if err != nil {
		t.Fatal(err)
	}
	return func(now time.Time) (bool, bool) {
		failed, ok := ahead.Settle(nil, time.Time{}, func() time.Time { return now })
		whole, err := library.Settled(t.Context(), &facts, decide.Claim, decide.Candidate, now, time.Time{}, nil)
		if err != nil || !ok {
			t.Fatalf("settled: %v, error: %v", ok, err)
		}
		return failed == 0, len(whole.Reasons) == 0
	}
}

func TestHoursAcrossDaylightSaving(t *testing.T) {
	const berlin, saturday = "Europe/Berlin", 6
	spring, autumn := time.Date(2026, time.March, 28, 12, 0, 0, 0, time.UTC), time.Date(2026, time.October, 24, 12, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		name  string
		hours workflow.Hours
		from  time.Time
		want  time.Duration // open, in the 24 hours that follow
	}{
		{"the skipped hour", workflow.Hours{From: 2 * 60, To: 3 * 60, Zone: berlin}, spring, 0},
		{"the repeated hour", workflow.Hours{From: 2 * 60, To: 3 * 60, Zone: berlin}, autumn, 2 * time.Hour},
		{"a short night", workflow.Hours{From: 22 * 60, To: 6 * 60, Zone: berlin, Days: []int{saturday}}, spring, 7 * time.Hour},
		{"a long night", workflow.Hours{From: 22 * 60, To: 6 * 60, Zone: berlin, Days: []int{saturday}}, autumn, 9 * time.Hour},
		{"a night that opens on another day", workflow.Hours{From: 22 * 60, To: 6 * 60, Zone: berlin, Days: []int{0}}, autumn, 0},
		{"until midnight", workflow.Hours{From: 22 * 60, To: 0, Zone: berlin, Days: []int{saturday}}, spring, 2 * time.Hour},
		{"a change of half an hour", workflow.Hours{From: 60, To: 3 * 60, Zone: "Australia/Lord_Howe"}, spring.AddDate(0, 0, 7), 150 * time.Minute},
	} {
		t.Run(c.name, func(t *testing.T) {
			const step = 30 * time.Minute
			isOpen, open := hoursTwins(t, c.hours), time.Duration(0)
			for now := c.from; now.Before(c.from.Add(24 * time.Hour)); now = now.Add(step) {
				first, firstInRego := isOpen(now)
				last, lastInRego := isOpen(now.Add(step - time.Nanosecond))
				if first != firstInRego || last != lastInRego || first != last {
					t.Errorf("from %v: open %v to %v, and in Rego %v to %v", now, first, last, firstInRego, lastInRego)
				}
				if first {
					open += step
				}
			}
			if open != c.want {
				t.Errorf("open for %v, want %v", open, c.want)
			}
		})
	}
}

func TestUnknownZoneIsNotSettled(t *testing.T) {
	verdict := decide.Verdict{Open: []*decide.Open{{Hours: &workflow.Hours{To: 24 * 60, Zone: "Nowhere/Town"}}}}
	if _, ok := verdict.Settle(nil, time.Time{}, time.Now); ok {
		t.Error("hours in an unknown zone were settled")
	}
}
