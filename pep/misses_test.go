package pep

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/forecheck/forecheck/access"
)

func TestMissesShareOnlyARequestThatIsNotSentYet(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m misses
		var asked, permits atomic.Int32
		answers := make(chan bool)
		check := func(ctx context.Context) {
			decision, _ := m.merge(ctx, "same", func(ctx context.Context) (access.Decision, error) {
				asked.Add(1)
				return access.Decision{Permit: <-answers}, ctx.Err()
			})
			if decision.Permit {
				permits.Add(1)
			}
		}
		go check(t.Context())
		synctest.Wait()
		// The right is revoked now, while the permit is on its way back.
		impatient, cancel := context.WithCancel(t.Context())
		go check(impatient)
		synctest.Wait()
		for range 20 {
			go check(t.Context())
		}
		synctest.Wait()
		cancel()
		answers <- true
		answers <- false
		synctest.Wait()
		if asked.Load() != 2 || permits.Load() != 1 || len(m.next) != 0 {
			t.Errorf("%d requests gave %d permits and left %d keys", asked.Load(), permits.Load(), len(m.next))
		}
	})
}
