// Package history keeps what has happened across instances in the form that decisions need: event sets, and the
// roles and rights that events earn. It does no I/O and reads no clock.
//
// Its state is a function of the facts and the time, whatever the order in which the facts came. So late events,
// restarts and other servers all agree, and a timer has nothing to remember.
package history

import (
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A Spec is a project's history.yaml, checked. Its JSON form is part of the store's format.
type Spec struct {
	// Events has the JSON Schema for the data of each type of business event.
	Events map[string]access.Properties `json:"events,omitempty"`
	// Sets and Rules come after those that they depend on.
	Sets      []*Set     `json:"sets,omitempty"`
	Rules     []*Rule    `json:"rules,omitempty"`
	Follows   []*Follow  `json:"follows,omitempty"`
	Retention *Retention `json:"retention,omitzero"`
}

// A Filter picks facts: performs, unless it names an event or a stage of uses.
type Filter struct {
	Event  string `json:"event,omitempty"`
	Denied bool   `json:"denied,omitzero"`
	Use    Stage  `json:"use,omitempty"`
	Where  []Test `json:"where,omitempty"`
}

// A Test holds if a field is one of some values, if there are any, and within the bounds that are set.
type Test struct {
	Field string      `json:"field"`
	OneOf []string    `json:"one_of,omitempty"`
	Min   json.Number `json:"min,omitempty"`
	Max   json.Number `json:"max,omitempty"`
}

// A Set is the facts that pass a filter, in groups.
type Set struct {
	Name   string `json:"name"`
	Of     Filter `json:"of"`
	Gates  []Gate `json:"gates,omitempty"`
	By     []Key  `json:"by,omitempty"`
	Window Window `json:"window,omitzero"`
	// These name the fields that are summed up.
	Sum      string `json:"sum,omitempty"`
	Min      string `json:"min,omitempty"`
	Max      string `json:"max,omitempty"`
	Last     string `json:"last,omitempty"`
	Distinct string `json:"distinct,omitempty"`
}

// A Key groups facts by a field. A request reads the group in which that field equals its own field From.
type Key struct {
	Field string `json:"field"`
	From  string `json:"from"`
}

// A Gate lets a fact be in a set only while its group in another set has members or, with Empty, has none. That other set
// has no window.
type Gate struct {
	Set   string `json:"set"`
	Empty bool   `json:"empty,omitzero"`
}

// A Window is the last so many nanoseconds, or the present day, week, month, quarter or year. The zero value is all time.
type Window struct {
	Nanos    int64  `json:"ns,omitzero"`
	Calendar string `json:"calendar,omitempty"`
	Zone     string `json:"zone,omitempty"`
}

// Fields returns what rules can read of the set.
func (s *Set) Fields() []string {
	fields := []string{"count", "sum"}
	for name, field := range map[string]string{"min": s.Min, "max": s.Max, "last": s.Last, "distinct": s.Distinct} {
		if field != "" {
			fields = append(fields, name)
		}
	}
	return fields
}

// BySubject reports whether a request's group goes by its subject alone.
func (s *Set) BySubject() bool { return len(s.By) == 1 && s.By[0].From == "subject" }

// Set returns the set with a name, or nil.
func (s *Spec) Set(name string) *Set {
	if at := slices.IndexFunc(s.Sets, func(set *Set) bool { return set.Name == name }); at >= 0 {
		return s.Sets[at]
	}
	return nil
}

// HasRules reports whether it can grant anything.
func (s *Spec) HasRules() bool { return len(s.Rules)+len(s.Follows) > 0 }

// A Rule changes a subject's role or right. One of When, Timer and While is set.
type Rule struct {
	Name   string        `json:"name"`
	Verb   string        `json:"verb"` // grant, withdraw, suspend or restore
	Target decide.Target `json:"target"`
	// Who and Object name the fields of a fact that hold the subject, and the id of the right's object.
	Who    string `json:"who,omitempty"`
	Object string `json:"object,omitempty"`

	When        *Pattern `json:"when,omitzero"`
	WithinNanos int64    `json:"within_ns,omitzero"`
	Timer       *Timer   `json:"timer,omitzero"`
	// While holds if one of its conditions does.
	While []Condition `json:"while,omitempty"`

	// The effect starts some time after the rule fires, unless a pattern occurs meanwhile, and lasts for some time.
	AfterNanos int64    `json:"after_ns,omitzero"`
	Unless     *Pattern `json:"unless,omitzero"`
	ForNanos   int64    `json:"for_ns,omitzero"`
}

// A Pattern is a fact that passes a filter, or is made of parts.
type Pattern struct {
	Op    string     `json:"op,omitempty"` // any, sequence, times or not
	Fact  *Filter    `json:"fact,omitzero"`
	N     int        `json:"n,omitzero"`
	Parts []*Pattern `json:"parts,omitempty"`
}

// A Timer fires at a time, and then at intervals if it has one, for some users and those who hold some roles.
type Timer struct {
	At         time.Time `json:"at"`
	EveryNanos int64     `json:"every_ns,omitzero"`
	Roles      []string  `json:"roles,omitempty"`
	Users      []string  `json:"users,omitempty"`
}

// A Condition holds while the subject has a role, or while a field of their group in a set has reached a value.
type Condition struct {
	Role    string      `json:"role,omitempty"`
	Set     string      `json:"set,omitempty"`
	Field   string      `json:"field,omitempty"`
	AtLeast json.Number `json:"at_least,omitempty"`
}

// A Follow grants a right on an object to whoever has another right on a related one.
type Follow struct {
	Name   string        `json:"name"`
	Target decide.Target `json:"target"`
	Source decide.Target `json:"source"`
	// Via is the set whose last value is the id of the related object.
	Via string `json:"via"`
}

func (p *Pattern) leaves(yield func(*Pattern)) {
	switch {
	case p == nil:
	case p.Fact != nil:
		yield(p)
	default:
		for _, part := range p.Parts {
			part.leaves(yield)
		}
	}
}

// A reader is one filter of a set or a rule. Its reach is how long a fact that passes the filter stays relevant.
type reader struct {
	name   string
	filter *Filter
	reach  int64
}

// forever is longer than any span of time in a spec, and leaves room to add to it.
const forever = int64(1) << 62

func (s *Spec) readers() (all []reader) {
	for _, set := range s.Sets {
		all = append(all, reader{"the set " + set.Name, &set.Of, set.Window.reach()})
	}
	for _, rule := range s.Rules {
		for _, pattern := range []*Pattern{rule.When, rule.Unless} {
			pattern.leaves(func(p *Pattern) { all = append(all, reader{"the rule " + rule.Name, p.Fact, rule.reach()}) })
		}
	}
	return all
}

// dataNames returns the keys of a fact's data that some filter, set or rule may read.
func (s *Spec) dataNames() (names []string) {
	for _, r := range s.readers() {
		for _, test := range r.filter.Where {
			names = append(names, test.Field)
		}
	}
	for _, set := range s.Sets {
		names = append(names, set.Sum, set.Min, set.Max, set.Last, set.Distinct)
		for _, key := range set.By {
			names = append(names, key.Field, key.From)
		}
	}
	for _, rule := range s.Rules {
		names = append(names, rule.Who, rule.Object)
	}
	for i, field := range names {
		names[i], _, _ = strings.Cut(field, ".")
	}
	return names
}

func (r *Rule) reach() int64 {
	if r.ForNanos == 0 || r.WithinNanos == 0 && r.When.Fact == nil || max(r.ForNanos, r.WithinNanos, r.AfterNanos) > forever/3 {
		return forever
	}
	return r.WithinNanos + r.AfterNanos + r.ForNanos
}

// A ResourceRead is a set's or a rule's use of a property that a request gives its resource.
type ResourceRead struct {
	Set, Rule string // one is set
	Property  string
	// Types are the resource types that it applies to. Nil is all.
	Types []string
}

// ResourceReads lists every such use.
func (s *Spec) ResourceReads() (reads []ResourceRead) {
	add := func(read ResourceRead, of *Filter, fields ...string) {
		if of.Event != "" {
			return
		}
		for _, test := range of.Where {
			fields = append(fields, test.Field)
			if test.Field == "resource" {
				read.Types = test.OneOf
			}
		}
		for _, field := range fields {
			if operand := operandOf(field); operand.From == decide.ResourceProperty {
				read.Property = operand.Key
				reads = append(reads, read)
			}
		}
	}
	for _, set := range s.Sets {
		fields := []string{set.Sum, set.Min, set.Max, set.Last, set.Distinct}
		for _, key := range set.By {
			fields = append(fields, key.Field)
			add(ResourceRead{Set: set.Name}, &Filter{}, key.From) // any request can read a group
		}
		add(ResourceRead{Set: set.Name}, &set.Of, fields...)
	}
	for _, rule := range s.Rules {
		for _, pattern := range []*Pattern{rule.When, rule.Unless} {
			pattern.leaves(func(p *Pattern) { add(ResourceRead{Rule: rule.Name}, p.Fact, rule.Who, rule.Object) })
		}
	}
	return reads
}

// Calendars gives the most days that each kind of calendar window can have.
var Calendars = map[string]int64{"day": 1, "week": 7, "month": 31, "quarter": 92, "year": 366}

// reach is how long a fact can stay in the window. A day can have 25 hours.
func (w Window) reach() int64 {
	switch {
	case w.Calendar != "":
		return Calendars[w.Calendar]*int64(24*time.Hour) + int64(time.Hour)
	case w.Nanos > 0:
		return w.Nanos
	}
	return forever
}

// period returns the calendar period around a time. A week begins on Monday.
func (w Window) period(now time.Time, zone *time.Location) (from, until time.Time) {
	local := now.In(zone)
	year, month, day := local.Date()
	var months, days int
	switch w.Calendar {
	case "day":
		days = 1
	case "week":
		day, days = day-(int(local.Weekday())+6)%7, 7
	case "month":
		day, months = 1, 1
	case "quarter":
		day, month, months = 1, month-(month-1)%3, 3
	default:
		day, month, months = 1, time.January, 12
	}
	return midnight(year, month, day, zone), midnight(year, month+time.Month(months), day+days, zone)
}

// midnight returns when a day begins, also where the clocks skip its first hour.
func midnight(year int, month time.Month, day int, zone *time.Location) time.Time {
	t := time.Date(year, month, day, 0, 0, 0, 0, zone)
	if t.Hour() > 12 {
		_, t = t.ZoneBounds()
	}
	return t
}
