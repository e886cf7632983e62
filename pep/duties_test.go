package pep_test

import (
	"errors"
	"fmt"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow"
)

var bankEpoch = time.Date(2026, time.July, 1, 9, 0, 0, 0, time.UTC)

// A bank serves the example of that name to one application. Both go by a clock that the test sets.
type bank struct {
	*service
	cache   *testenv.Redis
	client  *pep.Client
	elapsed atomic.Int64
}

// newBank adds so many approvers to the example's people, each with another limit.
func newBank(t *testing.T, approvers int) *bank {
	p, problems := project.Load("../examples/bank")
	testenv.Must(t, problems.Err())
	for i := range approvers {
		p.Subjects[fmt.Sprint("approver-", i)] = project.Subject{Roles: []string{"approver"}, Properties: access.Properties{"branch": "north", "limit": 59_995 + i}}
	}
	log, err := store.Open(t.Context(), "")
	testenv.Must(t, err)
	b := &bank{cache: testenv.StartRedis(t)}
	b.service = &service{t: t, redis: b.cache.URL}
	b.engine, err = assembly.Open(t.Context(), p, log, assembly.Options{Options: engine.Options{Redis: b.redis, Log: quiet, Lease: 20 * time.Second, Clock: b.now}})
	testenv.Must(t, err)
	b.Server = httptest.NewServer(server.New(b.engine, server.Options{Log: quiet}))
	t.Cleanup(func() {
		b.Close()
		testenv.Must(t, b.engine.Close())
	})
	b.client = b.connect(pep.Options{Redis: b.redis, Follow: []string{"invoice", "vendor"}, Clock: b.now})
	return b
}

func (b *bank) now() time.Time { return bankEpoch.Add(time.Duration(b.elapsed.Load())) }

// invoice starts one of ann's over 60,000, with the approvals of some people. The tasks approve and pay are open.
func (b *bank) invoice(id string, approvers ...string) {
	variables := access.Properties{"amount": 60_000, "vendor": "acme", "account_id": "main"}
	events := []workflow.Event{{ID: "start", Type: workflow.ProcessStarted, Instance: id, Process: "invoice", Subject: "ann", Variables: variables}}
	for _, approver := range approvers {
		events = append(events,
			workflow.Event{ID: "for " + approver, Type: workflow.TaskCreated, Instance: id, Task: "approve", TaskID: approver},
			workflow.Event{ID: "by " + approver, Type: workflow.TaskCompleted, Instance: id, TaskID: approver, Subject: approver},
		)
	}
	for _, task := range []string{"approve", "pay"} {
		events = append(events, workflow.Event{ID: task, Type: workflow.TaskCreated, Instance: id, Task: task, TaskID: task})
	}
	b.apply(events...)
}

// cover lets a deputy stand in for someone for the hour that begins some time after the epoch.
func (b *bank) cover(principal, deputy string, after time.Duration) {
	s := workflow.Substitution{ID: principal + deputy, For: principal, Deputy: deputy, From: bankEpoch.Add(after), Until: bankEpoch.Add(after + time.Hour)}
	testenv.Must(b.t, engine.Substitutions{Engine: b.engine.Engine}.Put(b.t.Context(), s))
}

// settle waits until the application has every entry that the server has.
func (b *bank) settle() {
	testenv.Must(b.t, b.engine.Wait(b.t.Context()))
	awaitEntries(b.t, b.client, b.engine.Stats().Entries)
}

// A bankCheck is a request with its answer: "permit", "for" and a name, or the code of one of its reasons.
type bankCheck struct {
	request access.Request
	answer  string
}

func bankAsk(subject, action, instance, task, answer string) bankCheck {
	r := access.Request{Subject: access.Subject{ID: subject}, Action: access.Action{Name: action}, Resource: access.Resource{Type: access.Task, ID: task, Instance: instance}}
	if action == "debit" {
		r.Resource.Type = "account"
	}
	return bankCheck{r, answer}
}

