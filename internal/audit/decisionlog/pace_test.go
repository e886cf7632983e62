package decisionlog_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/cluster/wake"
)

func TestAHurriedRestIsMadeUpForByTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pace := decisionlog.Pace{Share: 0.1, Hurry: wake.New()}
		restAfter := func(work time.Duration) time.Duration {
			began := time.Now()
			time.Sleep(work)
			pace.Rest(t.Context(), began)
			return time.Since(began) - work
		}
		pace.Hurry.Raise()
		if rest := restAfter(200 * time.Millisecond); rest != 0 {
			t.Errorf("the hurried rest took %v", rest)
		}
		// Of 300 ms of work, the burst is free and the rest takes a tenth of 2 s.
		if rest := restAfter(100 * time.Millisecond); rest != 1700*time.Millisecond {
			t.Errorf("the next rest took %v", rest)
		}
	})
}
