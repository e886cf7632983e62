package main

import (
	"github.com/forecheck/forecheck/workflow"
)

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