func (b *bank) expectHits(checks ...bankCheck) {
	b.t.Helper()
	for _, c := range checks {
		before := b.client.Stats().Memory
		decision, err := b.client.Check(b.t.Context(), c.request)
		testenv.Must(b.t, err)
		right := decision.Permit && (decision.For() == "" && c.answer == "permit" || c.answer == "for "+decision.For())
		for _, reason := range decision.Reasons() {
			right = right || reason.Code == c.answer
		}
		if hit := b.client.Stats().Memory > before; !right || !hit {
			b.t.Errorf("%+v gives %t for %q, %v, and is a hit in memory: %t", c, decision.Permit, decision.For(), decision.Reasons(), hit)
		}
	}
}

// busy puts the bank in a state that has every kind of check, and returns them.
func (b *bank) busy() []bankCheck {
	b.cover("mia", "ben", 0)
	b.cover("mia", "ann", 0)
	b.cover("paul", "dev", 0)
	b.invoice("new")
	b.invoice("half", "rita")
	b.invoice("approved", "rita", "mia")
	b.invoice("paying", "rita", "mia")
	b.invoice("covered", "rita", "mia")
	b.apply(
		workflow.Event{ID: "claim", Type: workflow.TaskClaimed, Instance: "half", TaskID: "approve", Subject: "finn"},
		workflow.Event{ID: "claim", Type: workflow.TaskClaimed, Instance: "paying", TaskID: "pay", Subject: "paul"},
		workflow.Event{ID: "claim", Type: workflow.TaskClaimed, Instance: "covered", TaskID: "pay", Subject: "dev"},
		workflow.Event{ID: "start", Type: workflow.ProcessStarted, Instance: "called", Process: "vendor", Parent: "new"},
		workflow.Event{ID: "enter", Type: workflow.TaskCreated, Instance: "called", Task: "enter", TaskID: "enter"},
		workflow.Event{ID: "entered", Type: workflow.TaskCompleted, Instance: "called", TaskID: "enter", Subject: "vera"},
		workflow.Event{ID: "verify", Type: workflow.TaskCreated, Instance: "called", Task: "verify", TaskID: "verify"},
	)
	b.settle()
	return []bankCheck{
		bankAsk("mia", "claim", "new", "approve", "permit"),       // the starter's manager
		bankAsk("rita", "claim", "new", "approve", "permit"),      // of the starter's branch
		bankAsk("dev", "claim", "new", "approve", "requirement"),  // neither
		bankAsk("cleo", "claim", "new", "approve", "requirement"), // a conflict of interest
		bankAsk("vera", "claim", "new", "approve", "separation"),
		bankAsk("will", "claim", "called", "verify", "permit"),
		bankAsk("finn", "complete", "half", "approve", "permit"),
		bankAsk("rita", "claim", "approved", "approve", "cardinality"),
		bankAsk("paul", "claim", "half", "pay", "quorum"),
		bankAsk("paul", "claim", "approved", "pay", "permit"),
		bankAsk("paul", "debit", "paying", "main", "permit"),
		bankAsk("ben", "claim", "new", "approve", "for mia"),    // over his own limit
		bankAsk("ann", "claim", "new", "approve", "separation"), // her own invoice
		bankAsk("dev", "complete", "paying", "pay", "for paul"),
		bankAsk("dev", "debit", "paying", "main", "for paul"),
		bankAsk("dev", "complete", "covered", "pay", "for paul"),
		bankAsk("dev", "debit", "covered", "main", "for paul"),
	}
}

func TestEveryCheckOfTheBankIsAHitAndNoPermitAllocates(t *testing.T) {
	b := newBank(t, 0)
	checks := b.busy()
	b.expectHits(checks...)
	for _, c := range checks {
		if c.answer != "permit" && !strings.HasPrefix(c.answer, "for ") {
			continue
		}
		if allocations := testing.AllocsPerRun(2000, func() { _, _ = b.client.Check(t.Context(), c.request) }); allocations != 0 {
			t.Errorf("%+v allocates %v times", c, allocations)
		}
	}
}

