package main

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testenv"
)

// shuffled returns a request for each instance, in an order that no prefetcher can follow.
func shuffled(instances int, request func(int) access.Request) []access.Request {
	requests := make([]access.Request, instances)
	for at, i := range rand.New(rand.NewPCG(1, 2)).Perm(instances) {
		requests[at] = request(i)
	}
	return requests
}

func allocations(measure string, op func(int)) {
	i := 0
	count := testing.AllocsPerRun(100_000, func() { op(i); i++ })
	row(measure, fmt.Sprint(count), "", "", "0", count == 0)
}

func hits(r *run) {
	const instances = 5_000 // each has an entry for itself and one for its task
	redis := testenv.StartRedis(r)
	w, requests := r.world(redis.URL), shuffled(instances, claim)
	w.fill(0, instances, awaitingApproval)
	client := w.client(0)
	baselines := make([]func() error, len(requests))
	for i, request := range requests {
		var err error
		baselines[i], err = w.Baseline(ctx, request)
		r.must(err)
	}
	r.must(redis.Client.Set(ctx, "key", "permit", 0).Err())
	embedded := func(i int) {
		if decision, _ := w.Check(ctx, &requests[i%instances]); !decision.Cached {
			r.Fatal("a check missed")
		}
	}
	throughPEP := func(i int) { _, _ = client.Check(ctx, requests[i%instances]) }
	times := race(embedded, throughPEP,
		func(i int) { r.must(baselines[i%instances]()) },
		func(int) { r.must(redis.Client.Get(ctx, "key").Err()) })
	faster("embedded hit, against prepared OPA on the same rules", times[0], times[2], 200)
	faster("`pep` hit, against a Redis GET", times[1], times[3], 200)
	allocations("allocations of an embedded hit", embedded)
	allocations("allocations of a `pep` hit", throughPEP)
	if stats := client.Stats(); stats.Service+stats.Redis > stats.Memory/100_000 {
		r.Fatal("pep missed its memory: ", stats)
	}
}
