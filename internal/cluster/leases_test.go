package cluster_test

import (
	"errors"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/cluster/wire"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestALeaseIsGrantedRenewedAndReleased(t *testing.T) {
	r := newRig(t, cluster.MaxLease)
	r.change(nil)
	grant := r.grant("app", 0)
	want := wire.Grant{Stamp: feed.Stamp{Generation: r.node.Generation(), Position: 1}, Settled: 1, LeaseNanos: int64(cluster.MaxLease)}
	if grant != want || grant.Generation == "" || r.node.Readers() != 1 {
		t.Fatalf("got %+v and %d readers, want %+v and one", grant, r.node.Readers(), want)
	}

	// A renewal confirms what the reader has followed. It never takes that back, nor confirms what is not in the log.
	for _, step := range []struct{ followed, confirmed int64 }{{2, 2}, {0, 2}, {99, 3}} {
		if step.followed > 0 {
			r.change(nil)
		}
		before, _ := r.leaseOf("app")
		grant := r.grant("app", step.followed)
		after, _ := r.leaseOf("app")
		if after.Serial == before.Serial || after.Position != step.confirmed || grant.Settled != step.confirmed || grant.Position != step.confirmed {
			t.Errorf("renewing %+v at %d gave %+v and %+v, want %d confirmed", before, step.followed, after, grant, step.confirmed)
		}
	}

	position := r.change(nil)
	testenv.Must(t, r.node.Release(t.Context(), "app"))
	if r.node.Readers() != 0 || r.node.Settled() != position {
		t.Errorf("after the release there are %d readers, and %d of %d is settled", r.node.Readers(), r.node.Settled(), position)
	}
}

func TestNoChangeWaitsForARelaxedReaderOrOneOfAnotherGeneration(t *testing.T) {
	r := newRig(t, cluster.MaxLease)
	for id, renewal := range map[string]wire.Renewal{
		"relaxed":  {Stamp: feed.Stamp{Generation: r.node.Generation()}, Relaxed: true},
		"outdated": {Stamp: feed.Stamp{Generation: "earlier"}},
	} {
		grant, err := r.node.Grant(t.Context(), id, renewal)
		testenv.Must(t, err)
		_, held := r.leaseOf(id)
		position := r.change(nil)
		if held || grant.Generation != r.node.Generation() || r.node.Settled() != position {
			t.Errorf("%s: held is %t, the grant is %+v, and %d of %d is settled", id, held, grant, r.node.Settled(), position)
		}
	}
}

func TestAChangeWaitsForEveryReadersConfirmation(t *testing.T) {
	r := newRig(t, cluster.MaxLease)
	r.grant("quick", 0)
	r.grant("slow", 0)
	first, second := r.change(nil), r.change(nil)
	r.confirm("quick", second)
	r.confirm("stranger", second)
	r.confirm("slow", first) // confirmations are heard in order, so the two above are in once this one is
	testenv.Must(t, r.node.Await(t.Context(), first))
	if r.node.Settled() != first {
		t.Fatalf("%d is settled, though a reader has confirmed only %d", r.node.Settled(), first)
	}
	r.confirm("slow", second)
	testenv.Must(t, r.node.Await(t.Context(), second))
	slow, _ := r.leaseOf("slow")
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.node.Prune(&r.head) {
		t.Errorf("the change waited until the lease %+v had run out, in spite of its confirmation", slow)
	}
}

func TestASilentReaderDelaysChangesForItsLeaseAndOnlyOnce(t *testing.T) {
	const length = time.Second
	r := newRig(t, length)
	asked := time.Now()
	r.grant("silent", 0)
	testenv.Must(t, r.node.Await(t.Context(), r.change(nil)))
	waited := time.Since(asked)
	if waited < length {
		t.Errorf("the change returned after %s, while the lease of %s was running", waited, length)
	}
	position := r.change(nil)
	if r.node.Settled() != position {
		t.Errorf("a second change waits for the same lease: %d of %d is settled", r.node.Settled(), position)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.node.Prune(&r.head) || len(r.head.Leases) != 0 {
		t.Errorf("the lease is still in the store: %v", r.head.Leases)
	}
}

// answerProbes does what an application does with the probes for its lease.
func (r *rig) answerProbes(id string) {
	subscription, err := r.reader.Subscribe(r.t.Context(), false)
	testenv.Must(r.t, err)
	go func() {
		for {
			m, err := subscription.Next(r.t.Context(), time.Minute)
			if err != nil {
				return
			}
			if probe := m.Update.ProbeFor(id); probe != "" {
				_ = r.reader.Publish(r.t.Context(), feed.Confirmation{Lease: string(probe)}.Encode()) // the test notices
			}
		}
	}()
}

func TestALateReaderGetsNoLeaseUnderAnyNameUntilItAnswersAProbe(t *testing.T) {
	r := newRig(t, time.Second)
	renew := func(id string, position int64) error {
		_, err := r.node.Grant(t.Context(), id, wire.Renewal{Stamp: feed.Stamp{Generation: r.node.Generation(), Position: position}})
		return err
	}
	r.grant("late", 0)
	before, _ := r.leaseOf("late")
	position := r.change(nil)
	for _, try := range []struct {
		id       string
		position int64
	}{{"late", 0}, {"another name", position}, {"late", position}, {"late", 1 << 60}} {
		if err := renew(try.id, try.position); !errors.Is(err, access.TooMany) {
			t.Errorf("%+v gives %v", try, err)
		}
	}
	if after, _ := r.leaseOf("late"); after.Serial != before.Serial || r.node.Readers() != 1 {
		t.Fatalf("%+v has become %+v, with %d readers", before, after, r.node.Readers())
	}
	testenv.Must(t, r.node.Release(t.Context(), "late"))
	if err := renew("late", position); !errors.Is(err, access.TooMany) {
		t.Errorf("a fresh lease gives %v", err)
	}
	r.answerProbes("late")
	testenv.Eventually(t, func() error { return renew("late", position) })
	if lease, held := r.leaseOf("late"); !held || lease.Late {
		t.Errorf("got %+v", lease)
	}
}
