package lease

import (
	"context"
	"errors"
	"math/rand/v2"
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

const length = time.Second

// held returns a lease for each reader, all with one serial and at position 0.
func held(serial uint64, readers ...string) map[string]Lease {
	leases := map[string]Lease{}
	for _, id := range readers {
		leases[id] = Lease{Serial: serial, LengthNanos: int64(length)}
	}
	return leases
}

// withLedger runs a test on the fake clock, with the ledger of a server whose own lease is "self".
func withLedger(t *testing.T, test func(*testing.T, *Ledger)) {
	t.Helper()
	onFakeClock(t, func(t *testing.T) { test(t, NewLedger("self", func() {})) })
}

func expectSettled(t *testing.T, l *Ledger, want int64) {
	t.Helper()
	if got := l.Settled(); got != want {
		t.Fatalf("at %v, position %d is settled, want %d", Now(), got, want)
	}
}

// await starts to wait for a position. The channel is empty for as long as the wait lasts.
func await(ctx context.Context, l *Ledger, position int64) chan error {
	result := make(chan error, 1)
	go func() { result <- l.Await(ctx, position) }()
	synctest.Wait()
	return result
}

func TestAServerDoesNotWaitForItself(t *testing.T) {
	withLedger(t, func(t *testing.T, l *Ledger) {
		l.Observe(1, held(1, "self"))
		expectSettled(t, l, 1)
		if err := l.Await(t.Context(), 1); err != nil || l.Readers() != 0 {
			t.Errorf("%v, with %d readers", err, l.Readers())
		}
	})
}

func TestAChangeSettlesOnceEveryReaderHasConfirmedIt(t *testing.T) {
	withLedger(t, func(t *testing.T, l *Ledger) {
		l.Observe(1, held(1, "a", "b"))
		l.Observe(2, held(1, "a", "b"))
		first, second := await(t.Context(), l, 1), await(t.Context(), l, 2)
		l.Confirm("a", 2)
		l.Confirm("a", 0) // delayed, and takes nothing back
		l.Confirm("stranger", 2)
		l.Observe(2, held(2, "a", "b")) // nor does a renewal that was written before the confirmation
		expectSettled(t, l, 0)
		l.Confirm("b", 1)
		expectSettled(t, l, 1)
		synctest.Wait()
		if len(first) != 1 || len(second) != 0 {
			t.Fatalf("the waits for 1 and 2 have %d and %d results", len(first), len(second))
		}
		l.Confirm("b", 2)
		if err := errors.Join(<-first, <-second); err != nil || Now() != 0 || l.Readers() != 2 {
			t.Errorf("%v at %v, with %d readers", err, Now(), l.Readers())
		}
	})
}

func TestASilentReaderCostsTheRestOfItsLeaseOnce(t *testing.T) {
	withLedger(t, func(t *testing.T, l *Ledger) {
		l.Observe(0, held(1, "a"))
		pass(length / 4)
		l.Observe(1, held(1, "a"))
		if err := l.Await(t.Context(), 1); err != nil || Now() != length {
			t.Errorf("%v at %v", err, Now())
		}
		l.Observe(2, held(1, "a"))
		expectSettled(t, l, 2)
	})
}

func TestRenewalsNeverMakeAChangeWaitLongerThanOneLease(t *testing.T) {
	withLedger(t, func(t *testing.T, l *Ledger) {
		for serial := range uint64(4) {
			l.Observe(1, held(serial, "a"))
			expectSettled(t, l, 0)
			pass(length / 4)
		}
		expectSettled(t, l, 1)
	})
}

func TestTheStoreCanConfirmOrReleaseALease(t *testing.T) {
	withLedger(t, func(t *testing.T, l *Ledger) {
		l.Observe(1, held(1, "a"))
		l.Observe(2, map[string]Lease{"a": {Serial: 2, Position: 1, LengthNanos: int64(length)}})
		expectSettled(t, l, 1)
		l.Observe(2, nil)
		expectSettled(t, l, 2)
	})
}

func TestLearnSettlesAndNeverGoesBack(t *testing.T) {
	withLedger(t, func(t *testing.T, l *Ledger) {
		l.Observe(1, held(1, "a"))
		l.Observe(3, held(1, "a"))
		waiting := await(t.Context(), l, 1)
		l.Learn(2)
		if err := <-waiting; err != nil || Now() != 0 {
			t.Errorf("%v at %v", err, Now())
		}
		l.Learn(1)
		expectSettled(t, l, 2)
		pass(length)
		expectSettled(t, l, 3)
	})
}

func TestALeaseIsOverOnlyIfItsSerialHasLastedItsLength(t *testing.T) {
	withLedger(t, func(t *testing.T, l *Ledger) {
		old, renewed := held(1, "a"), held(2, "a")
		expect := func(leases map[string]Lease, want bool, which string) {
			t.Helper()
			if l.Over("a", leases["a"]) != want {
				t.Errorf("for %s, Over is %t", which, !want)
			}
		}
		expect(old, false, "a lease never seen")
		l.Observe(0, old)
		pass(length)
		l.Observe(0, old)
		expect(old, false, "a lease at its last moment")
		pass(1)
		expect(old, true, "a lease that has run out")
		expect(renewed, false, "a renewal not yet seen")
		l.Observe(0, renewed)
		expect(renewed, false, "a fresh renewal")
	})
}

func TestAWaitFailsWithItsContextOrOnClose(t *testing.T) {
	withLedger(t, func(t *testing.T, l *Ledger) {
		l.Observe(1, held(1, "a"))
		ctx, cancel := context.WithCancel(t.Context())
		cancelled, waiting := await(ctx, l, 1), await(t.Context(), l, 1)
		cancel()
		if err := <-cancelled; !errors.Is(err, context.Canceled) {
			t.Errorf("the cancelled wait gives %v", err)
		}
		l.Close()
		if <-waiting == nil || l.Await(t.Context(), 1) == nil {
			t.Error("a wait succeeded after Close")
		}
		pass(2 * length)
		expectSettled(t, l, 0)
	})
}

func TestAChangeIsShownBeforeItsWaitEnds(t *testing.T) {
	onFakeClock(t, func(t *testing.T) {
		var waiting chan error
		calls := 0
		l := NewLedger("self", func() {
			calls++
			synctest.Wait()
			if len(waiting) > 0 {
				t.Error("the wait ended before onSettled")
			}
		})
		l.Observe(1, held(1, "a"))
		waiting = await(t.Context(), l, 1)
		l.Confirm("a", 1)
		l.Confirm("a", 1)
		if err := <-waiting; err != nil || calls != 1 {
			t.Errorf("%v, after %d calls of onSettled", err, calls)
		}
	})
}

// A modelReader is an application's side of a lease.
type modelReader struct {
	term     Term
	position int64 // it answers nothing from before here
}

// Readers renew, catch up, confirm and leave at random, and many confirmations are lost. No reader may be able
// to answer from before a settled position, and no change may wait for longer than one lease.
func TestNoReaderIsBehindWhatIsSettled(t *testing.T) {
	for seed := range uint64(200) {
		withLedger(t, func(t *testing.T, l *Ledger) {
			random := rand.New(rand.NewPCG(seed, 0))
			readers, stored := make([]modelReader, 3), map[string]Lease{}
			var head, settled int64
			observed := map[int64]Moment{}
			for range 200 {
				n := random.IntN(len(readers))
				reader, id := &readers[n], strconv.Itoa(n)
				switch random.IntN(8) {
				case 0:
					head++
					observed[head] = Now()
					l.Observe(head, stored)
				case 1:
					l.Observe(head, stored)
				case 2, 3: // a renewal's term starts only once the reader has caught up
					stored[id] = Lease{Serial: random.Uint64(), Position: reader.position, LengthNanos: int64(length)}
					reader.position = head
					reader.term.Extend(Now(), length)
				case 4:
					reader.position += random.Int64N(head - reader.position + 1)
					l.Confirm(id, reader.position)
				case 5:
					if random.IntN(4) == 0 {
						reader.term.End()
						delete(stored, id)
					}
				default:
					pass(time.Duration(random.Int64N(int64(length / 2))))
				}
				if l.Settled() < settled || l.Settled() > head {
					t.Fatalf("seed %d: settled went from %d to %d, with the log at %d", seed, settled, l.Settled(), head)
				}
				settled = l.Settled()
				for i := range readers {
					if readers[i].term.Valid() && readers[i].position < settled {
						t.Fatalf("seed %d: reader %d answers from %d, but %d is settled", seed, i, readers[i].position, settled)
					}
				}
				if settled < head && Now() >= observed[settled+1]+length {
					t.Fatalf("seed %d: change %d has waited for %v", seed, settled+1, Now()-observed[settled+1])
				}
			}
		})
	}
}

func TestAReaderThatConfirmsLateIsDoubtedOnEveryServer(t *testing.T) {
	withLedger(t, func(t *testing.T, l *Ledger) {
		leases := held(1, "quick", "late")
		l.Observe(1, leases)
		pass(Tolerance(length) - 1)
		l.Confirm("quick", 1)
		if l.Doubts("late") || l.Doubts("new") {
			t.Error("somebody is doubted within the tolerance")
		}
		pass(1)
		l.Confirm("late", 1)
		if !l.MarkLate(leases) || l.MarkLate(leases) {
			t.Errorf("the late reader is not marked just once: %+v", leases)
		}
		for _, server := range []*Ledger{l, NewLedger("other", func() {})} {
			server.Observe(0, leases)
			if server.Doubts("quick") || !server.Doubts("late") || !server.Doubts("new") {
				t.Errorf("%s doubts the wrong readers of %+v", server.self, leases)
			}
			server.Observe(0, held(2, "late"))
			if server.Doubts("late") {
				t.Errorf("%s doubts a reader that some server has renewed", server.self)
			}
		}
	})
}
