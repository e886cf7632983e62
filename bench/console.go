package main

import (
	"net/http"
	"net/http/httptest"

	"github.com/forecheck/forecheck/internal/console"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/server"
)

// consolePages has half of its instances end, since those are read from the store.
func consolePages(r *run) {
	const instances = 100_000
	s, _ := r.durable()
	w := r.worldWith(r.project(), s, assembly.Options{Options: engine.Options{Log: quiet}, Decisions: logged})
	w.fill(0, instances, awaitingApproval)
	w.fill(0, instances/2, completed)
	site := console.Beside(server.New(w.Assembly, server.Options{Log: quiet}))
	times := func(pages ...string) (slowest nanos) {
		for _, page := range pages {
			var rounds []nanos
			for range 5 {
				got := httptest.NewRecorder()
				rounds = append(rounds, timed(func() {
					site.ServeHTTP(got, httptest.NewRequestWithContext(ctx, http.MethodGet, "http://localhost/console"+page, nil))
				}))
				if got.Code != http.StatusOK {
					r.Fatal(page, " gives ", got.Code)
				}
			}
			slowest = max(slowest, quantile(rounds, 0.5))
		}
		return slowest
	}
	page := times("/", "/processes", "/instances", "/instances?show=running", "/instances?after=po-7", "/instances?id=po-7", "/instances?id=po-70000",
		"/playground", "/policies", "/decisions", "/transparency", "/history", "/services")
	row("the slowest console page with 100,000 instances", page.String(), "", "", "≤ 200 ms", page <= 200e6)
	search := times("/instances?search=nothing", "/instances?search=nothing&show=running", "/instances?process=other")
	row("… a search that finds none", search.String(), "", "", "≤ 1 s", search <= 1e9)
}
