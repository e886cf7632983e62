package evaluate_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

func compile(t *testing.T, source string) *evaluate.Rules {
	t.Helper()
	rules, findings := evaluate.Compile(map[string]string{"rules.rego": "package policy\n" + source})
	if rules == nil {
		t.Fatalf("found %v", findings)
	}
	return rules
}

func request(t *testing.T, action, contextJSON string) *access.Request {
	t.Helper()
	r := &access.Request{
		Subject: access.Subject{Type: access.User, ID: "ann"}, Action: access.Action{Name: action}, Resource: access.Resource{Type: "order", ID: "7"},
	}
	if err := json.Unmarshal([]byte(contextJSON), &r.Context); err != nil {
		t.Fatal(err)
	}
	return r
}

func ruling(t *testing.T, rules *evaluate.Rules, r *access.Request, now time.Time) (_ decide.Ruling, known bool) {
	t.Helper()
	ruling, known, err := rules.Decide(t.Context(), r, decide.Standing{}, &evaluate.Setting{}, now)
	if err != nil {
		t.Fatal(err)
	}
	return ruling, known
}

func TestMemoKeepsRequestsApart(t *testing.T) {
	for _, c := range []struct{ name, source, allowed, refused string }{
		{"nesting", `allow if count(input.context.x) == 2`, `{"x": [["a"], ["b"]]}`, `{"x": [["a", "b"]]}`},
		{"commas in text", `allow if count(input.context.x) == 2`, `{"x": ["a", "b"]}`, `{"x": ["a\", \"b"]}`},
		{"neighbours", `allow if count(input.context.x) > count(input.context.y)`, `{"x": "ab", "y": "c"}`, `{"x": "a", "y": "bc"}`},
		{"types", `allow if type_name(input.context.x) == "string"`, `{"x": "1"}`, `{"x": 1}`},
		{"null and undefined", `allow if type_name(input.context.x) == "null"`, `{"x": null}`, `{}`},
		{"whole input", `allow if abs(object.get(input, ["context", "x"], 0)) == 1`, `{"x": 1}`, `{"x": 2}`},
		{"alias of input", `allow if { i := input; abs(i.context.x) == 1 }`, `{"x": 1}`, `{"x": 2}`},
		{"import", "import input.context as c\nallow if abs(c.x) == 1", `{"x": 1}`, `{"x": 2}`},
		{"computed key", `allow if input.context[input.context.key] == 1`, `{"key": "x", "x": 1}`, `{"key": "x", "x": 2}`},
		{"function", "allow if is(1)\nis(n) if input.context.x == n", `{"x": 1}`, `{"x": 2}`},
		{"else", "allow if n == 1\nn := 0 if false else := input.context.x", `{"x": 1}`, `{"x": 2}`},
		{"with", "allow if one with input.context.y as input.context.x\none if input.context.y == 1", `{"x": 1}`, `{"x": 2}`},
		{"replaced function", "allow if abs(0) == 1 with abs as x\nx(_) := input.context.x", `{"x": 1}`, `{"x": 2}`},
		{"every", `allow if every n in [1] { input.context.x == n }`, `{"x": 1}`, `{"x": 2}`},
		{"template", `allow if $"{input.context.x}" == "1"`, `{"x": 1}`, `{"x": 2}`},
		{"variable head", "allow if by.x\nby.x if false\nby[k] if input.context[k] == 1", `{"x": 1}`, `{"x": 2}`},
		{"negated body", "import future.keywords.not\nallow if not abs(input.context.x) == 2", `{"x": 1}`, `{"x": 2}`},
		{"or", "import future.keywords.or\nallow if input.context.y == 1 or input.context.x == 1", `{"x": 1}`, `{"x": 2}`},
		{"nested rule", "allow if by.name[_] == 1\nby.name[k] := v if some k, v in input.context", `{"x": 1}`, `{"x": 2}`},
	} {
		t.Run(c.name, func(t *testing.T) {
			rules := compile(t, c.source)
			for round, wantKnown := range []bool{false, true} {
				for _, given := range []string{c.allowed, c.refused} {
					ruling, known := ruling(t, rules, request(t, "read", given), time.Time{})
					if ruling.Allow != (given == c.allowed) || given == c.allowed && known != wantKnown {
						t.Errorf("round %d, %s: allowed %v, known %v", round, given, ruling.Allow, known)
					}
				}
			}
		})
	}
}

