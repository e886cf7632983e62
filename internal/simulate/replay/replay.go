// Package replay plays an event log through the real engine, on the log's own clock, and reports on the
// cache and on the duties that the log breaks.
package replay

import (
	"context"
	"crypto/sha256"
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/evaluate/reference"
	"github.com/forecheck/forecheck/internal/simulate/eventlog"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

type player struct {
	ctx context.Context
	*setup
	engine *assembly.Assembly
	now    atomic.Int64
	// played and length count each case's steps.
	played, length []int32
	tally          *tally
	auditor        *auditor
}

// Run plays the log and calls progress after each step.
func Run(ctx context.Context, log *eventlog.Log, o Options, progress func()) (*Report, error) {
	s, err := newSetup(log, o)
	if err != nil {
		return nil, err
	}
	play := &player{
		ctx: ctx, setup: s, tally: newTally(s),
		played: make([]int32, len(log.Cases)), length: make([]int32, len(log.Cases)),
	}
	clock := func() time.Time { return time.Unix(0, play.now.Load()) }
	if play.engine, err = assembly.Open(ctx, s.project, &store.Discard{}, assembly.Options{Options: engine.Options{Clock: clock}}); err != nil {
		return nil, err
	}
	defer func() { _ = play.engine.Close() }() // the store holds nothing to lose
	for _, step := range log.Steps {
		play.length[step.Case]++
	}
	opa, err := play.engine.Deployment().Reference()
	if err != nil {
		return nil, err
	}
	play.auditor = startAuditor(ctx, opa)
	for _, step := range log.Steps {
		if err = play.step(step); err != nil {
			err = fmt.Errorf("case %q, activity %q: %w", log.Cases[step.Case], log.Activities[step.Activity], err)
			break
		}
		progress()
	}
	audit := play.auditor.finish()
	if err != nil {
		return nil, err
	}
	report := play.tally.report(play.engine.Stats(), audit)
	report.Notes, report.Warnings = append(s.notes, report.Notes...), s.warnings
	return report, nil
}

func (p *player) step(step eventlog.Step) error {
	p.now.Store(step.Time)
	p.played[step.Case]++
	instance, person, task := p.log.Cases[step.Case], p.log.People[step.Person], strconv.Itoa(int(p.played[step.Case]))
	event := func(t workflow.EventType) workflow.Event {
		e := workflow.Event{ID: string(t) + task, Type: t, Instance: instance, Subject: person}
		if t.OfTask() {
			e.TaskID = task
		}
		return e
	}
	created := event(workflow.TaskCreated)
	created.Task, created.Subject = p.taskOf[step.Activity], ""
	opening, closing := []workflow.Event{created}, []workflow.Event{event(workflow.TaskCompleted)}
	if p.played[step.Case] == 1 {
		started := event(workflow.ProcessStarted)
		started.Process, started.Subject, started.Variables = p.def.Process, p.starters[step.Case], p.variables(step.Case)
		opening = []workflow.Event{started, created}
	}
	if p.played[step.Case] == p.length[step.Case] {
		closing = append(closing, event(workflow.ProcessCompleted))
	}
	request := access.Request{
		Subject: access.Subject{Type: access.User, ID: person}, Action: access.Action{Name: "claim"},
		Resource: access.Resource{Type: access.Task, ID: task, Instance: instance},
	}
	if err := p.applyAndCheck(step, opening, &request); err != nil {
		return err
	}
	request.Action.Name = "complete"
	if err := p.applyAndCheck(step, []workflow.Event{event(workflow.TaskClaimed)}, &request); err != nil {
		return err
	}
	_, err := p.engine.Apply(p.ctx, closing)
	return err
}

func (p *player) applyAndCheck(step eventlog.Step, events []workflow.Event, request *access.Request) error {
	if _, err := p.engine.Apply(p.ctx, events); err != nil {
		return err
	}
	if err := p.engine.Wait(p.ctx); err != nil {
		return err
	}
	began := time.Now()
	decision, _ := p.engine.Check(p.ctx, request) // an error is a deny, and is counted by its reason
	p.tally.add(step, request.Action.Name, decision, time.Since(began))
	_, question, err := p.engine.AskReference(p.ctx, *request)
	if err == nil {
		p.auditor.checks <- audited{decision, question}
	}
	return err
}

// An auditor decides every check again with the reference, plain OPA. That is most of a replay's work, so it uses all
// cores, and asks once about each distinct input.
type auditor struct {
	opa     *reference.Reference
	checks  chan audited
	workers sync.WaitGroup
	known   *lru.Cache[[sha256.Size]byte, access.Decision]

	mu sync.Mutex
	audit
}

type audited struct {
	answer   access.Decision
	question *reference.Question
}

type audit struct {
	mismatches int
	times      []time.Duration
}

func startAuditor(ctx context.Context, opa *reference.Reference) *auditor {
	a := &auditor{opa: opa, checks: make(chan audited, 256)}
	a.known, _ = lru.New[[sha256.Size]byte, access.Decision](100_000) // fails only on a size below one
	for range runtime.GOMAXPROCS(0) {
		a.workers.Go(func() {
			for check := range a.checks {
				a.compare(ctx, check)
			}
		})
	}
	return a
}

func (a *auditor) compare(ctx context.Context, check audited) {
	input := sha256.Sum256(check.question.Scopes[0]) // a request about a task has one scope
	want, known := a.known.Get(input)
	began := time.Now()
	if !known {
		var err error
		if want, err = a.opa.Decide(ctx, check.question); err != nil {
			want = access.Failed(err)
		}
		a.known.Add(input, want)
	}
	took := time.Since(began)
	a.mu.Lock()
	defer a.mu.Unlock()
	if !known {
		a.times = append(a.times, took)
	}
	if want.Permit != check.answer.Permit || !slices.Equal(want.Reasons(), check.answer.Reasons()) {
		a.mismatches++
	}
}

func (a *auditor) finish() audit {
	close(a.checks)
	a.workers.Wait()
	return a.audit
}
