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

func scale(r *run) {
	const small, large, measured = 100_000, 1_000_000, 5_000
	w, before := r.world(""), heap()
	var events, hit, bare [2]nanos
	filled := 0
	for at, tasks := range []int{small, large} {
		w.fill(filled, tasks, func(i int) []workflow.Event { return opening(i, "approve") })
		filled = tasks
		if at == 1 {
			perTask := (heap() - before) / large
			row("memory for an open task, with its instance, events and entries", perTask.String(), "", "", "≤ 2 KiB", perTask <= 2048)
		}
		var rounds []nanos
		for round := range 5 {
			from := (1+at)<<30 + round*measured
			rounds = append(rounds, timed(func() {
				w.fill(from, from+measured, awaitingApproval)
				w.fill(from, from+measured, completed)
			})/measured/5)
		}
		events[at] = quantile(rounds, 0.5)
		order := shuffled(tasks)
		requests := each(order, claim)
		ours, theirs := w.cached(requests), bareMap(order, requests)
		times := race(func(i int) { ours(i % tasks) }, func(i int) { theirs(i % tasks) })
		hit[at], bare[at] = times[0], times[1]
	}
	within("an event with 1,000,000 open tasks, against 100,000", events[1], events[0], 2)
	within("… a hit; the target is how a bare map grows", hit[1], hit[0], float64(bare[1]/bare[0]))
}

func churn(r *run) {
	const total, running = 1_000_000, 10_000
	w := r.world("")
	var early size
	for from := 0; from < total; from += running {
		w.fill(from, from+running, func(i int) []workflow.Event { return opening(i, "approve") })
		if from == total/10 {
			early = heap()
		} else if from+running == total {
			within("memory after 1,000,000 instances have started and ended, against 100,000", heap(), early, 1.1)
		}
		w.fill(from, from+running, completed)
	}
}
