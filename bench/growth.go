package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow"
)

// A dimension is a way in which one instance or project can grow.
type dimension struct {
	name string
	size int
	// prepare makes a world of a size, and returns the work that is timed.
	prepare func(r *run, size int) (*world, func(round int))
}

var dimensions = []dimension{
	{"a completion among %s open tasks under `limit: 1`, with a tenth as many performers", 3_000, func(r *run, size int) (*world, func(int)) {
		return r.reviews(size, size/10, ownReview)
	}},
	{"a completion among 100 such tasks, after %s performers", 3_000, func(r *run, size int) (*world, func(int)) {
		return r.reviews(100, size, ownReview)
	}},
	{"a completion among %s called instances under one limit, with a tenth as many performers", 3_000, func(r *run, size int) (*world, func(int)) {
		return r.reviews(size, size/10, calledReview)
	}},
	{"a check of an ended instance with %s events", 50_000, func(r *run, size int) (*world, func(int)) {
		w := r.updated(size)
		w.apply(workflow.Event{ID: "end", Type: workflow.ProcessCompleted, Instance: "big", Seq: new(int64(1 << 30))})
		return w, func(int) { must(w.Check(ctx, new(claimOf("clerk-0", "review")))) }
	}},
	{"a late event among %s variable updates", 5_000, func(r *run, size int) (*world, func(int)) {
		w := r.updated(size)
		return w, func(round int) { w.apply(update(2*round + 1)) }
	}},
	{"a page of 100 people who may claim, among %s subjects", 50_000, func(r *run, size int) (*world, func(int)) {
		w := r.growing(size, "")
		w.fill(0, 1, ownReview)
		return w, func(int) {
			if found := must(w.Query.PageOfSubjects(ctx, claimOf("", "review-0"), query.Page{Limit: 100})); len(found) != 100 {
				r.Fatal("the page has ", len(found), " people")
			}
		}
	}},
	{"a perform under %s deny rules", 500, func(r *run, size int) (*world, func(int)) {
		var rules strings.Builder
		for i := range size {
			fmt.Fprintf(&rules, "deny contains \"rule %d\" if lower(input.resource.id) == \"barred-%d\"\n", i, i)
		}
		w := r.growing(clerks, rules.String())
		w.fill(0, growthRounds+1, ownReview)
		return w, func(round int) {
			if !must(w.Perform(ctx, "claim", claimOf(person(round), "review-"+strconv.Itoa(round)))).Permit {
				r.Fatal("a claim is refused")
			}
		}
	}},
}

const growthRounds = 15

// growth makes each dimension ten times as large, and times a bystander meanwhile.
func growth(r *run) {
	for _, d := range dimensions {
		var times [2]nanos
		var waited nanos
		for at, size := range []int{d.size / 10, d.size} {
			w, work := d.prepare(r, size)
			work(0)
			rounds := make([]nanos, growthRounds)
			stop := w.bystander()
			for i := range rounds {
				rounds[i] = timed(func() { work(i + 1) })
			}
			times[at], waited = quantile(rounds, 0.5), stop()
			r.End()
		}
		within(fmt.Sprintf(d.name+", against a tenth the size", commas(d.size)), times[1], times[0], 12)
		bystanderRow("… the slowest write to another instance meanwhile", waited)
	}
	slowRules(r)
}

func bystanderRow(measure string, waited nanos) {
	row(measure, waited.String(), "", "", "< 500 ms", waited < nanos(500*time.Millisecond))
}

func commas(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", commas(n/1000), n%1000)
}

// slowRules has rules wait for a service that never answers.
func slowRules(r *run) {
	stuck := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) { <-request.Context().Done() }))
	defer stuck.Close()
	w := r.growing(clerks, fmt.Sprintf(`deny contains "slow" if http.send({"method": "GET", "url": %q}).status_code != 200`, stuck.URL))
	stop := w.bystander()
	var performs sync.WaitGroup
	for i := range 4 {
		performs.Go(func() {
			if _, err := w.Perform(ctx, "claim", claimOf(person(i), "review")); err == nil {
				r.Fatal("the rule has ended")
			}
		})
	}
	performs.Wait()
	bystanderRow("the slowest write to another instance while four performs run into their rule's time limit", stop())
}

