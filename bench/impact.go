package main

import (
	"flag"
	"fmt"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/analyze/impact"
)

var impactSize = flag.Int("impact-size", 100_000, "the larger number of instances in the measure impact")

// impactOfTypo works out the impact of a misspelt role on many running instances, while a bystander makes checks.
func impactOfTypo(r *run) {
	s, _ := r.durable()
	w, typo := r.worldOn(r.project(), s, ""), r.project()
	typo.Process("purchase").Definition.Task("approve").Candidates.Roles = []string{"clark"}
	sizes, filled := []int{*impactSize / 10, *impactSize}, 0
	var each, during []nanos
	for _, size := range sizes {
		w.fill(filled, size, awaitingApproval)
		w.performClaims(filled, size)
		filled = size
		var report *impact.Report
		told := 0
		options := impact.Options{Days: impact.DefaultDays, Progress: func(impact.Progress) { told++ }}
		var took nanos
		during = w.checksDuring(size, func() { took = timed(func() { report = must(impact.Assess(ctx, w.Engine, typo, options)) }) })
		if report.Stranded != size || report.Flipped != size/10 {
			r.Fatal("the impact is wrong: ", report)
		}
		each = append(each, took/nanos(size))
		row(fmt.Sprintf("the impact on %d instances and %d performs", size, report.Performs), took.String(), "", strconv.Itoa(told)+" steps of progress", "", true)
	}
	within(fmt.Sprintf("the impact for each instance, at %d against %d", sizes[1], sizes[0]), each[1], each[0], 1.5)
	alone := w.checksDuring(filled, func() { time.Sleep(3 * time.Second) })
	within("a bystander's check meanwhile, median", quantile(during, 0.5), quantile(alone, 0.5), 2)
	within("a bystander's check meanwhile, 99th percentile", quantile(during, 0.99), quantile(alone, 0.99), 0)
}

// performClaims has someone claim the approval of every tenth order.
func (w *world) performClaims(from, to int) {
	var claims errgroup.Group
	claims.SetLimit(64) // so that they share commits
	for i := from; i < to; i += 10 {
		request := claim(i)
		request.Subject = access.Subject{Type: access.User, ID: clerk(i + 1)}
		claims.Go(func() error {
			_, err := w.Perform(ctx, instance(i), request)
			return err
		})
	}
	w.must(claims.Wait())
	w.must(w.Wait(ctx))
}

// checksDuring times a bystander's check each millisecond while some work goes on.
func (w *world) checksDuring(instances int, work func()) (times []nanos) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	for i := 0; ; i++ {
		request := claim(i * 7919 % instances)
		times = append(times, timed(func() { must(w.Check(ctx, &request)) }))
		select {
		case <-done:
			return times
		case <-time.After(time.Millisecond):
		}
	}
}
