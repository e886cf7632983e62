package main

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/speculate"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

// nextPage follows the habit of one of five groups seven times in ten, and otherwise goes anywhere.
func nextPage(random *rand.Rand, subject, page, pages int) int {
	if random.IntN(10) < 7 {
		return (page + 1 + subject%5) % pages
	}
	return random.IntN(pages)
}

func predictions(r *run) {
	const subjects, pages, few, many = 10_000, 1000, 250_000, 1_000_000
	names := each(shuffled(subjects), strconv.Itoa)
	at := make([]int, subjects)
	random := rand.New(rand.NewPCG(1, 1))
	before, model, now := heap(), speculate.NewModel(), time.Now()
	train := func(requests int) nanos {
		return timed(func() {
			for range requests {
				subject := random.IntN(subjects)
				at[subject] = nextPage(random, subject, at[subject], pages)
				model.Observe(names[subject], speculate.Item{Action: "read", Resource: names[at[subject]]}, now)
			}
		})
	}
	first := train(few)
	all := first + train(many-few)
	within("learning a request, over 1,000,000 from 10,000 subjects, against over the first 250,000", all/many, first/few, 1.5)
	used := heap() - before
	row("… the model's memory", used.String(), "", "", "< 1 GiB", used < 1<<30)
	opa := r.byOPA(shuffled(instances), claimInput)
	times := race(func(i int) { model.Predict(names[i%subjects], 3) }, func(i int) { opa(i % instances) })
	within("… a prediction, against embedded OPA", times[0], times[1], 0.25)
}

// speculatingHits times hits outside any process, which are the ones that feed the predictor.
func speculatingHits(r *run) {
	p := r.project()
	p.Rules = map[string]string{"pages.rego": "package policy\nallow if input.action.name == \"read\""}
	w := r.worldOn(p, &store.Discard{}, testenv.StartRedis(r).URL)
	requests := each(shuffled(instances), func(i int) access.Request {
		return access.Request{Subject: access.Subject{ID: clerk(i)}, Action: access.Action{Name: []string{"read", "edit"}[i%2]}, Resource: access.Resource{Type: "page", ID: instance(i)}}
	})
	times := race(r.agree(instances, r.fromMemory(w.connect(pep.Options{Speculation: &pep.Speculation{}}), requests), r.fromMemory(w.client(0), requests))...)
	within("`pep` hit outside any process with speculation on, against off", times[0], times[1], 1.2)
}

// distant makes each call take 40 ms of travel and 10 ms of work, as if the decisions in it were made side by side.
type distant struct{}

func (distant) RoundTrip(request *http.Request) (*http.Response, error) {
	time.Sleep(40 * time.Millisecond)
	if request.Method == http.MethodPost {
		time.Sleep(10 * time.Millisecond)
	}
	return http.DefaultTransport.RoundTrip(request)
}

// speculation has 40 people browse 100 pages under a rule that needs OPA, thinking for 300 ms between pages.
func speculation(r *run) {
	const people, pages, requests = 40, 100, 50
	p := r.project()
	p.Rules = map[string]string{"pages.rego": "package policy\nallow if startswith(input.resource.id, \"1\")"}
	w := r.worldOn(p, &store.Discard{}, testenv.StartRedis(r).URL)
	var mean, p95 [2]nanos
	var stats pep.Stats
	for on, how := range []*pep.Speculation{nil, {}} {
		client := w.connect(pep.Options{Speculation: how, HTTPClient: &http.Client{Transport: distant{}}})
		times := make([]nanos, people*requests)
		var all sync.WaitGroup
		for person := range people {
			all.Go(func() {
				random, page, seen := rand.New(rand.NewPCG(2, uint64(person))), 0, map[int]bool{}
				for i := range requests {
					// Only first visits are checked, so that reusing an answer does not pass for predicting it.
					for page = nextPage(random, person, page, pages); seen[page]; {
						page = random.IntN(pages)
					}
					seen[page] = true
					request := access.Request{Subject: access.Subject{ID: clerk(person)}, Action: access.Action{Name: "read"}, Resource: access.Resource{Type: "page", ID: strconv.Itoa(page)}}
					times[person*requests+i] = timed(func() {
						if decision, err := client.Check(ctx, request); err != nil || decision.Permit != strings.HasPrefix(request.Resource.ID, "1") {
							r.Fatal("a wrong answer: ", err)
						}
					})
					time.Sleep(300 * time.Millisecond)
				}
			})
		}
		all.Wait()
		for _, t := range times {
			mean[on] += t / nanos(len(times))
		}
		p95[on], stats = quantile(times, 0.95), client.Stats()
	}
	within(fmt.Sprintf("mean check with speculation from a cold start (%d%% foreseen), 40 ms to the service and 10 to decide, against without", 100*stats.Speculated/people/requests), mean[1], mean[0], 0)
	within("… p95", p95[1], p95[0], 0)
}
