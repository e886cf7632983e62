package store_test

import (
	"testing"

	"github.com/forecheck/forecheck/internal/audit/decisionlog"
)

func TestNthDecisionCountsAcrossStatements(t *testing.T) {
	f, rows := newFixture(t, backends[0], ""), make([]decisionlog.Row, 100_002)
	for i := range rows {
		rows[i].Micros, rows[i].Body = int64(i+1), []byte("{}")
	}
	must(t, f.AddDecisions(t.Context(), rows))
	for newer, want := range map[int]int64{0: 100_002, 100_000: 2, 100_001: 1, 100_002: 0, 300_000: 0} {
		if place, err := f.NthDecision(t.Context(), 0, newer); err != nil || place.Micros != want {
			t.Errorf("the row with %d newer ones is at %d, want %d: %v", newer, place.Micros, want, err)
		}
	}
}
