package decide_test

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// row permits candidates, subject to the open constraints.
func row(open ...*decide.Open) *decide.Row {
	var r decide.Row
	for verb := range r {
		for class := range r[verb] {
			r[verb][class] = &decide.Verdict{Reasons: []access.Reason{{Code: "not_candidate", Message: "not {subject}"}}}
		}
		r[verb][decide.Candidate] = &decide.Verdict{Open: open}
	}
	return &r
}

func newMemory(limit int, rules ...decide.Rule) *decide.Memory {
	m := decide.NewMemory(decide.Policy{Rules: rules, Unbound: row(), Used: []string{"order"}}, limit, time.Now)
	m.PutSubject(&decide.Subject{ID: "ann", Type: access.User, Roles: []string{"clerk"}})
	m.Show(1)
	return m
}

func taskEntry(instance string, open ...*decide.Open) *decide.Entry {
	return &decide.Entry{Key: cache.Key{Kind: cache.Task, Instance: instance, ID: "t"}, Table: decide.Table{Roles: []string{"clerk"}, Others: row(open...)}}
}

func objectsEntry(instance string) *decide.Entry {
	most := &decide.Open{Bound: &workflow.Bound{Property: "amount", Max: true, Limit: "100"}}
	use := decide.Permission{Target: decide.Target{Action: "pay", Resource: "order", ID: instance}, Table: decide.Table{Roles: []string{"clerk"}, Owner: "ann", Others: row(most)}}
	return &decide.Entry{Key: cache.Key{Kind: cache.Objects, Instance: instance}, Table: decide.Table{Others: row()}, Permissions: []decide.Permission{use, use}}
}

func claim(subject, instance string) *access.Request {
	return &access.Request{
		Subject: access.Subject{ID: subject}, Action: access.Action{Name: "claim"}, Resource: access.Resource{Type: access.Task, ID: "t", Instance: instance},
	}
}

func pay(order, instance string, amount any) *access.Request {
	return &access.Request{
		Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "pay", Properties: access.Properties{"amount": amount}},
		Resource: access.Resource{Type: "order", ID: order, Instance: instance},
	}
}

func answer(m *decide.Memory, r *access.Request) string {
	switch decision, ok := m.Check(r); {
	case !ok:
		return "miss"
	case decision.Permit:
		return "permit"
	}
	return "deny"
}

func expect(t *testing.T, m *decide.Memory, r *access.Request, want string) {
	t.Helper()
	if got := answer(m, r); got != want {
		t.Errorf("%+v is a %s, want a %s", *r, got, want)
	}
}

func TestMemoryStaysWithinItsLimit(t *testing.T) {
	const limit, written = 5, 100
	m := newMemory(limit)
	for i := range written {
		m.Put(objectsEntry(fmt.Sprint(i)))
	}
	served := 0
	for i := range written {
		if answer(m, pay(fmt.Sprint(i), "", 1)) == "permit" {
			served++
		}
	}
	if want := (cache.Usage{Entries: limit, Peak: limit, Written: written, Evicted: written - limit}); m.Usage() != want || served != limit {
		t.Errorf("the usage is %+v with %d served, want %+v", m.Usage(), served, want)
	}
}

func TestRevokingLeavesOtherInstancesAlone(t *testing.T) {
	m := newMemory(10)
	for _, entry := range []*decide.Entry{taskEntry("1"), objectsEntry("1"), objectsEntry("1"), taskEntry("2"), objectsEntry("2")} {
		m.Put(entry)
	}
	m.Revoke(taskEntry("1").Key)
	m.Revoke(objectsEntry("1").Key)
	expect(t, m, claim("ann", "1"), "miss")
	expect(t, m, pay("1", "", 1), "miss")
	expect(t, m, pay("2", "", 1), "permit")
	m.Revoke(objectsEntry("2").Key)
	expect(t, m, pay("2", "", 1), "miss")
	expect(t, m, claim("ann", "2"), "permit")
	if got := m.Usage().Entries; got != 1 {
		t.Errorf("%d entries are left, want 1", got)
	}
}

func TestNothingNewerThanTheShownPositionIsServed(t *testing.T) {
	m, entry := newMemory(10), taskEntry("1")
	entry.Version = 2
	m.Put(entry)
	expect(t, m, claim("ann", "1"), "miss")
	m.Show(2)
	expect(t, m, claim("ann", "1"), "permit")
	m.PutSubject(&decide.Subject{ID: "ann", Deleted: true, Version: 3})
	expect(t, m, claim("ann", "1"), "miss")
	m.Show(3)
	expect(t, m, claim("ann", "1"), "deny")
	m.Hide()
	expect(t, m, claim("ann", "1"), "miss")
}

func TestBounds(t *testing.T) {
	m := newMemory(10)
	m.Put(objectsEntry("1"))
	for want, amounts := range map[string][]any{
		"permit": {100, 100.0, json.Number("100.0"), int64(-1)},
		"deny":   {101, 100.0001, json.Number("1e300"), "1", nil, true, []any{1}},
		"miss":   {json.Number("100.00000000000000001"), json.Number("1e400"), json.Number("-Inf"), uint8(1)},
	} {
		for _, amount := range amounts {
			expect(t, m, pay("1", "1", amount), want)
		}
	}
}

func TestHitsAllocateNothing(t *testing.T) {
	m := newMemory(10, decide.Rule{Message: "blocked", When: decide.Condition{Op: decide.Truthy, Left: decide.Operand{From: decide.ContextProperty, Key: "blocked"}}})
	m.Put(taskEntry("1", &decide.Open{Hours: &workflow.Hours{To: 24 * 60, Zone: "Europe/Berlin"}}))
	m.Put(objectsEntry("1"))
	for r, want := range map[*access.Request]string{
		claim("ann", "1"): "permit", claim("ben", "1"): "deny",
		pay("1", "1", json.Number("99.5")): "permit", pay("1", "1", 101): "deny", pay("1", "", 1): "permit",
	} {
		if allocations := testing.AllocsPerRun(100, func() { expect(t, m, r, want) }); allocations > 0 {
			t.Errorf("%+v allocates %v times", *r, allocations)
		}
	}
}
