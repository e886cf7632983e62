package engine_test

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

var raceFiles = map[string]string{
	"subjects.yaml": `
ann: {roles: [clerk], properties: {branch: north, limit: 100}}
ben: {roles: [clerk], properties: {branch: north, limit: 100}}
cleo: {roles: [clerk], properties: {branch: south, limit: 100}}
dev: {roles: [clerk], properties: {branch: east, limit: 100}}
deputy: {properties: {branch: west}}
`,
	"processes/purchase.yaml": `
process: purchase
tasks:
  approve: {roles: [clerk], require: [subject.limit * 2 >= variables.amount]}
  correct: {roles: [clerk]}
  pay: {roles: [clerk]}
  sign: {roles: [clerk]}
  assess: {roles: [clerk]}
  book: {roles: [clerk]}
  audit: {roles: [clerk]}
  order: {roles: [clerk]}
  receive: {roles: [clerk]}
constraints:
  - quorum: {task: approve, before: pay, people: 2}
    reset: {tasks: [correct, part/redo], variables: [amount]}
  - limit: {task: sign, times: 1}
  - at_most: {people: 2, tasks: [assess, part/review]}
  - separate: [book, audit]
    by: branch
  - bind: [order, receive]
    by: branch
`,
	"processes/part.yaml": `{process: part, tasks: {review: {roles: [clerk]}, redo: {roles: [clerk]}}}`,
}

// A raceTrack is one purchase with its called instance, on servers that share a store.
type raceTrack struct {
	t       *testing.T
	id      string
	servers []*rig
	// turn makes the racers take the servers in turn.
	turn, tasks int
}

// A racer is one change to an instance. It reports whether it was permitted.
type racer struct {
	id  string
	run func(*rig) bool
}

// complete opens a task, and returns someone's perform on it.
func (k *raceTrack) complete(subject, name string) racer {
	k.tasks++
	instance, id := k.id, fmt.Sprint(k.id, "-", name, "-", k.tasks)
	if name == "review" || name == "redo" {
		instance += "-part"
	}
	k.servers[0].apply(workflow.Event{ID: "open " + id, Type: workflow.TaskCreated, Instance: instance, Task: name, TaskID: id})
	return racer{id, func(r *rig) bool {
		decision, err := r.Perform(k.t.Context(), id, rigAsk(subject, "complete", instance, id))
		if err != nil {
			k.t.Error(err)
		}
		return decision.Permit
	}}
}

func (k *raceTrack) changeAmount() racer {
	e := workflow.Event{ID: k.id + "-amount", Type: workflow.ProcessUpdated, Instance: k.id, Variables: access.Properties{"amount": 150}}
	return racer{e.ID, func(r *rig) bool {
		_, err := r.Apply(k.t.Context(), []workflow.Event{e})
		return err == nil
	}}
}

// race starts all at once, and returns the ids of those that were permitted.
func (k *raceTrack) race(racers ...racer) (winners []string) {
	var running sync.WaitGroup
	start, won := make(chan struct{}), make([]bool, len(racers))
	for i := range racers {
		k.turn++
		at, server := k.turn%len(racers), k.servers[i%len(k.servers)]
		running.Go(func() {
			<-start
			won[at] = racers[at].run(server)
		})
	}
	close(start)
	running.Wait()
	for i, r := range racers {
		if won[i] {
			winners = append(winners, r.id)
		}
	}
	return winners
}

func (k *raceTrack) expectWinners(n int, racers ...racer) {
	k.t.Helper()
	if winners := k.race(racers...); len(winners) != n {
		k.t.Errorf("want %d winners, got %v", n, winners)
	}
}

// place returns where the log has a racer's answer or event.
func (k *raceTrack) place(r racer) int64 {
	for after := int64(0); ; {
		page, err := k.servers[0].Store.Page(k.t.Context(), after, 1<<62)
		if len(page) == 0 {
			k.t.Fatal(errors.Join(errors.New("the log lacks "+r.id), err))
		}
		at := slices.IndexFunc(page, func(c store.Change) bool {
			return c.Answer != nil && c.Answer.ID == r.id || c.Event != nil && c.Event.ID == r.id
		})
		if at >= 0 {
			return page[at].Position
		}
		after = page[len(page)-1].Position
	}
}

