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
	"github.com/forecheck/forecheck/internal/testenv"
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
	names, at, random := each(shuffled(subjects), strconv.Itoa), make([]int, subjects), rand.New(rand.NewPCG(1, 1))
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

// distant makes each decision take 40 ms of travel and 10 ms of work.
type distant struct{}

func (distant) RoundTrip(request *http.Request) (*http.Response, error) {
	if time.Sleep(40 * time.Millisecond); request.Method == http.MethodPost {
		time.Sleep(10 * time.Millisecond)
	}
	return http.DefaultTransport.RoundTrip(request)
}

// speculation has 40 people browse 200 pages under a rule that needs OPA, thinking for 100 ms between pages.
func speculation(r *run) {
	const people, pages, requests = 40, 200, 100
	p := r.project()
	p.Rules = map[string]string{"pages.rego": "package policy\nallow if startswith(input.resource.id, \"1\")"}
	w := r.worldOn(p, &store.Discard{}, testenv.StartRedis(r).URL)
	var mean, p95 [2]nanos
	var stats pep.Stats
	for on, how := range []*pep.Speculation{nil, {Budget: 2000}} {
		client := w.connect(pep.Options{Speculation: how, HTTPClient: &http.Client{Transport: distant{}}})
		times := make([]nanos, people*requests)
		var all sync.WaitGroup
		for person := range people {
			all.Go(func() {
				random, page := rand.New(rand.NewPCG(2, uint64(person))), 0
				for i := range requests {
					page = nextPage(random, person, page, pages)
					request := access.Request{Subject: access.Subject{ID: clerk(person)}, Action: access.Action{Name: "read"}, Resource: access.Resource{Type: "page", ID: strconv.Itoa(page)}}
					times[person*requests+i] = timed(func() {
						if decision, err := client.Check(ctx, request); err != nil || decision.Permit != strings.HasPrefix(request.Resource.ID, "1") {
							r.Fatal("a wrong answer: ", err)
						}
					})
					time.Sleep(100 * time.Millisecond)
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
