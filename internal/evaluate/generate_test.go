package evaluate_test

import (
	"encoding/json"
	"fmt"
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
		task.id task.name task.status task.owner subject.roles[0] subject.roles[_]`)
	freePaths = strings.Fields(`context.a context.b context.a.b context.a[0] context.a[_] action.properties.a subject.properties.a
		subject.properties.a.b resource.properties.a instance.variables.a instance.variables.a.b`)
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

func (v *vocabulary) path() string { return "input." + proptest.Pick(v.t, v.paths...) }

func (v *vocabulary) scalar() string {
	return proptest.Pick(v.t, proptest.Pick(v.t, v.numbers...), proptest.Pick(v.t, v.numbers...), fmt.Sprintf("%q", proptest.Pick(v.t, v.texts...)), proptest.Pick(v.t, "true", "false", "null"))
}

func (v *vocabulary) collection() string {
	return fmt.Sprintf(proptest.Pick(v.t, "[%s, %s]", "{%s, %s}", "{%s, %s}", `{"k": %s, "b": %s}`, "[[%s], %s]"), v.scalar(), v.scalar())
}

func (v *vocabulary) operand() string {
	return proptest.Pick(v.t, v.scalar, v.scalar, v.scalar, v.path, v.path, v.collection, func() string { return "constant" })()
}

func (v *vocabulary) expression(helpers ...string) string {
	t, left, prefix := v.t, v.path(), ""
	if proptest.OneIn(t, 5) {
		v.variables++
		prefix, left = fmt.Sprintf("x%d := %s; ", v.variables, left), fmt.Sprint("x", v.variables)
		left += proptest.Pick(t, "", "", "", ".b")
	}
	if proptest.OneIn(t, 4) && !strings.Contains(left, "_") {
		prefix += "not "
	}
	comparison := proptest.Pick(t, "==", "==", "=", "!=", "<", "<=", ">", ">=")
	switch n := proptest.Below(t, 20); {
	case n < 2:
		return fmt.Sprintf("%s%s + %s %s %s", prefix, left, v.operand(), comparison, v.operand())
	case n < 6:
		return fmt.Sprintf("%s%s %s %s", prefix, left, comparison, v.operand())
	case n < 8:
		return fmt.Sprintf("%s%s %s %s", prefix, v.operand(), comparison, left)
	case n < 11:
		return fmt.Sprintf("%s%s in %s", prefix, left, proptest.Pick(t, v.collection(), v.collection(), "constant", "input.subject.roles", v.path()))
	case n < 13:
		return fmt.Sprintf("%s%s in %s", prefix, v.scalar(), left)
	case n < 15:
		return prefix + left
	case n < 18 && len(helpers) > 0:
		return proptest.Pick(t, "", "not ") + proptest.Pick(t, helpers...) + proptest.Pick(t, "", "", "", " == false")
	}
	return prefix + fmt.Sprintf(proptest.Pick(t, "to_number(%s) > 0", "count(%s) > 1", "1 / %s > 0", `startswith(%s, "a")`, "is_string(%s)", "same(%s, 1)"), left)
}

func (v *vocabulary) body(helpers ...string) string {
	var expressions []string
	for range proptest.Pick(v.t, 1, 1, 2, 3) {
		expressions = append(expressions, v.expression(helpers...))
	}
	return "{\n\t" + strings.Join(expressions, "\n\t") + "\n}"
}

func (v *vocabulary) module() string {
	t := v.t
	rules := []string{"package policy", "same(a, b) if a == b", "constant := " + proptest.Pick(t, v.scalar, v.collection)()}
	var helpers []string
	define := func(name string) {
		if proptest.OneIn(t, 4) {
			rules = append(rules, fmt.Sprintf("default %s := %s", name, proptest.Pick(t, "false", "false", "true")))
		}
		for range proptest.Pick(t, 1, 1, 2) {
			rule := name + proptest.Pick(t, "", "", "", "", "", " := true", " := false") + " if " + v.body(helpers...)
			if proptest.OneIn(t, 8) {
				rule += " else := " + proptest.Pick(t, "false", "true") + " if " + v.body(helpers...)
			}
			rules = append(rules, rule)
		}
	}
	for _, name := range []string{"first", "second"}[:proptest.Below(t, 3)] {
		define(name)
		helpers = append(helpers, name)
	}
	if proptest.OneIn(t, 2) {
		define("allow")
	}
	for range proptest.Pick(t, 1, 1, 2) {
		message := proptest.Pick(t, `"no"`, `"never"`, `"no"`, `"never"`, "constant", fmt.Sprintf(`sprintf("not %%v", [input.%s])`, proptest.Pick(t, "subject.id", "context.b", "context.a")))
		rules = append(rules, "deny contains "+message+" if "+v.body(helpers...))
	}
	return strings.Join(rules, "\n\n")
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
			s.Instance = proptest.Pick(t, start, start, start, nil)
			s.Task = proptest.Pick(t, nil, &workflow.Task{ID: name(), Name: name(), Status: workflow.Open},
				&workflow.Task{ID: name(), Name: name(), Status: workflow.Claimed, Performer: name()})
		}
	}
	return s
}
