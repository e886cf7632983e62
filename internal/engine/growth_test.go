package engine_test

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

// A crowded project has reviews that nobody may do twice, as tasks of one instance or in called instances.
type crowded struct {
	files map[string]string
	// review returns the instance and the id of a review, and the events that open it.
	review func(i int) (instance, task string, opening []workflow.Event)
}

func calledReview(i int) (instance, task string, opening []workflow.Event) {
	instance = fmt.Sprint("part-", i)
	return instance, "review", []workflow.Event{
		{ID: "start", Type: workflow.ProcessStarted, Instance: instance, Process: "part", Parent: "po"},
		{ID: "review", Type: workflow.TaskCreated, Instance: instance, Task: "review", TaskID: "review"},
	}
}

var crowdedProjects = map[string]crowded{
	"a multi-instance task": {
		map[string]string{"processes/purchase.yaml": `{process: purchase, tasks: {review: {roles: [clerk]}}, constraints: [limit: {task: review, times: 1}]}`},
		func(i int) (string, string, []workflow.Event) {
			id := fmt.Sprint("review-", i)
			return "po", id, []workflow.Event{{ID: id, Type: workflow.TaskCreated, Instance: "po", Task: "review", TaskID: id}}
		},
	},
	"a limit of the caller": {map[string]string{
		"processes/purchase.yaml": `{process: purchase, tasks: {request: {roles: [clerk]}}, constraints: [limit: {task: part/review, times: 1}]}`,
		"processes/part.yaml":     `{process: part, tasks: {review: {roles: [clerk]}}}`,
	}, calledReview},
	"constraints of the called process": {map[string]string{
		"processes/purchase.yaml": `{process: purchase, tasks: {request: {roles: [clerk]}}}`,
		"processes/part.yaml":     `{process: part, tasks: {review: {roles: [clerk]}}, constraints: [limit: {task: part/review, times: 1}, separate: [purchase/request, review]]}`,
	}, calledReview},
}

// open starts a rig with some reviews, of which the first tenth are done, each by another clerk.
func (c crowded) open(t *testing.T, reviews int, options engine.Options) *rig {
	subjects := ""
	events := []workflow.Event{
		{ID: "start", Type: workflow.ProcessStarted, Instance: "po", Process: "purchase"},
		{ID: "request", Type: workflow.TaskCreated, Instance: "po", Task: "request", TaskID: "request"},
	}
	for i := range reviews {
		_, _, opening := c.review(i)
		events = append(events, opening...)
		if i < reviews/10 {
			events = append(events, c.completion(i))
		}
		if i < reviews/10+10 {
			subjects += fmt.Sprintf("clerk-%d: {roles: [clerk]}\n", i)
		}
	}
	c.files["subjects.yaml"] = subjects
	r := newRig(t, rigSetup{files: c.files, options: assembly.Options{Options: options}})
	r.apply(events...)
	r.must(r.Wait(t.Context()))
	return r
}

func (c crowded) completion(i int) workflow.Event {
	instance, task, _ := c.review(i)
	return workflow.Event{ID: "done-" + task, Type: workflow.TaskCompleted, Instance: instance, TaskID: task, Subject: fmt.Sprint("clerk-", i)}
}

func (c crowded) claim(clerk, review int) access.Request {
	instance, task, _ := c.review(review)
	return rigAsk(fmt.Sprint("clerk-", clerk), "claim", instance, task)
}

func TestACompletionAmongTenTimesTheTasksAndPeopleCostsAtMostTwelveTimes(t *testing.T) {
	redis := testenv.StartRedis(t)
	for name, c := range crowdedProjects {
		t.Run(name, func(t *testing.T) {
			cost := func(reviews int) (work, stored float64) {
				testenv.Must(t, redis.Client.FlushAll(t.Context()).Err())
				r := c.open(t, reviews, engine.Options{Redis: redis.URL, FewPeople: 8})
				defer r.Close()
				next := reviews / 10
				r.expectHit(true, c.claim(next, reviews-1))
				work = allocated(func() {
					r.apply(c.completion(next))
					r.must(r.Wait(t.Context()))
					next++
				})
				r.expectHit(false, c.claim(next-1, reviews-1))
				r.expectHit(false, c.claim(0, reviews-2))
				r.expectHit(true, c.claim(next, reviews-1))
				for _, key := range redis.Client.Keys(t.Context(), "*:entries:*").Val() {
					for _, value := range redis.Client.HVals(t.Context(), key).Val() {
						stored += float64(len(value))
					}
				}
				return work, stored
			}
			smallWork, smallStored := cost(150)
			work, stored := cost(1500)
			if work > 12*smallWork || stored > 12*smallStored || smallStored == 0 {
				t.Errorf("the work grows %.1f times, and the bytes in Redis %.1f times", work/smallWork, stored/smallStored)
			}
		})
	}
}

