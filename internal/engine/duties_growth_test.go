package engine_test

import (
	"bytes"
	"context"
	"fmt"
	"path/filepath"
	"runtime/debug"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

func dutiesCreated(name, id string) workflow.Event {
	return workflow.Event{ID: "open " + id, Type: workflow.TaskCreated, Instance: "po", Task: name, TaskID: id}
}

func dutiesCompleted(subject, id string) workflow.Event {
	return workflow.Event{ID: "done " + id, Type: workflow.TaskCompleted, Instance: "po", TaskID: id, Subject: subject}
}

func TestOneMoreApprovalAmongTenTimesTheApprovalsCostsAtMostTwelveTimes(t *testing.T) {
	const process = `
process: purchase
tasks:
  request: {roles: [clerk]}
  approve: {roles: [clerk], require: [subject.limit >= variables.amount]}
  pay: {roles: [clerk]}
constraints:
  - quorum: {task: approve, before: pay, people: %d, including: {clerk: 2}}
    reset: {tasks: [request], variables: [amount]}
  - limit: {task: approve, times: 1}
    reset: {tasks: [request], variables: [amount]}
  - separate: [request, approve, pay]
    by: desk
`
	clerk := func(i int) string { return fmt.Sprint("clerk-", i) }
	approval := func(i int) string { return fmt.Sprint("approve-", i) }
	for name, complete := range map[string]func(r *rig, i int){
		"reported": func(r *rig, i int) { r.apply(dutiesCompleted(clerk(i), approval(i))) },
		"performed": func(r *rig, i int) {
			if decision, err := r.Perform(t.Context(), "1", rigAsk(clerk(i), "complete", "po", approval(i))); !decision.Permit {
				t.Error(decision.Reasons(), err)
			}
		},
	} {
		// Half of the approvals are done, and the last of the three that are measured reaches the quorum.
		cost := func(done int) float64 {
			var subjects strings.Builder
			events := []workflow.Event{
				{ID: "start", Type: workflow.ProcessStarted, Instance: "po", Process: "purchase", Variables: access.Properties{"amount": 100}},
				dutiesCreated("request", "request"), dutiesCompleted(clerk(2*done-1), "request"), dutiesCreated("pay", "pay"),
			}
			for i := range 2 * done {
				fmt.Fprintf(&subjects, "%s: {roles: [clerk], properties: {desk: %d, limit: %d}}\n", clerk(i), i, 100+i)
				events = append(events, dutiesCreated("approve", approval(i)))
			}
			for i := range done {
				events = append(events, dutiesCompleted(clerk(i), approval(i)))
			}
			r := newRig(t, rigSetup{
				files:   map[string]string{"subjects.yaml": subjects.String(), "processes/purchase.yaml": fmt.Sprintf(process, done+3)},
				options: assembly.Options{Options: engine.Options{FewPeople: 8}},
			})
			r.apply(events...)
			r.must(r.Wait(t.Context()))
			pay, next := rigAsk(clerk(2*done-2), "claim", "po", "pay"), done
			r.expectHit(false, pay)
			work := allocated(func() {
				complete(r, next)
				r.must(r.Wait(t.Context()))
				next++
			})
			r.expectHit(true, pay)
			r.expectHit(false, rigAsk(clerk(0), "claim", "po", "pay"))
			r.expectHit(false, rigAsk(clerk(next-1), "claim", "po", approval(next)))
			r.expectHit(true, rigAsk(clerk(next), "claim", "po", approval(next)))
			return work
		}
		if small, large := cost(20), cost(200); large > 12*small {
			t.Errorf("%s: the work grows %.1f times", name, large/small)
		}
	}
}

func isOnWriter() bool { return bytes.Contains(debug.Stack(), []byte("engine.(*writer).")) }

// reversals counts OPA's calls of strings.reverse, which only the test below uses.
var reversals struct{ all, onWriter atomic.Int64 }

func init() {
	reverse := topdown.GetBuiltin(ast.StringReverse.Name)
	topdown.RegisterBuiltinFunc(ast.StringReverse.Name, func(c topdown.BuiltinContext, operands []*ast.Term, yield func(*ast.Term) error) error {
		reversals.all.Add(1)
		if isOnWriter() {
			reversals.onWriter.Add(1)
		}
		return reverse(c, operands, yield)
	})
}

func TestTheWriterRunsOPAForNoCondition(t *testing.T) {
	var recognized atomic.Bool
	setup := rigSetup{path: filepath.Join(t.TempDir(), "store.db"), files: map[string]string{"processes/purchase.yaml": `
process: purchase
tasks:
  approve:
    roles: [clerk]
    require: [strings.reverse(subject.id) != variables.barred]
  pay: {roles: [clerk]}
constraints:
  - quorum: {task: approve, before: pay, people: 2}
    when: strings.reverse(variables.barred) != "nobody"
  - limit: {task: approve, times: 1}
    when: strings.reverse(variables.barred) != "anybody"
`}, onCommit: func(_ context.Context, next func() error) error {
		recognized.Store(isOnWriter())
		return next()
	}}
	r, before := newRig(t, setup), reversals.all.Load()
	perform := func(permit bool, subject, task string) {
		t.Helper()
		if decision, err := r.Perform(t.Context(), fmt.Sprint(task, permit), rigAsk(subject, "complete", "po", task)); decision.Permit != permit || err != nil {
			t.Errorf("%s on %s: %t, %v, %v", subject, task, decision.Permit, decision.Reasons(), err)
		}
	}
	bar := func(reversed string, at time.Time) {
		r.apply(workflow.Event{ID: reversed, Type: workflow.ProcessUpdated, Instance: "po", Time: at, Variables: access.Properties{"barred": reversed}})
	}
	hourAgo := time.Now().Add(-time.Hour)
	r.must(engine.Substitutions{Engine: r.Engine}.Put(t.Context(), workflow.Substitution{ID: "cover", For: "ann", Deputy: "cleo", From: hourAgo, Until: hourAgo.AddDate(0, 0, 1)}))
	r.apply(
		workflow.Event{ID: "start", Type: workflow.ProcessStarted, Instance: "po", Process: "purchase", Time: hourAgo, Variables: access.Properties{"barred": "neb"}},
		dutiesCreated("approve", "first"), dutiesCreated("approve", "second"), dutiesCreated("pay", "pay"), dutiesCompleted("cleo", "first"),
	)
	perform(false, "ben", "second")
	bar("ved", time.Time{})
	perform(true, "ben", "second")
	bar("nna", hourAgo.Add(time.Minute)) // late, so the deputy's approval is judged again
	perform(false, "ben", "pay")
	r.must(r.PutSubject(t.Context(), "dan", project.Subject{Roles: []string{"clerk"}}))
	r.apply(dutiesCreated("approve", "third"), dutiesCompleted("dan", "third"))
	r = r.restart(setup)
	perform(true, "ben", "pay")
	r.must(r.Wait(t.Context()))
	if all, onWriter := reversals.all.Load()-before, reversals.onWriter.Load(); all == 0 || onWriter > 0 || !recognized.Load() {
		t.Errorf("%d of %d evaluations were on the writer, which is recognized: %t", onWriter, all, recognized.Load())
	}
}
