package cluster_test

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/cluster"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/internal/cluster/wire"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// A rig is a started node on a real Redis. It stands in for the engine's writer and for the store.
type rig struct {
	t      *testing.T
	node   *cluster.Node
	memory *decide.Memory
	redis  *testenv.Redis
	// reader is an application's connection to Redis.
	reader *feed.Tier

	mu   sync.Mutex // stands for the engine's lock and the store's
	head store.Head
}

func newRig(t *testing.T, length time.Duration) *rig {
	t.Helper()
	r := &rig{t: t, memory: newMemory(), redis: testenv.StartRedis(t), head: store.Head{Leases: map[string]lease.Lease{}}}
	var err error
	r.reader, err = feed.Open(r.redis.URL)
	testenv.Must(t, err)
	r.node, err = cluster.New(cluster.Options{Redis: r.redis.URL, Lease: length, Log: slog.New(slog.DiscardHandler)})
	testenv.Must(t, err)
	r.node.Use(r.memory, 0, nil)
	ctx, stop := context.WithCancel(context.Background())
	var writer sync.WaitGroup
	writer.Go(func() { r.serve(ctx) })
	t.Cleanup(func() {
		r.node.Leave()
		stop()
		writer.Wait()
		testenv.Must(t, r.node.Close())
		testenv.Must(t, r.reader.Close())
	})
	testenv.Must(t, r.node.Start(t.Context()))
	r.redis.Await(func() error {
		if !r.node.FeedWorks() {
			return fmt.Errorf("the node does not hear the feed at %s", r.redis.URL)
		}
		return nil
	})
	return r
}

func newMemory() *decide.Memory {
	return decide.NewMemory(decide.Policy{Unbound: &decide.Row{}}, 100, time.Now)
}

func (r *rig) serve(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case request := <-r.node.Requests():
			request.Done <- r.amend(request.Amend)
		}
	}
}

func (r *rig) amend(amend func(*store.Head) error) (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if amend != nil {
		err = amend(&r.head)
	}
	r.node.Applied(r.head)
	return err
}

// begin starts a change as the writer does: it revokes the instances' entries and stores new ones. The node is not yet
// told that the change is applied.
func (r *rig) begin(revoked []string, filled ...string) int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.head.Position++
	update := feed.Update{Stamp: feed.Stamp{Position: r.head.Position}}
	for _, instance := range revoked {
		r.memory.Revoke(keyOf(instance))
		update.Revoked = append(update.Revoked, keyOf(instance))
	}
	r.node.Revoked(update)
	for _, instance := range filled {
		entry := &decide.Entry{Key: keyOf(instance), Version: r.head.Position, Process: "payment", Table: decide.Table{Others: permitsClaim}}
		r.memory.Put(entry)
		r.node.Stored(entry)
	}
	return r.head.Position
}

// change makes a whole change, and returns its position.
func (r *rig) change(revoked []string, filled ...string) int64 {
	position := r.begin(revoked, filled...)
	testenv.Must(r.t, r.amend(nil))
	return position
}

// permitsClaim is a row that lets anyone claim.
var permitsClaim = &decide.Row{decide.Claim: {&decide.Verdict{}}}

func keyOf(instance string) cache.Key {
	return cache.Key{Kind: cache.Task, Instance: instance, ID: "approve"}
}

// hits reports whether a memory answers a check about an instance.
func hits(memory *decide.Memory, instance string) bool {
	_, hit := memory.Check(&access.Request{
		Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "claim"},
		Resource: access.Resource{Type: access.Task, ID: "approve", Instance: instance},
	})
	return hit
}

// grant asks for a lease for a reader that has followed the feed up to a position.
func (r *rig) grant(id string, position int64) wire.Grant {
	r.t.Helper()
	grant, err := r.node.Grant(r.t.Context(), id, wire.Renewal{Stamp: feed.Stamp{Generation: r.node.Generation(), Position: position}})
	testenv.Must(r.t, err)
	return grant
}

// leaseOf returns a lease as the store has it.
func (r *rig) leaseOf(id string) (_ lease.Lease, held bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	found, held := r.head.Leases[id]
	return found, held
}

func (r *rig) confirm(id string, position int64) {
	r.t.Helper()
	testenv.Must(r.t, r.reader.Publish(r.t.Context(), feed.Confirmation{Lease: id, Position: position}.Encode()))
}

// versionInRedis returns the version of an instance's entry in Redis, or 0 if there is none.
func (r *rig) versionInRedis(instance string) (int64, error) {
	entry, _, err := r.reader.Get(r.t.Context(), keyOf(instance))
	if entry == nil {
		return 0, err
	}
	return entry.Version, err
}

// awaitInRedis waits until versionInRedis gives a version.
func (r *rig) awaitInRedis(instance string, want int64) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		got, err := r.versionInRedis(instance)
		if err == nil && got != want {
			err = fmt.Errorf("%s has version %d in Redis, want %d", instance, got, want)
		}
		return err
	})
}
