package forecheck_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"testing"

	"github.com/forecheck/forecheck"
	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow"
)

// Ben has requested a purchase. He is an approver too, but not of his own order.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "example-")
	exitOn(err)
	defer os.RemoveAll(dir)
	engine, err := forecheck.Open(ctx, "examples/purchasing", forecheck.Options{Store: filepath.Join(dir, "store.db")})
	exitOn(err)
	defer engine.Close()

	_, err = engine.Apply(ctx,
		workflow.Event{ID: "1", Type: workflow.ProcessStarted, Instance: "po-1", Process: "purchase"},
		workflow.Event{ID: "2", Type: workflow.TaskCreated, Instance: "po-1", Task: "request", TaskID: "request-1"},
		workflow.Event{ID: "3", Type: workflow.TaskCompleted, Instance: "po-1", TaskID: "request-1", Subject: "ben"},
		workflow.Event{ID: "4", Type: workflow.TaskCreated, Instance: "po-1", Task: "approve", TaskID: "approve-1"},
	)
	exitOn(err)
	exitOn(engine.Wait(ctx))

	for _, person := range []string{"ben", "cleo"} {
		decision, err := engine.Check(ctx, access.Request{
			Subject:  access.Subject{ID: person},
			Action:   access.Action{Name: "claim"},
			Resource: access.Resource{Type: access.Task, ID: "approve-1", Instance: "po-1"},
		})
		exitOn(err)
		fmt.Println(person, decision.Permit, decision.Source())
		for _, reason := range decision.Reasons() {
			fmt.Println(" ", reason.Constraint)
		}
	}
	// Output:
	// ben false cache
	//   separate: [request, approve]
	// cleo true cache
}

func ExampleEngine_Apply() {
	ctx := context.Background()
	engine, done := openAtApproval(ctx)
	defer done()

	event := workflow.Event{ID: "5", Type: workflow.ProcessSuspended, Instance: "po-1"}
	for range 2 {
		receipt, err := engine.Apply(ctx, event)
		exitOn(err)
		fmt.Printf("%+v\n", receipt)
	}
	event.Type = workflow.ProcessCancelled // other content under the same id
	_, err := engine.Apply(ctx, event)
	fmt.Println(errors.Is(err, access.Conflict))
	// Output:
	// {Accepted:1 Duplicates:0}
	// {Accepted:0 Duplicates:1}
	// true
}

// The first claim wins, and its retry gets the same answer.
func ExampleEngine_Perform() {
	ctx := context.Background()
	engine, done := openAtApproval(ctx)
	defer done()

	for _, person := range []string{"cleo", "eva", "cleo"} {
		decision, err := engine.Perform(ctx, "click-1", claimApproval(person))
		exitOn(err)
		fmt.Println(person, decision.Permit)
	}
	// Output:
	// cleo true
	// eva false
	// cleo true
}

// The owner of a task may use its business objects. The caller need not know the instance.
func ExampleEngine_CheckMany() {
	ctx := context.Background()
	engine, done := openAtApproval(ctx)
	defer done()
	_, err := engine.Perform(ctx, "click-1", claimApproval("cleo"))
	exitOn(err)

	release := func(person string, amount int) access.Request {
		return access.Request{
			Subject:  access.Subject{ID: person},
			Action:   access.Action{Name: "release", Properties: access.Properties{"amount": amount}},
			Resource: access.Resource{Type: "order", ID: "4711"},
		}
	}
	decisions, err := engine.CheckMany(ctx, []access.Request{release("cleo", 100_000), release("cleo", 100_001), release("eva", 1)})
	exitOn(err)
	for _, decision := range decisions {
		fmt.Println(decision.Permit)
	}
	// Output:
	// true
	// false
	// false
}

func ExampleEngine_Worklist() {
	ctx := context.Background()
	engine, done := openAtApproval(ctx)
	defer done()

	tasks, err := engine.Worklist(ctx, access.Subject{ID: "cleo"}, "claim")
	exitOn(err)
	for _, task := range tasks {
		fmt.Println(task.Instance, task.ID)
	}
	// Output: po-1 approve-1
}

// A change of roles applies to tasks that are open already.
func ExampleEngine_PutSubject() {
	ctx := context.Background()
	engine, done := openAtApproval(ctx)
	defer done()

	for _, role := range []string{"approver", "buyer"} {
		exitOn(engine.PutSubject(ctx, access.Subject{ID: "ivo"}, role))
		decision, err := engine.Check(ctx, claimApproval("ivo"))
		exitOn(err)
		fmt.Println(role, decision.Permit)
	}
	// Output:
	// approver true
	// buyer false
}

// openAtApproval returns an engine in which ben has requested order 4711, which now waits for approval.
func openAtApproval(ctx context.Context) (_ *forecheck.Engine, done func()) {
	dir, err := os.MkdirTemp("", "example-")
	exitOn(err)
	engine, err := forecheck.Open(ctx, "examples/purchasing", forecheck.Options{Store: filepath.Join(dir, "store.db")})
	exitOn(err)
	_, err = engine.Apply(ctx,
		workflow.Event{ID: "1", Type: workflow.ProcessStarted, Instance: "po-1", Process: "purchase", Variables: access.Properties{"order_id": 4711}},
		workflow.Event{ID: "2", Type: workflow.TaskCreated, Instance: "po-1", Task: "request", TaskID: "request-1"},
		workflow.Event{ID: "3", Type: workflow.TaskCompleted, Instance: "po-1", TaskID: "request-1", Subject: "ben"},
		workflow.Event{ID: "4", Type: workflow.TaskCreated, Instance: "po-1", Task: "approve", TaskID: "approve-1"},
	)
	exitOn(err)
	return engine, func() { exitOn(errors.Join(engine.Close(), os.RemoveAll(dir))) }
}

func claimApproval(person string) access.Request {
	return access.Request{
		Subject:  access.Subject{ID: person},
		Action:   access.Action{Name: "claim"},
		Resource: access.Resource{Type: access.Task, ID: "approve-1", Instance: "po-1"},
	}
}

func exitOn(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func TestAHitAllocatesNothing(t *testing.T) {
	engine, done := openAtApproval(t.Context())
	defer done()
	for _, action := range []string{"claim", "complete", "release"} {
		if action == "release" { // it is cached only while the task is claimed
			_, err := engine.Apply(t.Context(), workflow.Event{ID: "claimed", Type: workflow.TaskClaimed, Instance: "po-1", TaskID: "approve-1", Subject: "cleo"})
			exitOn(err)
		}
		exitOn(engine.Wait(t.Context()))
		r := access.Request{Subject: access.Subject{ID: "ben"}, Action: access.Action{Name: action}, Resource: access.Resource{Type: access.Task, ID: "approve-1", Instance: "po-1"}}
		if allocations := testing.AllocsPerRun(1000, func() { _, _ = engine.Check(t.Context(), r) }); allocations != 0 {
			t.Errorf("%s allocates %v times", action, allocations)
		}
	}
}