func TestACalledInstanceThatStartsOrEndsWithNoPerformerOutdatesNoSibling(t *testing.T) {
	for _, name := range []string{"a limit of the caller", "constraints of the called process"} {
		c := crowdedProjects[name]
		r := c.open(t, 100, engine.Options{})
		before := r.Stats().Written
		instance, _, opening := c.review(100)
		r.apply(opening...)
		r.apply(workflow.Event{ID: "end", Type: workflow.ProcessCancelled, Instance: instance})
		r.must(r.Wait(t.Context()))
		if written := r.Stats().Written - before; written > 4 {
			t.Errorf("%s: %d entries were written", name, written)
		}
	}
}

func TestACrowdOutlastsASiblingAndGoesWithTheLast(t *testing.T) {
	for name, c := range crowdedProjects {
		t.Run(name, func(t *testing.T) {
			const reviews = 40
			r := c.open(t, reviews, engine.Options{FewPeople: 2})
			instance, task, _ := c.review(reviews - 1)
			r.apply(workflow.Event{ID: "cancel", Type: workflow.TaskCancelled, Instance: instance, TaskID: task})
			r.must(r.Wait(t.Context()))
			r.expectHit(false, c.claim(0, reviews-2))
			ends := []workflow.Event{{ID: "end", Type: workflow.ProcessCompleted, Instance: "po"}}
			for i := range reviews {
				instance, _, _ := c.review(i)
				ends = append(ends, workflow.Event{ID: "end", Type: workflow.ProcessCompleted, Instance: instance})
			}
			r.apply(ends...)
			r.must(r.Wait(t.Context()))
			if left := r.Stats().Entries - len(r.Deployment().Project.Processes); left > 0 {
				t.Errorf("%d entries are left", left)
			}
		})
	}
}

func TestFindingStrandedTasksAmongTenTimesTheTasksAndPeopleCostsAtMostTwelveTimes(t *testing.T) {
	for name, c := range crowdedProjects {
		for _, rule := range []string{`input.subject.id == "nobody"`, `input.task.id == input.subject.id`} {
			c.files = maps.Clone(c.files)
			c.files["policies/rule.rego"] = `package policy
deny contains "no" if ` + rule
			cost := func(reviews int) float64 {
				r := c.open(t, reviews, engine.Options{})
				return allocated(func() {
					stranded, err := r.Query.Stranded(t.Context())
					if len(stranded) > 0 || err != nil {
						t.Errorf("%v are stranded, %v", stranded, err)
					}
				})
			}
			if small, large := cost(150), cost(1500); large > 12*small {
				t.Errorf("%s, %s: the work grows %.1f times", name, rule, large/small)
			}
		}
	}
}

