package main

import (
	"os"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

func (r *run) paymentsProject() *project.Project {
	p, problems := project.Load("payments")
	r.must(problems.Err())
	p.Subjects = r.project().Subjects
	return p
}

func payment(i int) []workflow.Event {
	return []workflow.Event{{ID: strconv.Itoa(i), Type: "payment.approved", Subject: clerk(i), Data: access.Properties{"amount": i%100 + 1}}}
}

// approve is over the limit every fourth time.
func approve(i int) access.Request {
	return access.Request{
		Subject: access.Subject{ID: clerk(i)}, Resource: access.Resource{Type: "payment", ID: "p"},
		Action: access.Action{Name: "approve", Properties: access.Properties{"amount": 1 + i%4/3*1_000_000_000}},
	}
}

const scanPolicy = `sum([e.amount | some e in input.events; e.subject == input.subject; e.time > 0]) + input.amount <= 1000000000`

func payments(r *run) {
	const few, many = 100_000, 1_000_000
	requests := each(shuffled(clerks), approve)
	var checks, performs []func(int)
	var cached decider
	for _, events := range []int{many, few} {
		s, _ := r.durable()
		w := r.worldOn(r.paymentsProject(), s, "")
		w.fill(0, events, payment)
		check := w.cached(requests)
		if cached == nil {
			cached = check
		}
		checks = append(checks, func(i int) { check(i % clerks) })
		performs = append(performs, func(i int) {
			must(w.Perform(ctx, strconv.Itoa(i), requests[i%clerks]))
		})
	}
	times := race(append(performs, checks...)...)
	within("a check of a 30-day limit after 1,000,000 payments by 250 people, against 100,000", times[2], times[3], 1.5)
	within("… a durable perform", times[0], times[1], 1.5)

	all := make([]*ast.Term, many)
	for i := range all {
		all[i] = ast.ObjectTerm(ast.Item(ast.InternedTerm("subject"), ast.StringTerm(clerk(i))),
			ast.Item(ast.InternedTerm("amount"), ast.InternedTerm(i%100+1)), ast.Item(ast.InternedTerm("time"), ast.InternedTerm(1)))
	}
	query := must(rego.New(rego.Query(scanPolicy)).PrepareForEval(ctx))
	events := ast.ArrayTerm(all...)
	var scans []nanos
	for at, request := range requests[:3] {
		input := ast.NewObject(ast.Item(ast.StringTerm("events"), events), ast.Item(ast.StringTerm("subject"), ast.StringTerm(request.Subject.ID)),
			ast.Item(ast.StringTerm("amount"), ast.NewTerm(ast.MustInterfaceToValue(request.Action.Properties["amount"]))))
		scans = append(scans, timed(func() {
			results := must(query.Eval(ctx, rego.EvalParsedInput(input)))
			if results.Allowed() != cached(at) {
				r.Fatal("the scan differs on ", request)
			}
		}))
	}
	faster("… the check, against a Rego scan of the million", times[2], quantile(scans, 0.5), 1000)
}

// retention lets 500 payments a day come for 240 days, and purges daily.
func retention(r *run) {
	const daily, days = 500, 240
	var day atomic.Int64
	s, path := r.durable()
	e, err := assembly.Open(ctx, r.paymentsProject(), s, assembly.Options{
		Options: engine.Options{Log: quiet, Clock: func() time.Time { return time.Date(2026, 1, 1+int(day.Load()), 12, 0, 0, 0, time.UTC) }},
		Archive: store.ArchiveIn(testenv.TempDir(r)),
	})
	r.must(err)
	r.Cleanup(func() { r.must(e.Close()) })
	w, sizes := &world{run: r, Assembly: e}, map[int]size{}
	for d := range days {
		day.Store(int64(d))
		w.fill(d*daily, (d+1)*daily, payment)
		must(w.Retention.Purge(ctx))
		info := must(os.Stat(path))
		sizes[d+1] = size(info.Size())
	}
	within("the store's file with retention on, after 240 days, against 120", sizes[days], sizes[days/2], 1.1)
}
