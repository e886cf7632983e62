package history

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// A Point places a fact: by its time, then by its position in the store's log.
type Point struct{ Nanos, Position int64 }

func (a Point) compare(b Point) int {
	return cmp.Or(cmp.Compare(a.Nanos, b.Nanos), cmp.Compare(a.Position, b.Position))
}

// endOf is the last point of a nanosecond.
func endOf(nanos int64) Point { return Point{nanos, forever} }

// A Fact is a perform, a step in a life cycle, a business event or a stage of a use.
type Fact struct {
	Point
	// Name is its id, for explanations.
	Name   string
	Event  string // empty for a perform or a use
	Denied bool
	Use    Stage
	// lasted is how long a use that has ended did.
	lasted time.Duration

	Subject, Action, Resource, ID, Instance, Process, Task string
	// Data is an action's properties or an event's data.
	Data, resource, context access.Properties
}

// RequestFact has the fields of a request. A perform adds the rest.
func RequestFact(r *access.Request) Fact {
	return Fact{
		Subject: r.Subject.ID, Action: r.Action.Name, Resource: r.Resource.Type, ID: r.Resource.ID, Instance: r.Resource.Instance,
		Data: r.Action.Properties, resource: r.Resource.Properties, context: r.Context,
	}
}

// EventFact is the fact of a record. Nothing has happened later than it was reported, whatever its time says.
func EventFact(r *workflow.Record) Fact {
	at := r.At()
	if at.After(r.Arrived) {
		at = r.Arrived
	} else if at.Unix() < 0 {
		at = time.Unix(0, 0)
	}
	return Fact{Point: Point{at.UnixNano(), r.Position}, Name: r.ID, Event: string(r.Type), Subject: r.Subject, Instance: r.Instance, Data: r.Data}
}

// InstanceFacts has a fact for each step that took effect in an instance. Its data are the variables that the spec reads.
func (s *Spec) InstanceFacts(in *workflow.Instance) (facts []Fact) {
	if in.Start() == nil {
		return nil
	}
	completions := map[string]int{} // the place of each task's in facts
	catalog := func(*workflow.Record) *workflow.Definition { return in.Definition() }
	names := s.dataNames()
	var data access.Properties
	workflow.Walk(catalog, slices.Collect(in.Records()), func(step workflow.Step) {
		if step.TooLate() {
			return
		}
		if r := step.Record; r.Type == workflow.ProcessStarted || r.Type == workflow.ProcessUpdated {
			data = maps.Collect(maps.All(data))
			for _, name := range names {
				if value, set := r.Variables[name]; set {
					data[name] = value
				}
			}
		}
		f := EventFact(step.Record)
		f.Process, f.Data = in.Start().Process, data
		if task := step.After; task != nil {
			f.Task, f.ID, f.Subject = task.Name, task.ID, cmp.Or(task.Performer, cmp.Or(step.Before, task).Performer)
		}
		if step.Record.Type == workflow.TaskCompleted {
			if step.Before.Status == workflow.Completed { // a second completion only says who it was
				facts[completions[f.ID]].Subject = f.Subject
				return
			}
			completions[f.ID] = len(facts)
		}
		facts = append(facts, f)
	})
	return facts
}

// operandOf says where a request has a field, for those who answer from memory.
func operandOf(field string) decide.Operand {
	if from, ok := map[string]decide.Origin{
		"subject": decide.SubjectID, "action": decide.ActionName, "resource": decide.ResourceType, "id": decide.ResourceID, "instance": decide.ResourceInstance,
	}[field]; ok {
		return decide.Operand{From: from}
	}
	path := strings.Split(field, ".")
	if from, ok := map[string]decide.Origin{"resource": decide.ResourceProperty, "context": decide.ContextProperty}[path[0]]; ok && len(path) > 1 {
		return decide.Operand{From: from, Key: path[1], Below: path[2:]}
	}
	return decide.Operand{From: decide.ActionProperty, Key: path[0], Below: path[1:]}
}

// field returns a JSON value, or nil. What the fact says of itself goes before its data, and a perform's properties
// cannot stand in for an instance that it lacks.
func (f *Fact) field(name string) any {
	var own string
	switch name {
	case "subject":
		own = f.Subject
	case "action":
		own = f.Action
	case "resource":
		own = f.Resource
	case "id":
		own = f.ID
	case "instance":
		return f.Instance
	case "process":
		own = f.Process
	case "task":
		own = f.Task
	case "seconds":
		if f.Use == Ended {
			return json.Number(decimal.New(f.lasted.Milliseconds(), -3).String())
		}
	}
	if own != "" {
		return own
	}
	value := any(map[string]any(f.Data))
	if rest, ok := strings.CutPrefix(name, "resource."); ok && f.Event == "" {
		value, name = map[string]any(f.resource), rest
	} else if rest, ok := strings.CutPrefix(name, "context."); ok && f.Event == "" {
		value, name = map[string]any(f.context), rest
	}
	for key := range strings.SplitSeq(name, ".") {
		object, _ := value.(map[string]any)
		value = packed.Open(object[key])
	}
	return value
}

