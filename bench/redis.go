package main

import (
	"strconv"
	"time"

	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

func redisHits(r *run) {
	redis := testenv.StartRedis(r)
	w, requests := r.world(redis.URL), each(shuffled(instances), claim)
	w.fill(0, instances, awaitingApproval)
	for _, request := range requests {
		r.must(redis.Client.Set(ctx, request.Resource.Instance, "permit", 0).Err())
	}
	client := w.client(-1)
	opa := r.byOPA(shuffled(instances), claimInput)
	times := race(
		func(i int) { _, _ = client.Check(ctx, requests[i%instances]) },
		func(i int) { r.must(redis.Client.Get(ctx, requests[i%instances].Resource.Instance).Err()) },
		func(i int) { opa(i % instances) })
	if stats := client.Stats(); stats.Service > 0 {
		r.Fatal("pep missed Redis: ", stats)
	}
	within("Redis hit, against a bare GET", times[0], times[1], 1.3)
	within("… against embedded OPA", times[0], times[2], 0)
}

// revocation times the same claims and releases on an engine with four readers and on one with no Redis.
func revocation(r *run) {
	const instances, changes = 100, 2000
	redis := testenv.StartRedis(r)
	shared, alone := r.world(redis.URL), r.world("")
	shared.fill(0, instances, awaitingApproval)
	alone.fill(0, instances, awaitingApproval)
	for range 4 {
		shared.client(0)
	}
	next := 0
	change := func(w *world, i int) {
		event := workflow.Event{ID: "change-" + strconv.Itoa(i), Type: workflow.TaskReleased, Instance: instance(i % instances), TaskID: "approve-1"}
		if i/instances%2 == 0 {
			event.Type, event.Subject = workflow.TaskClaimed, clerk(i%instances+1)
		}
		w.apply(event)
	}
	// Waking an idle core takes longer than a round trip, so it matters whether there are pauses.
	for _, pace := range []struct {
		name  string
		pause time.Duration
	}{{"a millisecond apart", time.Millisecond}, {"back to back", 0}} {
		median := func(do func(int)) nanos {
			times := make([]nanos, changes)
			for i := range times {
				time.Sleep(pace.pause)
				times[i] = timed(func() { do(next + i) })
			}
			return quantile(times, 0.5)
		}
		added := median(func(i int) { change(shared, i) }) - median(func(i int) { change(alone, i) })
		within("what four readers add to a revocation, against a Redis round trip, both "+pace.name, added, median(func(int) { r.must(redis.Client.Ping(ctx).Err()) }), 10)
		next += changes
	}
	if readers := shared.Node.Readers(); readers != 4 {
		r.Fatal(readers, " readers hold leases")
	}
}
