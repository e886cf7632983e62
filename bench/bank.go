package main

import (
	"runtime"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/analyze"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow"
)

// lookingAhead measures examples/bank with 5,000 people.
func lookingAhead(r *run) {
	b := newBank()
	for _, part := range []func(*run){b.analysis, b.events, b.hits} {
		part(r)
		r.End()
	}
}

func (b bank) project(r *run, lookahead bool) *project.Project {
	p, problems := project.Load(b.write(r, lookahead))
	r.must(problems.Err())
	return p
}

// analyzed does what forecheck analyze does with a folder.
func (r *run) analyzed(dir string, depth analyze.Depth, limit time.Duration) []analyze.Report {
	p, problems := project.LoadForAnalysis(dir)
	r.must(problems.Err())
	return must(assembly.Analyze(ctx, p, depth, limit))
}

func (b bank) analysis(r *run) {
	dir := b.write(r, false)
	var times []nanos
	for range 5 {
		var reports []analyze.Report
		runtime.GC()
		times = append(times, timed(func() { reports = r.analyzed(dir, analyze.Whole, time.Minute) }))
		isWrong := func(report analyze.Report) bool {
			return report.Finishable == nil || !*report.Finishable || report.Partial
		}
		if len(reports) != 2 || slices.ContainsFunc(reports, isWrong) {
			r.Fatal("the analysis of the bank is wrong or partial: ", reports)
		}
	}
	took := quantile(times, 0.5)
	row("`analyze` on the bank with 5,000 people, with loading the project", took.String(), "", "", "< 1 s", took < nanos(time.Second))
}

func bankClaim(subject, instance, task string) access.Request {
	return access.Request{
		Subject: access.Subject{Type: access.User, ID: subject}, Action: access.Action{Name: "claim"},
		Resource: access.Resource{Type: access.Task, ID: task, Instance: instance},
	}
}

// hits asks to approve invoices. Every fourth time, it is the starter who asks.
func (b bank) hits(r *run) {
	invoices := each(shuffled(instances), b.invoice)
	var requests []access.Request
	var permitted []int
	for at, v := range invoices {
		subject := v.starter
		if at%4 != 0 {
			subject, permitted = v.approvers[0], append(permitted, at)
		}
		requests = append(requests, bankClaim(subject, v.id, "approve-1"))
	}
	var sides []decider
	for _, lookahead := range []bool{true, false} {
		w := r.worldOn(b.project(r, lookahead), &store.Discard{}, testenv.StartRedis(r).URL)
		w.fill(0, instances, func(i int) []workflow.Event { return slices.Concat(invoices[i].steps[:invoices[i].untilApproval]...) })
		w.expectAllForeseen()
		sides = append(sides, r.fromMemory(w.connect(pep.Options{Follow: []string{"invoice", "vendor"}}), requests))
	}
	ops := r.agree(instances, append(sides, func(at int) bool { return at%4 != 0 })...)
	times := race(ops[0], ops[1])
	permits := func(side decider) func(int) { return func(i int) { side(permitted[i%len(permitted)]) } }
	row("`pep` hit on the bank's approval", times[1].String(), "", "", "", true)
	allocations("… a permit's allocations", permits(sides[1]))
	within("… the hit with `lookahead`, against without", times[0], times[1], 1.1)
	allocations("… a permit's allocations with `lookahead`", permits(sides[0]))
}

// events takes invoices from start to end, and waits for pre-evaluation after each step, so that none is skipped.
func (b bank) events(r *run) {
	const together, rounds, perRound = 100, 9, 300
	var worlds []*world
	for _, lookahead := range []bool{true, false} {
		s, _ := r.durable()
		w := r.worldOn(b.project(r, lookahead), s, "")
		w.rehearse(b.inStep(0, together))
		worlds = append(worlds, w)
	}
	var whole, acknowledged [2][]nanos
	for round := range rounds {
		var batches [][]workflow.Event
		for i := 0; i < perRound; i += together {
			first := together + round*perRound + i
			batches = append(batches, b.inStep(first, first+together)...)
		}
		events := nanos(len(slices.Concat(batches...)))
		for at, w := range worlds {
			var applying, waiting nanos
			runtime.GC()
			for _, batch := range batches {
				applying += timed(func() { w.apply(batch...) })
				waiting += timed(func() { r.must(w.Wait(ctx)) })
			}
			whole[at] = append(whole[at], (applying+waiting)/events)
			acknowledged[at] = append(acknowledged[at], applying/events)
		}
	}
	worlds[0].expectAllForeseen()
	within("a durable event of the bank with `lookahead`, pre-evaluated, against without", quantile(whole[0], 0.5), quantile(whole[1], 0.5), 2)
	within("… only until it is acknowledged", quantile(acknowledged[0], 0.5), quantile(acknowledged[1], 0.5), 2)
}

// rehearse sends batches, and fails unless each claim in them has been permitted ahead of time.
func (w *world) rehearse(batches [][]workflow.Event) {
	for _, batch := range batches {
		for _, event := range batch {
			if event.Type != workflow.TaskClaimed {
				continue
			}
			request := bankClaim(event.Subject, event.Instance, event.TaskID)
			if decision := must(w.Check(ctx, &request)); !decision.Permit || !decision.Cached {
				w.Fatal("a claim is denied or is no hit: ", request, decision.Reasons())
			}
		}
		w.apply(batch...)
		w.must(w.Wait(ctx))
	}
}

func (w *world) expectAllForeseen() {
	if times := w.Stats().Unforeseen; times > 0 {
		w.Fatal("looking ahead has given up ", times, " times")
	}
}
