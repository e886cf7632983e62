package evaluate_test

import (
	"context"
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/outside"
)

func TestAFailedOutsideCallIsNeverUndefined(t *testing.T) {
	failing := outside.With(t.Context(), outside.Canned{{Function: "s.f", Error: "it is down"}})
	for _, source := range []string{
		`allow if outside("s.f", [])`,
		`allow if not outside("s.f", [])`,
		"allow := true\n" + `deny contains "no" if outside("s.f", [])`,
		`allow if count([x | x := outside("s.f", [])]) == 0`,
		`allow if { every x in [1] { not outside("s.f", [x]) } }`,
		"default bad := false\n" + `bad if outside("s.f", [])` + "\nallow if not bad",
		`score := outside("s.f", []) if true else := 1` + "\nallow if score == 1",
	} {
		for want, ctx := range map[string]context.Context{"s.f: it is down": failing, "no outside service can be called": t.Context()} {
			ruling, _, err := compile(t, source).Decide(ctx, request(t, "read", `{}`), decide.Standing{}, &evaluate.Setting{}, time.Time{})
			if ruling.Allow || err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "rules.rego:") {
				t.Errorf("%s gives %v, %v", source, ruling, err)
			}
		}
	}
}

func TestARulingThatCallsOutIsNotRemembered(t *testing.T) {
	for _, source := range []string{
		`allow if outside("s.f", [{"b", "a"}, 1.0])`,
		"allow if ask(1)\n" + `ask(n) := outside("s.f", [["a", "b"], n])`,
	} {
		rules := compile(t, source)
		for _, want := range []bool{true, false} {
			ctx := outside.With(t.Context(), outside.Canned{{Function: "s.f", Arguments: outside.Arguments{[]any{"a", "b"}, json.Number("1")}, Result: want}})
			if ruling, known, err := rules.Decide(ctx, request(t, "read", `{}`), decide.Standing{}, &evaluate.Setting{}, time.Time{}); ruling.Allow != want || known || err != nil {
				t.Errorf("%s gives %v, known %t, %v; want %t", source, ruling, known, err, want)
			}
		}
	}
}

func TestAProjectMayUseTheNameOutsideForItsOwn(t *testing.T) {
	for _, source := range []string{
		"outside if abs(input.context.x) > 1\nallow if outside",
		"outside(x) if abs(x) > 1\nallow if outside(input.context.x)",
		"outside(x, limit) if abs(x) > limit\nallow if outside(input.context.x, 1)",
		"allow if { outside := abs(input.context.x); outside > 1 }",
		"allow if { some outside in [input.context]; abs(outside.x) > 1 }",
		"allow if { outside = input.context; abs(outside.x) > 1 }",
		"allow if far(input.context.x)\nfar(outside) if abs(outside) > 1",
	} {
		rules := compile(t, source)
		ruling(t, rules, request(t, "read", `{"x": 2}`), time.Time{})
		if ruling, known := ruling(t, rules, request(t, "read", `{"x": 2}`), time.Time{}); !ruling.Allow || !known {
			t.Errorf("%s gives %v, known %t", source, ruling, known)
		}
	}
}
