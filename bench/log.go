package main

import (
	"flag"
	"os"
	"slices"
	"strconv"
	"syscall"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/simulate/eventlog"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

var logFile = flag.String("bpic2012", "../../shared/data/logs/bpic2012.xes.gz", "the log of the BPI Challenge 2012")

// cpu returns the processor time that all goroutines and the collector spend during do.
func (r *run) cpu(do func()) nanos {
	used := func() nanos {
		var usage syscall.Rusage
		r.must(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
		return nanos(usage.Utime.Nano() + usage.Stime.Nano())
	}
	heap()
	before := used()
	do()
	return used() - before
}

// wholeLog plays each step as replay does: created, check, claimed, check, completed.
func wholeLog(r *run) {
	file, err := os.Open(*logFile)
	if err != nil {
		row("all CPU for bpic2012: skipped, for lack of the log (-bpic2012)", "", "", "", "", false)
		return
	}
	defer file.Close()
	log := must(eventlog.Read(file, eventlog.Options{}))
	const a, b = "A_ACCEPTED", "A_APPROVED"
	def := &workflow.Definition{Process: "loan", Constraints: []*workflow.Constraint{{Kind: workflow.Separate, Tasks: []workflow.TaskRef{{Task: a}, {Task: b}}}}}
	p := &project.Project{Processes: []*project.Process{{Definition: def}}, Subjects: map[string]project.Subject{}}
	data := opaData{Roles: map[string][]string{}, Candidates: map[string]map[string]bool{}, Separate: map[string]string{a: b, b: a}}
	for _, name := range log.Activities {
		def.Tasks = append(def.Tasks, &workflow.TaskDefinition{Name: name, Candidates: workflow.Candidates{Roles: []string{"clerk"}}})
		data.Candidates[name] = map[string]bool{"clerk": true}
	}
	for _, person := range log.People {
		p.Subjects[person], data.Roles[person] = project.Subject{Roles: []string{"clerk"}}, []string{"clerk"}
	}

	var denied int
	opa := r.opa(data)
	onDemand := r.cpu(func() { denied = askOPA(log, opa, a, b) })
	for _, most := range []int{64, 1} {
		w, ours := r.worldOn(p, &store.Discard{}, ""), 0
		ahead := r.cpu(func() { ours = w.play(log, most) })
		if ours != denied || denied == 0 {
			r.Fatal("Forecheck denies ", ours, " checks, and OPA ", denied)
		}
		within(map[int]string{
			64: "all CPU for bpic2012's events and checks, up to 64 cases to a call, against OPA on demand", 1: "… with a call for each event",
		}[most], ahead, onDemand, 0.2)
	}
}

// askOPA builds each input in OPA's own form, with only the performers that the constraint needs.
func askOPA(log *eventlog.Log, opa func(ast.Value) bool, separated ...string) (denied int) {
	performers := make([]ast.Object, len(log.Cases))
	item := func(key string, value *ast.Term) [2]*ast.Term { return ast.Item(ast.InternedTerm(key), value) }
	for _, step := range log.Steps {
		if performers[step.Case] == nil {
			performers[step.Case] = ast.NewObject()
		}
		person := ast.StringTerm(log.People[step.Person])
		task := ast.StringTerm(log.Activities[step.Activity])
		past := performers[step.Case]
		for action, owner := range map[string]*ast.Term{"claim": ast.InternedEmptyString, "complete": person} {
			if !opa(ast.NewObject(
				item("subject", person), item("action", ast.StringTerm(action)), item("task", ast.ObjectTerm(item("name", task), item("owner", owner))),
				item("instance", ast.ObjectTerm(item("running", ast.InternedTerm(true)), item("performers", ast.NewTerm(past)))),
			)) {
				denied++
			}
		}
		if slices.Contains(separated, log.Activities[step.Activity]) {
			if past.Get(task) == nil {
				past.Insert(task, ast.ObjectTerm())
			}
			past.Get(task).Value.(ast.Object).Insert(person, ast.InternedTerm(1))
		}
	}
	return denied
}

// play takes the next step of up to so many cases at once, as a busy engine's exporter would send them.
func (w *world) play(log *eventlog.Log, most int) (denied int) {
	steps := make([][]eventlog.Step, len(log.Cases))
	for _, step := range log.Steps {
		steps[step.Case] = append(steps[step.Case], step)
	}
	steps = slices.DeleteFunc(steps, func(s []eventlog.Step) bool { return len(s) == 0 })
	var events []workflow.Event
	var requests []access.Request
	for cases := range slices.Chunk(steps, most) {
		for n := 0; len(cases) > 0; n++ {
			id := strconv.Itoa(n)
			send := func(kind workflow.EventType, action string) {
				events, requests = events[:0], requests[:0]
				eventID := string(kind) + id
				for _, c := range cases {
					e := workflow.Event{ID: eventID, Type: kind, Instance: log.Cases[c[n].Case], TaskID: id, Subject: log.People[c[n].Person]}
					if kind == workflow.TaskCreated {
						e.Task = log.Activities[c[n].Activity]
						if n == 0 {
							events = append(events, workflow.Event{ID: "start", Type: workflow.ProcessStarted, Instance: e.Instance, Process: "loan"})
						}
					}
					events = append(events, e)
					if kind == workflow.TaskCompleted && n == len(c)-1 {
						events = append(events, workflow.Event{ID: "end", Type: workflow.ProcessCompleted, Instance: e.Instance})
					}
					if action != "" {
						requests = append(requests, access.Request{
							Subject: access.Subject{ID: e.Subject}, Action: access.Action{Name: action}, Resource: access.Resource{Type: access.Task, ID: id, Instance: e.Instance},
						})
					}
				}
				w.apply(events...)
				for i := range requests {
					if decision, _ := w.Check(ctx, &requests[i]); !decision.Permit {
						denied++
					}
				}
			}
			send(workflow.TaskCreated, "claim")
			send(workflow.TaskClaimed, "complete")
			send(workflow.TaskCompleted, "")
			cases = slices.DeleteFunc(cases, func(c []eventlog.Step) bool { return n == len(c)-1 })
		}
	}
	w.must(w.Wait(ctx))
	return denied
}
