package cluster_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/cluster"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestUpdatesGoOutInOrderAndBeforeTheirFills(t *testing.T) {
	const changes = 200
	r := newRig(t, cluster.MaxLease)
	instanceAt := func(position int64) string { return fmt.Sprint("pay-", position%7) }
	// A reader drops a fill whose row is not in Redis yet, so let it learn the row first.
	reached := r.change(nil, instanceAt(1))
	r.awaitInRedis(instanceAt(1), reached)
	r.node.Flush(t.Context())
	subscription, err := r.reader.Subscribe(t.Context(), []string{"payment"}, false)
	testenv.Must(t, err)
	defer subscription.Close()
	for position := reached + 1; position <= changes; position++ {
		r.change([]string{instanceAt(position)}, instanceAt(position))
	}

	filled := map[int64]bool{reached: true} // by version, since the mirror may offer an entry again
	for len(filled) < changes {
		m, err := subscription.Next(t.Context(), time.Minute)
		testenv.Must(t, err)
		if m.Fill != nil {
			for _, entry := range m.Fill.Entries {
				if m.Fill.Position > reached || entry.Version > m.Fill.Position || entry.Key != keyOf(instanceAt(entry.Version)) {
					t.Fatalf("after the update %d came %+v, stamped %d", reached, entry, m.Fill.Position)
				}
				filled[entry.Version] = true
			}
			continue
		}
		update := m.Update
		if update.After > reached || update.Settled > reached || update.Generation != r.node.Generation() {
			t.Fatalf("after the update %d came %+v", reached, update)
		}
		if update.After == update.Position { // a heartbeat
			continue
		}
		if update.Position != reached+1 || !slices.Equal(update.Revoked, []cache.Key{keyOf(instanceAt(update.Position))}) {
			t.Fatalf("after the update %d came %+v", reached, update)
		}
		reached = update.Position
	}
}
