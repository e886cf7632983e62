package cluster_test

import (
	"testing"

	"github.com/forecheck/forecheck/internal/cluster"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestTheMirrorRefillsAFlushedRedis(t *testing.T) {
	r := newRig(t, cluster.MaxLease)
	stored := r.change(nil, "kept", "revoked")
	r.awaitInRedis("kept", stored)
	r.awaitInRedis("revoked", stored)
	r.change([]string{"revoked"})
	r.awaitInRedis("revoked", 0)

	_, err := r.redis.Do("FLUSHALL")
	testenv.Must(t, err)
	r.awaitInRedis("kept", stored)
	r.node.Flush(t.Context())
	version, err := r.versionInRedis("revoked")
	if version != 0 || err != nil {
		t.Errorf("the revoked entry is back with version %d: %v", version, err)
	}
}

func TestTheMirrorNeverStoresAnEntryThatHasLeftTheMemory(t *testing.T) {
	r := newRig(t, cluster.MaxLease)
	r.change(nil, "revoked", "replaced")
	revoked, replaced := r.memory.Entry(keyOf("revoked")), r.memory.Entry(keyOf("replaced"))
	position := r.change([]string{"revoked", "replaced"}, "replaced")
	r.awaitInRedis("replaced", position)

	// A refill holds no lock of the engine, so it can offer entries that it found before a change.
	r.node.Stored(revoked)
	r.node.Stored(replaced)
	r.awaitInRedis("later", r.change(nil, "later"))
	r.node.Flush(t.Context())
	for instance, want := range map[string]int64{"revoked": 0, "replaced": position} {
		got, err := r.versionInRedis(instance)
		if got != want || err != nil {
			t.Errorf("Redis has version %d of %s, want %d: %v", got, instance, want, err)
		}
	}
}