func TestNumbersCompareAsInRego(t *testing.T) {
	for _, family := range numbers {
		for _, limit := range family {
			var source strings.Builder
			for _, test := range []string{"== %s", "!= %s", "< %s", ">= %s", "in {%s}", "in [%s]"} {
				fmt.Fprintf(&source, "deny contains %q if input.context.x "+test+"\n", test, limit)
			}
			rules := compile(t, source.String())
			for _, text := range family {
				values := []any{json.Number(text)}
				if float, err := json.Number(text).Float64(); err == nil {
					values = append(values, float)
				}
				if whole, err := json.Number(text).Int64(); err == nil {
					values = append(values, whole)
				}
				for _, value := range values {
					r := request(t, "read", `{}`)
					r.Context["x"] = value
					got, _ := ruling(t, rules, r, time.Time{})
					want, err := rules.Evaluate(t.Context(), r, decide.Standing{}, &evaluate.Setting{}, time.Time{})
					if err != nil || !slices.Equal(got.Deny, want.Deny) {
						t.Errorf("%T %v against %s: got %q, but OPA %q, %v", value, value, limit, got.Deny, want.Deny, err)
					}
				}
			}
		}
	}
}

func TestVolatileRuleCoolsOnlyItsOwnRequests(t *testing.T) {
	rules := compile(t, `
		deny contains "too late" if { time.now_ns() > 1000; input.action.name == "export" }
		allow if startswith(input.subject.id, "a")`)
	early, late := time.Unix(0, 1000), time.Unix(0, 1001)
	rules.Prepare(t.Context(), request(t, "export", `{}`), decide.Standing{}, &evaluate.Setting{})
	rules.Prepare(t.Context(), request(t, "read", `{}`), decide.Standing{}, &evaluate.Setting{})
	for _, now := range []time.Time{early, late, early} {
		if ruling, known := ruling(t, rules, request(t, "export", `{}`), now); known || (len(ruling.Deny) > 0) != now.Equal(late) {
			t.Errorf("export at %d: %+v, known %v", now.UnixNano(), ruling, known)
		}
		if ruling, known := ruling(t, rules, request(t, "read", `{}`), now); !known || !ruling.Allow || len(ruling.Deny) > 0 {
			t.Errorf("read at %d: %+v, known %v", now.UnixNano(), ruling, known)
		}
	}
	if got := rules.Evaluations(); got != 4 {
		t.Errorf("OPA ran %d times, want once for read and three times for export", got)
	}
}

func TestFailingRulesAreErrorsEachTime(t *testing.T) {
	for name, source := range map[string]string{
		"built-in under not": "allow if not large\nlarge if to_number(input.context.x) > 5",
		"built-in in a deny": "allow := true\ndeny contains \"x\" if to_number(input.context.x) > 5",
		"conflict":           "allow := true if input.context.x\nallow := false if input.context.x",
		"allow is text":      `allow := input.context.x`,
	} {
		t.Run(name, func(t *testing.T) {
			rules := compile(t, source)
			for range 2 {
				ruling, known, err := rules.Decide(t.Context(), request(t, "read", `{"x": "many"}`), decide.Standing{}, &evaluate.Setting{}, time.Time{})
				if err == nil || known || ruling.Allow {
					t.Errorf("got %+v, known %v, error %v", ruling, known, err)
				}
			}
		})
	}
}

func TestEndlessRuleIsStopped(t *testing.T) {
	t.Parallel()
	rules := compile(t, `allow if { n := numbers.range(1, 1000); some a in n; some b in n; some c in n; some d in n; a + b < 0 - c - d }`)
	r := request(t, "read", `{}`)
	if _, _, err := rules.Decide(t.Context(), r, decide.Standing{}, &evaluate.Setting{}, time.Time{}); err == nil || !strings.Contains(err.Error(), "took longer than") {
		t.Errorf("got %v, want the timeout", err)
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, _, err := rules.Decide(cancelled, r, decide.Standing{}, &evaluate.Setting{}, time.Time{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the caller's cancellation", err)
	}
}
