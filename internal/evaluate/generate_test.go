package evaluate_test

import (
	"encoding/json"
	"strings"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/workflow"
)

var (
	fixedPaths = strings.Fields(`subject.id subject.type subject.roles subject.properties action.name action.properties
		resource.type resource.id resource.properties resource.properties.instance context instance task
		instance.id instance.process instance.status instance.starter instance.parent instance.variables
		task.id task.name task.status task.owner subject.roles[0] subject.roles[_] history history.s history.s.sum`)
	freePaths = strings.Fields(`context.a context.b context.a.b context.a[0] context.a[_] action.properties.a subject.properties.a
		subject.properties.a.b resource.properties.a instance.variables.a instance.variables.a.b history.s.max`)
	texts   = []string{"a", "b", "", "1", "user", "task", "running", "open", "é"}
	numbers = [][]string{
		{"1", "1.0", "1e0", "1.00", "10e-1", "2", "0", "-0", "0.0", "-1"},
		{"0.1", "0.10", "0.10000000000000001", "0.1000000000000000055511151231257827", "1e-1", "100", "1e2", "100.0", "1E2"},
		{"9007199254740992", "9007199254740993", "9007199254740992.5", "9007199254740992.0", "9223372036854775807", "9223372036854775808"},
		{"1e400", "1e399", "-1e400", "1e-400", "0", "1e21", "1000000000000000000000", "1000000000000000000001"},
	}
)

// A vocabulary is the few paths and values that one case draws from, so that rules and requests often meet.
type vocabulary struct {
	t                     *rapid.T
	paths, texts, numbers []string
	variables             int
}

func newVocabulary(t *rapid.T) *vocabulary {
	family := proptest.Pick(t, numbers...)
	return &vocabulary{
		t:       t,
		paths:   []string{proptest.Pick(t, freePaths...), proptest.Pick(t, freePaths...), proptest.Pick(t, fixedPaths...)},
		texts:   []string{"a", proptest.Pick(t, texts...)},
		numbers: []string{proptest.Pick(t, family...), proptest.Pick(t, family...), proptest.Pick(t, family...)},
	}
}

type label string

// value makes up a JSON value, or with native set, also what only a Go caller can pass.
func (v *vocabulary) value(depth int, native bool) any {
	t, number := v.t, json.Number(proptest.Pick(v.t, v.numbers...))
	switch n := proptest.Below(t, 16); {
	case n < 5:
		return number
	case n < 8:
		return proptest.Pick(t, v.texts...)
	case n < 10:
		return proptest.Pick[any](t, true, false, nil)
	case n < 12 && depth > 0:
		return []any{v.value(depth-1, native), v.value(depth-1, native)}[:proptest.Below(t, 3)]
	case n < 14 && depth > 0:
		return map[string]any{"b": v.value(depth-1, native)}
	case !native:
		return number
	}
	if whole, err := number.Int64(); err == nil && proptest.OneIn(t, 2) {
		return proptest.Pick[any](t, whole, int(whole), uint64(max(whole, 0)), int8(whole))
	}
	if float, err := number.Float64(); err == nil && !proptest.OneIn(t, 3) {
		return float
	}
	return proptest.Pick[any](t, []string{"a"}, label("a"), map[string]string{"b": "a"}, access.Properties{"b": "a"}, float32(0.1), new("a"), []any(nil))
}

func (v *vocabulary) properties(native bool) access.Properties {
	properties := access.Properties{}
	for _, key := range []string{"a", "b"} {
		if !proptest.OneIn(v.t, 5) {
			properties[key] = v.value(2, native)
		}
	}
	return properties
}

// A situation is everything that rules can see.
type situation struct {
	Request  access.Request
	Entry    *decide.Subject
	Instance *workflow.Event
	Task     *workflow.Task
	History  access.Properties
}

// vary changes a few parts, since the memo can only go wrong between requests that are nearly the same.
func (v *vocabulary) vary(s situation, parts ...int) situation {
	t, r := v.t, &s.Request
	name := func() string { return proptest.Pick(t, "a", "b", "1") }
	for _, part := range parts {
		switch part {
		case 0:
			r.Context = v.properties(true)
		case 1:
			r.Subject = access.Subject{Type: proptest.Pick(t, access.User, access.User, "a"), ID: name(), Properties: v.properties(true)}
		case 2:
			r.Action = access.Action{Name: name(), Properties: v.properties(true)}
		case 3:
			r.Resource = access.Resource{Type: proptest.Pick(t, "a", "a", "b", access.Task), ID: name(), Instance: proptest.Pick(t, "", "a"), Properties: v.properties(true)}
		case 4:
			s.Entry = proptest.Pick(t, &decide.Subject{Type: access.User, Roles: proptest.Pick(t, nil, []string{"a"}, []string{"1", "b"}), Properties: v.properties(false)}, nil)
		case 5:
			start := &workflow.Event{
				Type: workflow.ProcessStarted, Instance: name(), Process: name(), Subject: proptest.Pick(t, "", "a"), Parent: proptest.Pick(t, "", "a"), Variables: v.properties(false),
			}
			reading := map[string]any{"count": 1, "sum": json.Number(proptest.Pick(t, v.numbers...))}
			if proptest.OneIn(t, 2) {
				reading["max"] = json.Number(proptest.Pick(t, v.numbers...))
			}
			s.History = access.Properties{"s": reading}
			s.Instance = proptest.Pick(t, start, start, start, nil)
			s.Task = proptest.Pick(t, nil, &workflow.Task{ID: name(), Name: name(), Status: workflow.Open},
				&workflow.Task{ID: name(), Name: name(), Status: workflow.Claimed, Performer: name()})
		}
	}
	return s
}