// payAgainst races a payment that has its quorum against what resets it.
func (k *raceTrack) payAgainst(reset racer) {
	k.expectWinners(2, k.complete("ann", "approve"), k.complete("ben", "approve"))
	pay := k.complete("dev", "pay")
	winners := k.race(pay, reset)
	if first := k.place(pay) < k.place(reset); slices.Contains(winners, pay.id) != first || !slices.Contains(winners, reset.id) {
		k.t.Errorf("the winners are %v, and the payment came first: %t", winners, first)
	}
	k.expectWinners(0, k.complete("dev", "pay"), k.complete("cleo", "pay"))
}

var races = map[string]func(k *raceTrack){
	"a payment and a correction":                     func(k *raceTrack) { k.payAgainst(k.complete("cleo", "correct")) },
	"a payment and a correction in a called process": func(k *raceTrack) { k.payAgainst(k.complete("cleo", "redo")) },
	"a payment and a change of the amount":           func(k *raceTrack) { k.payAgainst(k.changeAmount()) },
	"a payment and the approval that it lacks": func(k *raceTrack) {
		k.expectWinners(1, k.complete("ann", "approve"))
		pay, approve := k.complete("dev", "pay"), k.complete("ben", "approve")
		if winners := k.race(pay, approve); slices.Contains(winners, pay.id) != (k.place(approve) < k.place(pay)) {
			k.t.Errorf("the winners are %v", winners)
		}
	},
	"two approvals by one person": func(k *raceTrack) {
		k.expectWinners(2, k.complete("ann", "approve"), k.complete("ann", "approve"), k.complete("dev", "pay"))
		k.expectWinners(0, k.complete("dev", "pay"), k.complete("cleo", "pay"))
	},
	"approvals by a person and her deputy": func(k *raceTrack) {
		k.expectWinners(2, k.complete("ann", "approve"), k.complete("deputy", "approve"), k.complete("dev", "pay"))
		k.expectWinners(0, k.complete("dev", "pay"), k.complete("cleo", "pay"))
	},
	"a person and her deputy under a limit": func(k *raceTrack) {
		k.expectWinners(1, k.complete("ann", "sign"), k.complete("deputy", "sign"))
	},
	"four people where at most two may": func(k *raceTrack) {
		k.expectWinners(2, k.complete("ann", "assess"), k.complete("ben", "review"), k.complete("cleo", "assess"), k.complete("dev", "review"))
	},
	"two of one branch on separated tasks": func(k *raceTrack) {
		k.expectWinners(1, k.complete("ann", "book"), k.complete("ben", "audit"))
	},
	"a deputy and someone of his principal's branch on separated tasks": func(k *raceTrack) {
		k.expectWinners(1, k.complete("deputy", "book"), k.complete("ben", "audit"))
	},
	"two branches on bound tasks": func(k *raceTrack) {
		k.expectWinners(1, k.complete("ann", "order"), k.complete("cleo", "receive"))
	},
}

func TestRacingPerformsKeepEveryDuty(t *testing.T) {
	t.Run("one server", func(t *testing.T) {
		runRaces(t, newRig(t, rigSetup{files: raceFiles}))
	})
	t.Run("two servers", func(t *testing.T) {
		setup := rigSetup{files: raceFiles, path: testenv.Database(t), options: assembly.Options{Options: engine.Options{Redis: testenv.StartRedis(t).URL}}}
		runRaces(t, newRig(t, setup), newRig(t, setup))
	})
}

func runRaces(t *testing.T, servers ...*rig) {
	cover := workflow.Substitution{ID: "cover", For: "ann", Deputy: "deputy", From: time.Now().Add(-time.Hour), Until: time.Now().Add(24 * time.Hour)}
	testenv.Must(t, engine.Substitutions{Engine: servers[0].Engine}.Put(t.Context(), cover))
	purchases := 0
	for name, run := range races {
		t.Run(name, func(t *testing.T) {
			for round := range 4 {
				purchases++
				id := fmt.Sprint("po", purchases)
				servers[0].apply(
					workflow.Event{ID: "start", Type: workflow.ProcessStarted, Instance: id, Process: "purchase", Variables: access.Properties{"amount": 100 - purchases}},
					workflow.Event{ID: "start", Type: workflow.ProcessStarted, Instance: id + "-part", Process: "part", Parent: id},
				)
				run(&raceTrack{t: t, id: id, servers: servers, turn: round})
			}
		})
	}
}
