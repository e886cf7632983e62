package faults

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

func TestPerformsWhoseRuleRunsIntoItsTimeLimit(t *testing.T) {
	const performs = 4
	var evaluating atomic.Int64
	stuck := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		evaluating.Add(1)
		defer evaluating.Add(-1)
		<-r.Context().Done()
	}))
	defer stuck.Close()
	rule := fmt.Sprintf(`package policy
allow if { input.resource.type == "report"; http.send({"method": "GET", "url": %q}).status_code == 200 }`, stuck.URL)
	files := map[string]string{"processes/purchase.yaml": process, "policies/slow.rego": rule}
	w := startWorld(t, testenv.Build(t, "cmd/forecheck"), testenv.Database(t), testenv.StartRedis(t).URL, files).setToWork()
	client, err := pep.Connect(t.Context(), pep.Options{URLs: []string{w.servers[0].URL}})
	testenv.Must(t, err)
	defer client.Close()

	var slow sync.WaitGroup
	var stopped atomic.Bool
	for range performs {
		slow.Go(func() {
			for !stopped.Load() {
				request := access.Request{Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "print"}, Resource: access.Resource{Type: "report", ID: "1"}}
				if decision, _ := client.Perform(t.Context(), fmt.Sprint(w.ids.Add(1)), request); decision.Permit {
					t.Error("a rule that never ended has permitted")
				}
			}
		})
	}
	// Under a lock, only one could be evaluated at a time, and no write could pass meanwhile.
	testenv.Eventually(t, func() error {
		before := evaluating.Load()
		w.open(fmt.Sprint("bystander-", w.ids.Add(1)), 0)
		if after := evaluating.Load(); min(before, after) < performs {
			return fmt.Errorf("%d rules were being evaluated before the writes, and %d after", before, after)
		}
		return nil
	})
	w.progress()
	stopped.Store(true)
	slow.Wait()
	if story := w.verdict(); story != "" {
		t.Errorf("these answers are not linearizable:\n%s", story)
	}
}
