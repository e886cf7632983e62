package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"

	"go.temporal.io/sdk/client"

	"github.com/forecheck/forecheck"
	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/examples/orders"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow/temporal"
)

var ctx = context.Background()

type story struct {
	t        testenv.T
	out      io.Writer
	temporal *temporal.Client
	checks   *counting
	orders   *httptest.Server
	logIn    func(person string) (token string)
}

// counting counts the checks that were hits.
type counting struct {
	*forecheck.Engine
	asked, hits atomic.Int32
}

func (c *counting) Check(ctx context.Context, r access.Request) (access.Decision, error) {
	decision, err := c.Engine.Check(ctx, r)
	c.asked.Add(1)
	if decision.Cached {
		c.hits.Add(1)
	}
	return decision, err
}

func (s *story) tell() {
	run, err := s.temporal.Start(ctx, s.logIn("ben"), client.StartWorkflowOptions{ID: "po-4711", TaskQueue: queue}, Purchase, "4711")
	s.say("ben starts a purchase", err)

	request := s.claim("ben", "request")
	s.call("ben", "edits the order", http.MethodPut, "")
	s.say("ben completes request", s.temporal.Complete(ctx, request, nil))

	task := s.worklist("eva", "approve")
	s.say("ben, who is an approver too, claims approve", s.temporal.Claim(ctx, temporal.Act{Token: s.logIn("ben"), Task: task}))
	approve := s.claim("eva", "approve")
	s.call("eva", "releases 250,000", http.MethodPost, "/release?amount=250000")
	s.call("eva", "releases 900", http.MethodPost, "/release?amount=900")
	s.say("eva completes approve", s.temporal.Complete(ctx, approve, Approval{Approved: true}))

	s.say("dev completes order", s.temporal.Complete(ctx, s.claim("dev", "order"), nil))
	s.say("ben completes receive", s.temporal.Complete(ctx, s.claim("ben", "receive"), nil))
	pay := s.claim("finn", "pay")
	s.call("finn", "pays", http.MethodPost, "/pay")
	s.say("finn completes pay", s.temporal.Complete(ctx, pay, nil))

	var approver string
	testenv.Must(s.t, run.Get(ctx, &approver))
	entries, err := s.checks.CountEntries(ctx, task.Instance)
	testenv.Must(s.t, err)
	fmt.Fprintf(s.out, "\nThe purchase is over, approved by %s. %d of %d checks were cache hits, and %d entries are left.\n",
		approver, s.checks.hits.Load(), s.checks.asked.Load(), entries)
}

func (s *story) say(what string, err error) {
	outcome := "permitted"
	if denied, ok := errors.AsType[*pep.DeniedError](err); ok {
		outcome = denied.Error()
	} else {
		testenv.Must(s.t, err)
	}
	fmt.Fprintf(s.out, "%s: %s\n", what, outcome)
}

// worklist waits for a task to turn up. A person takes a moment to look, which Wait stands in for.
func (s *story) worklist(person, name string) (task access.Resource) {
	testenv.Eventually(s.t, func() error {
		tasks, err := s.checks.Worklist(ctx, access.Subject{ID: person}, "claim")
		if err != nil || len(tasks) == 0 || !strings.HasPrefix(tasks[0].ID, name) {
			return errors.Join(err, fmt.Errorf("the worklist of %s is %v", person, tasks))
		}
		task = tasks[0]
		return s.checks.Wait(ctx)
	})
	return task
}

func (s *story) claim(person, name string) temporal.Act {
	act := temporal.Act{Token: s.logIn(person), Task: s.worklist(person, name)}
	// A task list checks before it shows its button.
	testenv.Must(s.t, pep.Require(s.checks.Check(ctx, access.Request{Subject: access.Subject{ID: person}, Action: access.Action{Name: "claim"}, Resource: act.Task})))
	s.say(fmt.Sprintf("%s finds %s on the worklist and claims it", person, name), s.temporal.Claim(ctx, act))
	return act
}

func (s *story) call(person, what, method, path string) {
	request, err := http.NewRequestWithContext(ctx, method, s.orders.URL+"/orders/4711"+path, nil)
	testenv.Must(s.t, err)
	request.Header.Set(orders.UserHeader, person)
	response, err := s.orders.Client().Do(request)
	testenv.Must(s.t, err)
	defer response.Body.Close()
	if response.StatusCode == http.StatusForbidden {
		var denied pep.DeniedError
		testenv.Must(s.t, json.NewDecoder(response.Body).Decode(&denied))
		err = &denied
	} else if response.StatusCode != http.StatusOK {
		err = errors.New(response.Status)
	}
	s.say("  in the orders service, "+person+" "+what, err)
}