// bystander writes to an instance of its own until it is stopped, and returns its slowest write.
func (w *world) bystander() (stop func() nanos) {
	var stopped atomic.Bool
	var slowest nanos
	var writer sync.WaitGroup
	writer.Go(func() {
		for i := 0; i == 0 || !stopped.Load(); i++ {
			start := workflow.Event{ID: "start", Type: workflow.ProcessStarted, Instance: "bystander-" + strconv.Itoa(i), Process: "part"}
			slowest = max(slowest, timed(func() { w.apply(start) }))
			time.Sleep(5 * time.Millisecond)
		}
	})
	return func() nanos {
		stopped.Store(true)
		writer.Wait()
		return slowest
	}
}

// claimOf asks for a task of the big instance.
func claimOf(subject, task string) access.Request {
	return access.Request{
		Subject: access.Subject{Type: access.User, ID: subject}, Action: access.Action{Name: "claim"},
		Resource: access.Resource{Type: access.Task, ID: task, Instance: "big"},
	}
}

// growing returns a durable world with Redis and a client that follows it.
func (r *run) growing(people int, rules string) *world {
	dir := testenv.TempDir(r)
	for name, text := range map[string]string{
		"processes/whole.yaml": "{process: whole, tasks: {review: {roles: [clerk]}}, constraints: [limit: {task: review, times: 1}, limit: {task: part/review, times: 1}]}",
		"processes/part.yaml":  "{process: part, tasks: {review: {roles: [clerk]}}}",
		"policies/rules.rego":  "package policy\n" + rules,
	} {
		r.must(os.MkdirAll(filepath.Join(dir, filepath.Dir(name)), 0o700))
		r.must(os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	p, problems := project.Load(dir)
	r.must(problems.Err())
	p.Subjects = map[string]project.Subject{}
	for i := range people {
		p.Subjects[person(i)] = project.Subject{Roles: []string{"clerk"}}
	}
	s, _ := r.durable()
	w := r.worldOn(p, s, testenv.StartRedis(r).URL)
	w.connect(pep.Options{Follow: []string{"whole", "part"}})
	return w
}

var bigStart = workflow.Event{ID: "start", Type: workflow.ProcessStarted, Instance: "big", Process: "whole"}

// ownReview opens one more task of the big instance.
func ownReview(i int) []workflow.Event {
	id := "review-" + strconv.Itoa(i)
	return []workflow.Event{bigStart, {ID: id, Type: workflow.TaskCreated, Instance: "big", Task: "review", TaskID: id}}
}

// calledReview has the big instance call one more, with a task.
func calledReview(i int) []workflow.Event {
	id := "part-" + strconv.Itoa(i)
	return []workflow.Event{
		bigStart, {ID: "start", Type: workflow.ProcessStarted, Instance: id, Process: "part", Parent: "big"},
		{ID: "review", Type: workflow.TaskCreated, Instance: id, Task: "review", TaskID: "review"},
	}
}

// reviews times one more completion, until all entries are back in Redis.
func (r *run) reviews(open, done int, review func(int) []workflow.Event) (*world, func(int)) {
	w := r.growing(done+growthRounds+1, "")
	completion := func(i int) []workflow.Event {
		events := review(i)
		task := events[len(events)-1]
		return []workflow.Event{{ID: "done-" + task.ID, Type: workflow.TaskCompleted, Instance: task.Instance, TaskID: task.TaskID, Subject: person(i)}}
	}
	w.fill(0, done+open, review)
	w.fill(0, done, completion)
	return w, func(round int) { w.fill(done+round, done+round+1, completion) }
}

// update sets a variable of its own.
func update(n int) workflow.Event {
	name := strconv.Itoa(n)
	return workflow.Event{ID: name, Type: workflow.ProcessUpdated, Instance: "big", Seq: new(int64(n)), Variables: access.Properties{"v" + name: n}}
}

// updated returns a world whose big instance has had updates with even numbers.
func (r *run) updated(updates int) *world {
	w, start := r.growing(clerks, ""), bigStart
	start.Seq = new(int64(0))
	w.apply(start)
	w.fill(1, updates, func(i int) []workflow.Event { return []workflow.Event{update(2 * i)} })
	return w
}
