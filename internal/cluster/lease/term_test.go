package lease

import (
	"testing"
	"testing/synctest"
	"time"
)

// onFakeClock runs a test in which time passes only by sleeping, and Now starts at zero.
func onFakeClock(t *testing.T, test func(*testing.T)) {
	t.Helper()
	before := origin
	defer func() { origin = before }()
	synctest.Test(t, func(t *testing.T) {
		origin = time.Now()
		test(t)
	})
}

// pass moves the fake clock on, and lets the timers that are due finish their work.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func TestATermRunsForNineTenthsFromWhenItWasAskedFor(t *testing.T) {
	onFakeClock(t, func(t *testing.T) {
		var term Term
		expect := func(want bool, when string) {
			t.Helper()
			if term.Valid() != want {
				t.Errorf("%s, Valid is %t", when, !want)
			}
		}
		expect(false, "at first")
		asked := Now()
		pass(400 * time.Millisecond) // the grant is slow to arrive
		term.Extend(asked, time.Second)
		pass(500*time.Millisecond - 1)
		expect(true, "just before nine tenths")
		pass(1)
		expect(false, "at nine tenths")
		term.Extend(asked, time.Second)
		expect(false, "after a grant that came too late")
		term.Extend(Now(), time.Second)
		expect(true, "after a renewal")
		term.End()
		expect(false, "after End")
	})
}
