package dependency

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/workflow"
)

var payment = &workflow.Definition{Tasks: []*workflow.TaskDefinition{
	{Name: "approve", Next: []string{"book"}, Uses: []workflow.Permission{{Action: "pay", Resource: "order", Variable: "order"}}},
	{Name: "book"},
}}

var auditing = []Relation{{
	Trigger: Trigger{workflow.TaskCompleted, "approve"},
	Request: Request{Action: "audit", Resource: "order", Variable: "order"},
	Revoke:  []Trigger{{Event: workflow.ProcessSuspended}},
	Source:  Declared,
}}

// A moment is an event, such as "task.claimed approve", and the requests that are cached or coming after it.
type moment struct{ event, want string }

const (
	managing = "cancel resume suspend "
	open     = managing + "assign:approve claim:approve complete:approve coming:book "
	claimed  = open + "delegate:approve release:approve pay:o-1 "
)

var (
	begun     = []moment{{"process.started", managing + "coming:approve"}, {"task.created approve", open}}
	timelines = [][]moment{
		{{"task.claimed approve", claimed}, {"task.released approve", open}, {"task.assigned approve", claimed}, {"task.released approve", open}},
		{{"task.claimed approve", claimed}, {"task.completed approve", managing + "audit:o-1"}, {"process.suspended", managing}, {"process.resumed", managing}},
		{{"task.assigned approve", claimed}, {"task.cancelled approve", managing}},
		{{"task.claimed approve", claimed}, {"process.completed", ""}},
		{{"task.claimed approve", claimed}, {"process.cancelled", ""}},
		{{"task.completed approve", managing + "audit:o-1"}, {"process.updated o-2", managing + "audit:o-2"}, {"process.updated", managing}},
		{{"task.completed approve", managing + "audit:o-1"}, {"process.cancelled", ""}, {"task.completed approve", ""}},
		{{"task.claimed approve", claimed}, {"process.updated o-2", strings.Replace(claimed, "o-1", "o-2", 1)}},
		{{"task.created book", strings.Replace(open, "coming:book", "assign:book claim:book complete:book", 1)}},
	}
)

// play keeps a cache by a plan's steps alone, and returns the first moment at which that holds something else.
func play(p *Plan, timeline []moment) (difference string) {
	in, held := workflow.NewInstance("1"), map[cache.Key][]Successor{}
	for _, m := range slices.Concat(begun, timeline) {
		event, name, _ := strings.Cut(m.event, " ")
		record := &workflow.Record{Event: workflow.Event{Type: workflow.EventType(event), Task: name, TaskID: name, Subject: "ann"}}
		record.Variables = access.Properties{"order": name}
		if record.Type == workflow.ProcessStarted {
			record.Variables["order"] = "o-1"
		}
		effects := p.Step(in, in.Append(func(*workflow.Record) *workflow.Definition { return payment }, record))
		for _, key := range effects.Revoke {
			delete(held, key)
		}
		for _, fill := range effects.Fill {
			held[fill.Key] = fill.Successors
		}
		var got []string
		for _, s := range slices.Concat(slices.Collect(maps.Values(held))...) {
			got = append(got, strings.TrimSuffix(s.Relation.Request.Action+":"+s.Relation.Request.Task+s.Object, ":"))
		}
		for _, name := range p.Coming(in) {
			got = append(got, "coming:"+name)
		}
		slices.Sort(got)
		if want := slices.Sorted(strings.FieldsSeq(m.want)); !slices.Equal(got, want) {
			return fmt.Sprintf("after %s, the cache holds %q, want %q", m.event, got, want)
		}
	}
	return ""
}

func TestTheCacheFollowsTheRelations(t *testing.T) {
	for _, timeline := range timelines {
		if difference := play(NewPlan(payment, auditing), timeline); difference != "" {
			t.Error(difference)
		}
	}
}

func differs(derived []Relation) bool {
	return slices.ContainsFunc(timelines, func(timeline []moment) bool { return play(newPlan(payment, auditing, derived, nil), timeline) != "" })
}

func TestEveryKindOfDerivedRelationCounts(t *testing.T) {
	for _, gone := range derive(payment) {
		rest := slices.DeleteFunc(derive(payment), func(r Relation) bool {
			return r.Source == gone.Source && r.Trigger.Event == gone.Trigger.Event && r.Request.Action == gone.Request.Action
		})
		if !differs(rest) {
			t.Errorf("nothing changes without the %s relation from %s to %s", gone.Source, gone.Trigger.Event, gone.Request.Action)
		}
	}
}

func TestEveryKindOfRevokeTriggerCounts(t *testing.T) {
	for _, of := range derive(payment) {
		for _, gone := range of.Revoke {
			// The control flow and "uses" look at active tasks only, so the end of a task or instance ends theirs anyway.
			if of.Source != LifeCycle && gone.Event != workflow.TaskCreated && gone.Event != workflow.TaskReleased {
				continue
			}
			rest := derive(payment)
			for i, r := range rest {
				if r.Source == of.Source && r.Request.Action == of.Request.Action {
					rest[i].Revoke = slices.DeleteFunc(r.Revoke, func(t Trigger) bool { return t.Event == gone.Event })
				}
			}
			if !differs(rest) {
				t.Errorf("nothing changes if %s does not revoke %s", gone.Event, of.Request.Action)
			}
		}
	}
}

func TestEveryDerivedRelationEndsWithItsInstance(t *testing.T) {
	for _, relation := range derive(payment) {
		for _, end := range []workflow.EventType{workflow.ProcessCompleted, workflow.ProcessCancelled} {
			if !slices.Contains(relation.Revoke, Trigger{Event: end}) {
				t.Errorf("%+v outlives %s", relation, end)
			}
		}
	}
}

func TestOnlyItsTriggersTouchADeclaredRelationsEntry(t *testing.T) {
	in, p := workflow.NewInstance("1"), NewPlan(payment, auditing)
	for i, step := range []struct {
		event   workflow.EventType
		task    string
		touches bool
	}{
		{workflow.ProcessStarted, "", true}, {workflow.TaskCreated, "book", false}, {workflow.TaskAssigned, "book", false},
		{workflow.TaskCompleted, "book", false}, {workflow.TaskCreated, "approve", false}, {workflow.TaskCompleted, "approve", true},
		{workflow.ProcessUpdated, "", false},
	} {
		record := &workflow.Record{Event: workflow.Event{Type: step.event, Task: step.task, TaskID: step.task, Subject: "ann"}}
		effects := p.Step(in, in.Append(func(*workflow.Record) *workflow.Definition { return payment }, record))
		if slices.Contains(effects.Revoke, cache.Key{Kind: cache.Objects, Instance: "1"}) != step.touches {
			t.Errorf("step %d revokes %v", i, effects.Revoke)
		}
	}
}

func TestTriggerText(t *testing.T) {
	for text, good := range map[string]bool{
		"process.completed": true, "task.completed": true, "task.completed:approve: twice": true,
		"task.done:approve": false, "process.completed:approve": false, "": false,
	} {
		var trigger Trigger
		if err := trigger.UnmarshalText([]byte(text)); (err == nil) != good || good && trigger.String() != text {
			t.Errorf("%q gave %q, %v", text, trigger, err)
		}
	}
}