func TestTenTimesTheVariablesSubjectsOrRulesCostAtMostTwelveTimes(t *testing.T) {
	update := func(n int) workflow.Event {
		return workflow.Event{ID: fmt.Sprint(n), Type: workflow.ProcessUpdated, Instance: "late", Seq: new(int64(n)), Variables: access.Properties{fmt.Sprint("v", n): n}}
	}
	for name, prepare := range map[string]func(size int) (work func(round int)){
		"a late event among variable updates": func(size int) func(int) {
			r := newRig(t, rigSetup{})
			events := []workflow.Event{{ID: "start", Type: workflow.ProcessStarted, Instance: "late", Process: "purchase", Seq: new(int64(0))}}
			for i := range 10 * size {
				events = append(events, update(2*i+2))
			}
			r.apply(events...)
			r.must(r.Wait(t.Context()))
			return func(round int) { r.apply(update(2*round + 1)) }
		},
		"a change of roles and a search among subjects": func(size int) func(int) {
			var subjects strings.Builder
			for i := range 10 * size {
				fmt.Fprintf(&subjects, "clerk-%d: {roles: [clerk]}\n", i)
			}
			r := newRig(t, rigSetup{files: map[string]string{"subjects.yaml": subjects.String()}})
			r.open("po")
			return func(round int) {
				r.must(r.PutSubject(t.Context(), fmt.Sprint("clerk-", round), project.Subject{}))
				found, err := r.Query.PageOfSubjects(t.Context(), rigAsk("", "claim", "po", "approve"), query.Page{})
				if len(found) != 10*size-round-1 || err != nil {
					t.Errorf("%d people may claim, %v", len(found), err)
				}
			}
		},
		"a perform under rules that need OPA": func(size int) func(int) {
			var rules strings.Builder
			for i := range size {
				fmt.Fprintf(&rules, "deny contains \"no\" if lower(input.resource.properties.instance) == \"barred-%d\"\n", i)
			}
			r := newRig(t, rigSetup{rules: rules.String()})
			return func(round int) {
				instance := fmt.Sprint("po-", round)
				r.open(instance)
				if decision, err := r.Perform(t.Context(), instance, rigAsk("ann", "claim", instance, "approve")); !decision.Permit {
					t.Error(decision.Reasons(), err)
				}
			}
		},
	} {
		cost := func(size int) float64 {
			work, round := prepare(size), -1
			return allocated(func() {
				round++
				work(round)
			})
		}
		if small, large := cost(30), cost(300); large > 12*small {
			t.Errorf("%s: the work grows %.1f times", name, large/small)
		}
	}
}

func TestRulesSeeWhatTheyReadAmongManyVariables(t *testing.T) {
	for _, rule := range []string{
		`lower(input.instance.variables.v7) == "x"`, `lower(object.get(input.instance.variables, "v7", "")) == "x"`,
		`count(input.instance.variables) == 100`, `lower(input.instance.variables[_]) == "x"`, `walk(input, [_, "X"])`,
	} {
		r, variables := newRig(t, rigSetup{rules: `deny contains "no" if ` + rule}), access.Properties{}
		for i := range 100 {
			variables[fmt.Sprint("v", i)] = ""
		}
		variables["v7"] = "X"
		r.open("po", "other")
		r.apply(workflow.Event{ID: "u", Type: workflow.ProcessUpdated, Instance: "po", Variables: variables})
		r.expect(false, rigAsk("ann", "claim", "po", "approve"))
		r.expect(true, rigAsk("ann", "claim", "other", "approve"))
	}
}

func TestAChangeInOneCalledInstanceHasNoRuleLookedAtForTheOthers(t *testing.T) {
	c := crowdedProjects["a limit of the caller"]
	cost := func(rules string) float64 {
		c.files = maps.Clone(c.files)
		c.files["policies/rule.rego"] = "package policy\n" + rules
		r, next := c.open(t, 300, engine.Options{}), 30
		return allocated(func() {
			r.apply(c.completion(next))
			r.must(r.Wait(t.Context()))
			next++
		})
	}
	if without, with := cost(""), cost(`deny contains "no" if lower(input.subject.id) == "nobody"`); with > 2*without {
		t.Errorf("a rule that needs OPA makes %.1f times the work", with/without)
	}
}

func TestADefaultDoesNotStandForAMissingInstance(t *testing.T) {
	r := newRig(t, rigSetup{rules: `allow if lower(object.get(input.instance.variables, "state", "open")) == "open"`})
	r.open("po")
	request := access.Request{Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "read"}, Resource: access.Resource{Type: "file", ID: "1", Instance: "po"}}
	r.expect(true, request)
	request.Resource.Instance = "unknown"
	r.expect(false, request)
}

func TestWhatALateSiblingDoesCountsInItsCaller(t *testing.T) {
	c := crowdedProjects["constraints of the called process"]
	r := c.open(t, 30, engine.Options{})
	request := rigAsk("clerk-9", "claim", "po", "request")
	instance, task, opening := c.review(30)
	r.apply(opening...)
	r.must(r.Wait(t.Context()))
	r.expectHit(true, request)
	r.apply(rigClaimed("clerk-9", instance, task))
	r.expect(false, request)
	r.expect(false, c.claim(9, 20))
}
