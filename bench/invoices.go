package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

const (
	branches = 50
	vendors  = 200
)

// branchRoles says how many of a branch's 100 people have each role. The first person is its manager.
var branchRoles = []struct {
	role   string
	people int
}{{"approver", 40}, {"risk", 1}, {"clerk", 45}, {"payer", 10}, {"vendor-keeper", 4}}

type employee struct {
	id        string
	limit     int
	conflicts []string
}

// A branch has its people by their role.
type branch map[string][]employee

// A bank is a generated directory for examples/bank.
type bank []branch

func vendor(random *rand.Rand) string { return "vendor-" + strconv.Itoa(random.IntN(vendors)) }

// between gives each order of magnitude the same chance.
func between(random *rand.Rand, low, high float64) int {
	return int(low * math.Pow(high/low, random.Float64()))
}

func newBank() bank {
	random, b, serial := rand.New(rand.NewPCG(3, 4)), make(bank, branches), 0
	for at := range b {
		b[at] = branch{}
		for _, group := range branchRoles {
			for seat := range group.people {
				e := employee{id: group.role + "-" + strconv.Itoa(serial), limit: between(random, 5_000, 1_000_000)}
				if seat < 2 { // so that each branch can approve any invoice
					e.limit = between(random, 1_000_000, 5_000_000)
				} else if random.IntN(10) == 0 {
					e.conflicts = []string{vendor(random), vendor(random), vendor(random)}
				}
				e.limit += serial - e.limit%5_000 // no two are the same
				b[at][group.role] = append(b[at][group.role], e)
				serial++
			}
		}
	}
	return b
}

// write copies examples/bank, and gives it these people.
func (b bank) write(r *run, lookahead bool) (dir string) {
	dir = testenv.TempDir(r)
	r.must(os.CopyFS(dir, os.DirFS("../examples/bank")))
	r.must(os.RemoveAll(filepath.Join(dir, "tests"))) // the scenarios name the example's own people
	var subjects strings.Builder
	for at, people := range b {
		for _, group := range branchRoles {
			for _, e := range people[group.role] {
				fmt.Fprintf(&subjects, "%s: {roles: [%s], properties: {branch: branch-%d, limit: %d", e.id, group.role, at, e.limit)
				if manager := people["approver"][0].id; e.id != manager {
					fmt.Fprintf(&subjects, ", manager: %s", manager)
				}
				if e.conflicts != nil {
					fmt.Fprintf(&subjects, ", conflicts: [%s]", strings.Join(e.conflicts, ", "))
				}
				subjects.WriteString("}}\n")
			}
		}
	}
	r.must(os.WriteFile(filepath.Join(dir, "subjects.yaml"), []byte(subjects.String()), 0o600))
	if lookahead {
		for _, path := range must(filepath.Glob(filepath.Join(dir, "processes", "*.yaml"))) {
			r.must(os.WriteFile(path, append(must(os.ReadFile(path)), "\nlookahead: deny\n"...), 0o600))
		}
	}
	return dir
}

// An invoice is the life of one instance, in which everyone keeps to the duties.
type invoice struct {
	id, starter string
	approvers   []string
	// A step has the events that a process engine sends together. After the first untilApproval, the approvals are open.
	steps         [][]workflow.Event
	untilApproval int
	events        int
}

// invoice makes the same one for the same number. One in 20 needs three approvals, and five need two. One in ten
// has a new vendor.
func (b bank) invoice(i int) *invoice {
	random := rand.New(rand.NewPCG(5, uint64(i)))
	people, supplier := b[random.IntN(len(b))], vendor(random)
	anyOf := func(role string) string { return people[role][random.IntN(len(people[role]))].id }
	v := &invoice{id: "invoice-" + strconv.Itoa(i), starter: anyOf("clerk")}
	amount, approvals := between(random, 100, 50_000), 1
	switch {
	case i%20 == 0:
		amount, approvals = between(random, 500_001, 1_000_000), 3
		v.approvers = []string{anyOf("risk")}
	case i%20 <= 5:
		amount, approvals = between(random, 50_001, 500_000), 2
	}
	for _, at := range random.Perm(len(people["approver"])) {
		e := people["approver"][at]
		if len(v.approvers) < approvals && e.limit >= amount && !slices.Contains(e.conflicts, supplier) {
			v.approvers = append(v.approvers, e.id)
		}
	}

	variables := access.Properties{"amount": amount, "vendor": supplier, "account_id": "main"}
	v.step(workflow.Event{Type: workflow.ProcessStarted, Instance: v.id, Process: "invoice", Subject: v.starter, Variables: variables})
	v.task(v.id, "register", v.starter)
	if random.IntN(10) == 0 {
		called := v.id + "-vendor"
		v.add(workflow.Event{Type: workflow.ProcessStarted, Instance: called, Process: "vendor", Parent: v.id})
		v.task(called, "enter", people["vendor-keeper"][i%4].id)
		v.task(called, "verify", people["vendor-keeper"][(i+1)%4].id)
		v.add(workflow.Event{Type: workflow.ProcessCompleted, Instance: called})
	}
	v.untilApproval = len(v.steps)
	v.task(v.id, "approve", v.approvers...)
	v.task(v.id, "pay", anyOf("payer"))
	v.add(workflow.Event{Type: workflow.ProcessCompleted, Instance: v.id})
	return v
}

// step begins the next step with an event.
func (v *invoice) step(event workflow.Event) {
	v.steps = append(v.steps, nil)
	v.add(event)
}

// add puts an event in the last step.
func (v *invoice) add(event workflow.Event) {
	v.events++
	event.ID = strconv.Itoa(v.events)
	last := len(v.steps) - 1
	v.steps[last] = append(v.steps[last], event)
}

// task opens a task once for each performer. Then each claims and completes theirs.
func (v *invoice) task(instance, name string, performers ...string) {
	id := func(at int) string { return name + "-" + strconv.Itoa(at+1) }
	for at := range performers {
		v.add(workflow.Event{Type: workflow.TaskCreated, Instance: instance, Task: name, TaskID: id(at)})
	}
	for at, performer := range performers {
		v.step(workflow.Event{Type: workflow.TaskClaimed, Instance: instance, TaskID: id(at), Subject: performer})
		v.step(workflow.Event{Type: workflow.TaskCompleted, Instance: instance, TaskID: id(at), Subject: performer})
	}
}

// inStep returns a batch for each step of some invoices that run side by side.
func (b bank) inStep(from, to int) (batches [][]workflow.Event) {
	for i := from; i < to; i++ {
		for at, step := range b.invoice(i).steps {
			if at == len(batches) {
				batches = append(batches, nil)
			}
			batches[at] = append(batches[at], step...)
		}
	}
	return batches
}
