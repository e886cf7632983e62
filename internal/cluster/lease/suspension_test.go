package lease

import (
	"testing"
	"time"
)

// movableWall returns a function that moves the wall clock alone, as a suspension or an operator does.
func movableWall(t *testing.T) (move func(time.Duration)) {
	system := wallClock
	var moved time.Duration
	wallClock = func() time.Duration { return system() + moved }
	t.Cleanup(func() { wallClock = system })
	return func(by time.Duration) {
		moved += by
		time.Sleep(time.Millisecond) // as suspending and resuming take
	}
}

func expectValid(t *testing.T, term *Term, valid bool, when string) {
	t.Helper()
	if term.Valid() != valid {
		t.Errorf("%s, Valid is %v", when, !valid)
	}
}

func TestASuspensionCountsTowardATerm(t *testing.T) {
	suspend := movableWall(t)
	var term Term
	term.Extend(Now(), time.Hour)
	expectValid(t, &term, true, "before a suspension")
	suspend(30 * time.Minute)
	expectValid(t, &term, true, "after a short one")
	suspend(30 * time.Minute)
	expectValid(t, &term, false, "after two that add up to the lease")
	for range 2 { // the first cannot tell whether it was asked for before the suspension
		term.Extend(Now(), time.Hour)
	}
	expectValid(t, &term, true, "after renewals")
	suspend(time.Hour)
	expectValid(t, &term, false, "after another suspension")
}

func TestAGrantThatArrivesAfterASuspensionIsOver(t *testing.T) {
	suspend := movableWall(t)
	var term Term
	first, second := Now(), Now()
	suspend(time.Hour)
	term.Extend(first, time.Hour)
	expectValid(t, &term, false, "with the first grant")
	term.Extend(second, time.Hour)
	expectValid(t, &term, false, "with the second")
}

func TestAWallClockThatIsSetBackProlongsNothing(t *testing.T) {
	move := movableWall(t)
	var term Term
	term.Extend(Now(), 10*time.Millisecond)
	move(-24 * time.Hour)
	time.Sleep(10 * time.Millisecond)
	expectValid(t, &term, false, "after the term")
	move(-24 * time.Hour)
	term.Extend(Now(), time.Hour)
	expectValid(t, &term, true, "after a renewal")
	move(time.Hour)
	expectValid(t, &term, false, "after a suspension")
}

func BenchmarkValid(b *testing.B) {
	var term Term
	term.Extend(Now(), time.Hour)
	for b.Loop() {
		if !term.Valid() {
			b.Fatal("the term is over")
		}
	}
}

// BenchmarkNow is the floor for BenchmarkValid.
func BenchmarkNow(b *testing.B) {
	for b.Loop() {
		Now()
	}
}
