package main

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow"
)

// instances have 10,000 entries: each has one for itself and one for its task.
const instances = 5_000

// shuffled is an order that no prefetcher can follow.
func shuffled(n int) []int { return rand.New(rand.NewPCG(1, 2)).Perm(n) }

func each[T any](order []int, of func(int) T) []T {
	all := make([]T, len(order))
	for at, i := range order {
		all[at] = of(i)
	}
	return all
}

func allocations(measure string, op func(int)) {
	i := 0
	count := testing.AllocsPerRun(100_000, func() { op(i); i++ })
	row(measure, fmt.Sprint(count), "", "", "0", count == 0)
}

// fromMemory asks a client, and fails in the end if it has had to look further.
func (r *run) fromMemory(client *pep.Client, requests []access.Request) decider {
	r.Cleanup(func() {
		if stats := client.Stats(); stats.Service+stats.Redis > stats.Memory/10_000 {
			r.Fatal("pep missed its memory: ", stats)
		}
	})
	return func(at int) bool {
		decision, _ := client.Check(ctx, requests[at])
		return decision.Permit
	}
}

func (w *world) cached(requests []access.Request) decider {
	return func(at int) bool {
		decision, _ := w.Check(ctx, &requests[at])
		if !decision.Cached {
			w.Fatal("a check missed: ", requests[at])
		}
		return decision.Permit
	}
}

func (r *run) byOPA(order []int, input func(int) opaInput) decider {
	opa, inputs := r.opa(purchaseData()), each(order, func(i int) ast.Value { return r.parse(input(i)) })
	return func(at int) bool { return opa(inputs[at]) }
}

func hits(r *run) {
	redis, order := testenv.StartRedis(r), shuffled(instances)
	w, requests := r.world(redis.URL), each(order, claim)
	w.fill(0, instances, awaitingApproval)
	baselines := each(order, func(i int) func() error {
		deployment, question, err := w.AskReference(ctx, claim(i))
		r.must(err)
		opa := must(deployment.Reference())
		input := ast.MustParseTerm(string(question.Scopes[0])).Value
		return func() error {
			_, err := opa.Evaluate(ctx, input, question.Now)
			return err
		}
	})
	r.must(redis.Client.Set(ctx, "key", "permit", 0).Err())
	ops := r.agree(instances, r.fromMemory(w.client(0), requests), w.cached(requests), r.byOPA(order, claimInput),
		bareMap(order, requests), r.casbin(order, requests), r.cedar(order, requests))
	times := race(append(ops,
		func(i int) { r.must(baselines[i%instances]()) },
		func(int) { r.must(redis.Client.Get(ctx, "key").Err()) })...)
	r.draw(bar{"a bare map", times[3]}, bar{"Forecheck, embedded", times[1]}, bar{"Forecheck, pep", times[0]}, bar{"Casbin, cached", times[4]},
		bar{"cedar-go", times[5]}, bar{"OPA, embedded", times[2]}, bar{"a Redis GET", times[7]})
	faster("`pep` hit, against embedded OPA", times[0], times[2], 300)
	within("… against a bare map under a read lock", times[0], times[3], 3)
	faster("… against Casbin's cached enforcer", times[0], times[4], 1)
	faster("… against cedar-go", times[0], times[5], 1)
	faster("… against a Redis GET", times[0], times[7], 200)
	allocations("… its allocations", ops[0])
	faster("embedded hit, against OPA on Forecheck's own Rego", times[1], times[6], 200)
	allocations("… its allocations", ops[1])

	onCores := func(cores int) func(int) {
		return func(int) {
			var all sync.WaitGroup
			for core := range cores {
				all.Go(func() {
					for i := range 200_000 {
						ops[0](i + core*instances/2)
					}
				})
			}
			all.Wait()
		}
	}
	times = race(onCores(1), onCores(2))
	faster("`pep` hits from two cores, against one", times[1]/400_000, times[0]/200_000, 1.8)
}

func openConstraints(r *run) {
	order := shuffled(instances)
	w, requests := r.world(testenv.StartRedis(r).URL), each(order, pay)
	w.fill(0, instances, beingPaid)
	ops := r.agree(instances, r.fromMemory(w.client(0), requests), r.byOPA(order, payInput))
	times := race(ops...)
	faster("`pep` hit with an amount and hours open, against embedded OPA", times[0], times[1], 150)
	allocations("… its allocations", ops[0])
}

// stream has other instances run from start to end, in batches, until it is stopped. It returns the events a second.
func (w *world) stream(pause time.Duration) (stop func() float64) {
	var stopped atomic.Bool
	var writer sync.WaitGroup
	began, before := time.Now(), w.Stats().Events
	writer.Go(func() {
		for i := 1 << 30; !stopped.Load(); i += 5 {
			w.apply(flatten(i, i+5, beingPaid)...)
			w.apply(flatten(i, i+5, completed)...)
			time.Sleep(pause)
		}
	})
	return func() float64 {
		stopped.Store(true)
		writer.Wait()
		return float64(w.Stats().Events-before) / time.Since(began).Seconds()
	}
}

// tail times single hits, so each time includes one reading of the clock.
func tail(r *run) {
	w := r.world(testenv.StartRedis(r).URL)
	w.fill(0, instances, awaitingApproval)
	check := r.fromMemory(w.client(0), each(shuffled(instances), claim))
	p99 := func() nanos {
		times := make([]nanos, 5_000_000)
		for i := range times {
			times[i] = timed(func() { check(i % instances) })
		}
		return quantile(times, 0.99)
	}
	idle, stop := p99(), w.stream(0)
	busy := p99()
	within(fmt.Sprintf("p99 of `pep` hits while %s events a second stream in, against none", digits(stop())), busy, idle, 3)
}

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