func (f *Fact) number(field string) *decimal.Decimal {
	if digits, ok := f.field(field).(json.Number); ok && field != "" {
		if n, err := decimal.NewFromString(string(digits)); err == nil {
			return &n
		}
	}
	return nil
}

func (f *Fact) text(field string) string { return Text(f.field(field)) }

// Text is a value as it is compared and grouped. Equal numbers have the same, which is that of the string with
// their digits. What is not a scalar counts as missing.
func Text(value any) string {
	switch v := value.(type) {
	case string:
		return v
	case bool:
		return strconv.FormatBool(v)
	case json.Number:
		if n, err := decimal.NewFromString(string(v)); err == nil {
			return n.String()
		}
	}
	return ""
}

// group returns the key of a fact's group, or of the one that it reads as a request. Facts that lack a field share
// a group, so leaving one out is no way round a limit.
func (f *Fact) group(by []Key, asRequest bool) string {
	key := decide.GroupStart(nil)
	for _, k := range by {
		field := k.Field
		if asRequest {
			field = k.From
		}
		key = decide.AppendGroup(key, f.text(field))
	}
	return decide.GroupEnd(key)
}

func (filter *Filter) passes(f *Fact) bool {
	return filter.Event == f.Event && filter.Denied == f.Denied && filter.Use == f.Use &&
		!slices.ContainsFunc(filter.Where, func(t Test) bool { return !t.holds(f) })
}

func (t *Test) holds(f *Fact) bool {
	if len(t.OneOf) > 0 && !slices.Contains(t.OneOf, f.text(t.Field)) {
		return false
	}
	if t.Min == "" && t.Max == "" {
		return true
	}
	n := f.number(t.Field)
	return n != nil && (t.Min == "" || n.Cmp(exact(t.Min)) >= 0) && (t.Max == "" || n.Cmp(exact(t.Max)) <= 0)
}

func exact(digits json.Number) decimal.Decimal {
	n, _ := decimal.NewFromString(string(digits)) // the numbers of a spec have been checked
	return n
}

// overlaps reports whether some fact, or the facts of one use, might pass both filters.
func (filter *Filter) overlaps(other *Filter) bool {
	for _, a := range filter.Where {
		for _, b := range other.Where {
			if a.Field == b.Field && len(a.OneOf) > 0 && len(b.OneOf) > 0 && !slices.ContainsFunc(a.OneOf, func(v string) bool { return slices.Contains(b.OneOf, v) }) {
				return false
			}
		}
	}
	return filter.Event == other.Event && filter.Denied == other.Denied && (filter.Use == "") == (other.Use == "")
}

// OfLifeCycle reports whether it picks steps of instances.
func (filter *Filter) OfLifeCycle() bool { return workflow.EventType(filter.Event).OfLifeCycle() }

// FactOf returns the fact of a perform, a business event, or the start or end of a use. It also returns when the
// change arrived, if it is of a kind that has a time.
func FactOf(c *store.Change) (_ *Fact, arrived time.Time) {
	switch {
	case c.Answer != nil:
		f := RequestFact(&c.Answer.Request)
		f.Point, f.Name = Point{Nanos: c.Answer.At.UnixNano(), Position: c.Position}, c.Answer.ID
		f.Denied, f.Instance = !c.Answer.Permit, cmp.Or(f.Instance, c.Answer.Instance)
		return &f, c.Answer.At
	case c.Business != nil:
		return new(EventFact(c.Business)), c.Business.Arrived
	case c.Use != nil && !c.Use.Ended.IsZero():
		return StartOf(c.Use, c.Position).Until(c.Use.Ended), c.Use.Ended
	case c.Use != nil && c.Use.Revoked == nil:
		return StartOf(c.Use, c.Position), c.Use.Started
	case c.Event != nil:
		return nil, c.Event.Arrived
	case c.Tick != nil:
		return nil, c.Tick.At
	}
	return nil, time.Time{}
}

// StartOf returns the fact that a use has started.
func StartOf(u *store.Use, position int64) *Fact {
	f := RequestFact(&u.Request)
	f.Point, f.Name, f.Instance = Point{Nanos: u.Started.UnixNano(), Position: position}, u.ID, cmp.Or(f.Instance, u.Instance)
	return f.At(Started)
}

// ReadsChange reports whether a change can alter what the history says.
func (s *State) ReadsChange(c *store.Change) bool {
	if c.Event != nil {
		return s.ReadsLifeCycles()
	}
	f, _ := FactOf(c)
	return f != nil && (s.Reads(f) || c.Use != nil && s.Reads(f.At(Running)))
}

// Tell takes in changes of the log. The steps of instances come through [State.SetInstance] instead.
func (s *State) Tell(changes []store.Change) {
	for i := range changes {
		c := &changes[i]
		f, arrived := FactOf(c)
		if !arrived.IsZero() {
			s.Advance(arrived)
		}
		switch {
		case f != nil:
			s.Add(f)
		case c.Tick != nil && c.Tick.PurgedUpTo.After(s.PurgedUpTo):
			s.PurgedUpTo = c.Tick.PurgedUpTo
		case c.Tombstone != nil: // a use's start may have been read before the purge
			if id, isUse := store.UseID(c.Tombstone.Key); isUse {
				s.Stop(id)
			}
		}
	}
}
