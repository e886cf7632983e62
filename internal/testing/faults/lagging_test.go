package faults

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// lagging runs a fault with a way to read the leases in the store.
func lagging(t *testing.T, fault func(w *world, head func() store.Head)) {
	database := testenv.Database(t)
	log, err := store.Open(t.Context(), database)
	testenv.Must(t, err)
	defer log.Close()
	survive(t, database, testenv.StartRedis(t).URL, func(w *world) {
		fault(w, func() store.Head {
			head, err := log.Head(t.Context())
			testenv.Must(t, err)
			return head
		})
	})
}

// expectAtMost waits until only so many of the leases count, and checks that it stays so while people work. No change
// waits for a reader that has no lease.
func (w *world) expectAtMost(most int, head func() store.Head, counts func(string, lease.Lease) bool) {
	check := func() error {
		leases, found := head().Leases, 0
		for id, held := range leases {
			if counts(id, held) {
				found++
			}
		}
		if found > most {
			return fmt.Errorf("more than %d of these leases count: %+v", most, leases)
		}
		return nil
	}
	testenv.Eventually(w.t, check)
	for range 20 {
		time.Sleep(leaseLength / 8)
		testenv.Must(w.t, check())
	}
	w.progress()
}

func TestALaggingApplicationLosesItsLeaseUntilItKeepsUp(t *testing.T) {
	lagging(t, func(w *world, head func() store.Head) {
		w.revokeDuring("lagging", func() { w.applications[0].toRedis.Slow(leaseLength / 4) }, func() {})
		testenv.Eventually(t, func() error {
			if answer, err := w.applications[0].check(op{instance: "idle", action: "claim"}.request()); err != nil || answer.Stats.Caching {
				return fmt.Errorf("the lagging application gives %+v, %w", answer, err)
			}
			return nil
		})
		w.expectAtMost(len(w.applications)-1, head, func(_ string, l lease.Lease) bool { return !l.Server })
		w.applications[0].toRedis.Slow(0)
	})
}

func TestALaggingServerLosesItsLeaseUntilItKeepsUp(t *testing.T) {
	lagging(t, func(w *world, head func() store.Head) {
		servers := map[string]bool{}
		for id, held := range head().Leases {
			servers[id] = held.Server
		}
		w.servers[1].toRedis.Slow(leaseLength / 4)
		testenv.Eventually(t, func() error { // its own changes keep it up to date, so only the other server's can show it late
			w.write(op{instance: "lagging", kind: "hire"}, 0)
			if !strings.Contains(w.servers[1].Output(), "late in confirming") {
				return fmt.Errorf("the lagging server has not noticed:\n%s", w.servers[1].Output())
			}
			return nil
		})
		w.expectAtMost(1, head, func(_ string, l lease.Lease) bool { return l.Server })
		w.servers[1].toRedis.Slow(0)
		testenv.Eventually(t, func() error {
			leases := head().Leases
			for id, isServer := range servers {
				if _, held := leases[id]; isServer && !held {
					return fmt.Errorf("the server %s has no lease", id)
				}
			}
			return nil
		})
	})
}

func TestAReaderThatOnlyAsksForLeasesLosesThem(t *testing.T) {
	lagging(t, func(w *world, head func() store.Head) {
		body := fmt.Sprintf(`{"generation": %q, "position": %d}`, head().Generation, head().Position)
		ask := func(ctx context.Context, server int, name string) {
			request, _ := http.NewRequestWithContext(ctx, http.MethodPut, w.servers[server].URL+"/v1/leases/idler-"+name, strings.NewReader(body)) // the URL is good
			request.Header.Set("Content-Type", "application/json")
			if response, err := http.DefaultClient.Do(request); err == nil {
				_ = response.Body.Close()
			}
		}
		ask(t.Context(), 0, "same")
		ctx, stop := context.WithCancel(t.Context())
		var idlers sync.WaitGroup
		defer idlers.Wait()
		defer stop()
		for _, name := range []func(int) string{func(int) string { return "same" }, strconv.Itoa} {
			idlers.Go(func() {
				for i := 0; ctx.Err() == nil; i++ {
					ask(ctx, i%2, name(i))
				}
			})
		}
		w.revokeDuring("idlers", func() {}, func() {})
		w.expectAtMost(0, head, func(id string, _ lease.Lease) bool { return strings.HasPrefix(id, "idler-") })
		w.awaitCaching()
	})
}
