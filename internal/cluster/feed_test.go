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

func TestUpdatesGoOutInOrderAndFillsAreTrueAtTheirStamp(t *testing.T) {
	const changes, instances = 200, 7
	r := newRig(t, cluster.MaxLease)
	instanceAt := func(position int64) string { return fmt.Sprint("pay-", position%instances) }
	updates, err := r.reader.Subscribe(t.Context(), false)
	testenv.Must(t, err)
	fills, err := r.reader.SubscribeToFills(t.Context(), []string{"payment"})
	testenv.Must(t, err)
	for position := int64(1); position <= changes; position++ {
		r.change([]string{instanceAt(position)}, instanceAt(position))
	}

	for reached := int64(0); reached < changes; {
		m, err := updates.Next(t.Context(), time.Minute)
		testenv.Must(t, err)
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
	for last := map[cache.Key]bool{}; len(last) < instances; {
		m, err := fills.Next(t.Context(), time.Minute)
		testenv.Must(t, err)
		for _, entry := range m.Fill.Entries {
			if age := m.Fill.Position - entry.Version; age < 0 || age >= instances || entry.Key != keyOf(instanceAt(entry.Version)) {
				t.Fatalf("%+v is stamped %d", entry, m.Fill.Position)
			}
			if entry.Version > changes-instances {
				last[entry.Key] = true
			}
		}
	}
}

func TestAResetTakesThePlaceOfWhatIsTooLargeToSend(t *testing.T) {
	r := newRig(t, cluster.MaxLease)
	r.awaitInRedis("revoked", r.change(nil, "kept", "revoked"))
	updates, err := r.reader.Subscribe(t.Context(), false)
	testenv.Must(t, err)
	revoked := []string{"revoked"}
	for i := range 35_000 { // more than an update or the mirror takes
		revoked = append(revoked, fmt.Sprintf("%0500d", i))
	}
	for position := r.change(revoked); ; {
		m, err := updates.Next(t.Context(), time.Minute)
		testenv.Must(t, err)
		if m.Update.Position == position {
			if !m.Update.Reset || m.Update.Revoked != nil {
				t.Fatalf("the update has %d keys, and its reset is %t", len(m.Update.Revoked), m.Update.Reset)
			}
			break
		}
	}
	r.awaitInRedis("revoked", 0)
	r.awaitInRedis("kept", 1)
}
