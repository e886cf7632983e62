package main

import (
	"runtime"
	"slices"
	"strconv"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

func worklists(r *run) {
	w, order := r.world(""), shuffled(instances)
	w.fill(0, instances, awaitingApproval)
	list := func(w *world, subject string, want int) func(int) {
		return func(int) {
			found, err := w.Query.SearchResources(ctx, access.Request{Subject: access.Subject{ID: subject}, Action: access.Action{Name: "claim"}, Resource: access.Resource{Type: access.Task}})
			r.must(err)
			if len(found) != want {
				r.Fatal("the worklist has ", len(found), " tasks, not ", want)
			}
		}
	}
	opa := r.byOPA(order, func(i int) opaInput {
		in := claimInput(i)
		in.Subject = clerk(0)
		return in
	})
	const allowed = instances - instances/clerks
	times := race(list(w, clerk(0), allowed), func(int) {
		if permitted := slices.DeleteFunc(shuffled(instances), func(at int) bool { return !opa(at) }); len(permitted) != allowed {
			r.Fatal("OPA permits ", len(permitted))
		}
	})
	faster("worklist with 4,980 of 5,000 open tasks, against OPA on each", times[0], times[1], 200)

	few := r.world("")
	for _, w := range []*world{w, few} {
		r.must(w.PutSubject(ctx, "scribe", project.Subject{Roles: []string{"scribe"}}))
		w.fill(-50, 0, func(i int) []workflow.Event { return opening(i, "note") })
	}
	w.fill(instances, 100_000, awaitingApproval)
	times = race(list(w, "scribe", 50), list(few, "scribe", 50))
	within("worklist with 50 of 100,000 open tasks, against 50 of 50", times[0], times[1], 2)
}

// heap returns the bytes in use after a collection.
func heap() size {
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return size(stats.HeapAlloc)
}

func candidates(r *run) {
	const tasks = 20_000
	for _, how := range []string{"by role", "by name"} {
		var times [2]nanos
		var memory, shared [2]size
		for at, people := range []int{10_000, 10} {
			p, redis := r.project(), testenv.StartRedis(r)
			note := p.Process("purchase").Definition.Task("note")
			for i := range people {
				name := "scribe-" + strconv.Itoa(i)
				p.Subjects[name] = (project.Subject{Roles: []string{"scribe"}})
				if how == "by name" {
					note.Candidates.Roles, note.Candidates.Users = nil, append(note.Candidates.Users, name)
				}
			}
			slices.Sort(note.Candidates.Users)
			w := r.worldOn(p, &store.Discard{}, redis.URL)
			open := func(i int) []workflow.Event { return opening(i, "note") }
			inRedis := func() size {
				used := must(strconv.Atoi(redis.Client.InfoMap(ctx, "memory").Item("Memory", "used_memory")))
				return size(used)
			}
			w.fill(0, 1, open)
			memory[at], shared[at] = -heap(), -inRedis()
			times[at] = timed(func() { w.fill(1, tasks+1, open) }) / tasks
			memory[at], shared[at] = (memory[at]+heap())/tasks, (shared[at]+inRedis())/tasks
			r.End()
		}
		within("opening a task with 10,000 candidates "+how+", against 10: time", times[0], times[1], 2)
		within("… memory", memory[0], memory[1], 2)
		within("… bytes in Redis, with its instance", shared[0], shared[1], 2)
	}
}

func roleChanges(r *run) {
	few, many := r.world(""), r.world("")
	few.fill(0, 1_000, awaitingApproval)
	many.fill(0, 100_000, awaitingApproval)
	others := many.cached(each(shuffled(instances), claim))
	change := func(w *world) func(int) {
		return func(i int) {
			r.must(w.PutSubject(ctx, clerk(0), project.Subject{Roles: [][]string{{"clerk"}, nil}[i%2]}))
			others(i % instances)
		}
	}
	times := race(change(many), change(few))
	within("changing someone's roles with 100,000 open tasks, against 1,000; every check still hits", times[0], times[1], 2)
}