func TestASubstitutionBeginsAndEndsOnTimeInMemory(t *testing.T) {
	b := newBank(t, 0)
	b.invoice("paying", "rita", "mia")
	b.apply(workflow.Event{ID: "claim", Type: workflow.TaskClaimed, Instance: "paying", TaskID: "pay", Subject: "paul"})
	b.cover("finn", "ben", time.Hour)
	b.cover("paul", "ben", time.Hour)
	b.settle()
	position := b.engine.Stats().Position
	for _, at := range []time.Duration{time.Hour - 1, time.Hour, 2*time.Hour - 1, 2 * time.Hour} {
		b.elapsed.Store(int64(at))
		if at >= time.Hour && at < 2*time.Hour {
			b.expectHits(bankAsk("ben", "claim", "paying", "approve", "for finn"), bankAsk("ben", "debit", "paying", "main", "for paul"))
		} else {
			b.expectHits(bankAsk("ben", "claim", "paying", "approve", "requirement"))
			expect(t, b.client, bankAsk("ben", "debit", "paying", "main", "").request, false)
		}
	}
	if changes := b.engine.Stats().Position - position; changes > 0 {
		t.Errorf("the log has got %d changes", changes)
	}
}

func TestATaskCostsNoMoreWithTenThousandCandidatesThanWithTen(t *testing.T) {
	stored := func(approvers int) (bytes int) {
		b := newBank(t, approvers)
		b.invoice("half", "rita")
		b.settle()
		b.expectHits(bankAsk("approver-4", "claim", "half", "approve", "requirement"), bankAsk("approver-5", "claim", "half", "approve", "permit"))
		testenv.Eventually(t, func() error {
			entries := 0
			bytes = 0
			for _, key := range b.cache.Client.Keys(t.Context(), "*:entries:*").Val() {
				for field, value := range b.cache.Client.HGetAll(t.Context(), key).Val() {
					if field != "@" { // the stamp
						entries++
						bytes += len(value)
					}
				}
			}
			if want := b.engine.Stats().Entries; entries != want {
				return fmt.Errorf("%d of %d entries are in Redis", entries, want)
			}
			return nil
		})
		return bytes
	}
	if few, many := stored(10), stored(10_000); many > few || few == 0 {
		t.Errorf("the entries have %d bytes with ten more candidates, and %d with 10,000", few, many)
	}
}

func TestChangingOnePersonMakesNoCheckMiss(t *testing.T) {
	b := newBank(t, 1)
	checks := b.busy()
	written := b.engine.Stats().Written
	put := func(id string, properties access.Properties, roles ...string) {
		testenv.Must(t, b.engine.PutSubject(t.Context(), id, project.Subject{Roles: roles, Properties: properties}))
		testenv.Eventually(t, func() error { // the application shows the new entry once it hears that all readers have it
			before := b.client.Stats().Memory
			_, err := b.client.Check(t.Context(), bankAsk(id, "claim", "called", "verify", "").request)
			if b.client.Stats().Memory == before {
				return errors.Join(err, errors.New(id+" is not in memory"))
			}
			return err
		})
	}
	b.expectHits(bankAsk("approver-0", "claim", "new", "approve", "requirement"))
	put("approver-0", access.Properties{"branch": "north", "limit": 60_000}, "approver")
	b.expectHits(append(checks, bankAsk("approver-0", "claim", "new", "approve", "permit"))...)

	// Rita's past approvals still count when she could no longer give them.
	put("rita", access.Properties{"branch": "north", "limit": 1}, "approver")
	checks[1].answer = "requirement"
	b.expectHits(checks...)

	// The starter moves to dev's branch.
	put("ann", access.Properties{"branch": "south", "limit": 50_000, "manager": "mia"}, "clerk", "approver")
	checks[2].answer, checks[6].answer = "permit", "requirement"
	b.expectHits(checks...)
	if more := b.engine.Stats().Written - written; more > 0 {
		t.Errorf("%d entries were written again", more)
	}
}
