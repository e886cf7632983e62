package evaluate_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/testing/proptest"
)

var noGrant = access.Deny(access.Reason{Code: "no_grant"})

// decideBothWays decides from conditions or the memo, and with OPA alone.
func decideBothWays(t rapid.TB, rules *evaluate.Rules, r *access.Request, library access.Decision) access.Decision {
	t.Helper()
	var decisions [2]access.Decision
	quick, _, quickErr := rules.Decide(context.Background(), r, decide.Standing{}, &evaluate.Setting{}, time.Time{})
	slow, slowErr := rules.Evaluate(context.Background(), r, decide.Standing{}, &evaluate.Setting{}, time.Time{})
	for i, ruling := range []decide.Ruling{quick, slow} {
		decisions[i] = decided(r, library, ruling)
		if []error{quickErr, slowErr}[i] != nil {
			decisions[i] = access.Failed([]error{quickErr, slowErr}[i])
		}
	}
	if a, b := spell(decisions[0]), spell(decisions[1]); a != b {
		t.Fatalf("Decide gives %s, but Evaluate %s", a, b)
	}
	return decisions[0]
}

func spell(d access.Decision) string {
	notes, _ := json.Marshal(d.Notes())
	return fmt.Sprint(d.Outcome(), d.Reasons(), string(notes))
}

func TestCombiningAgreesWithTheTextbook(t *testing.T) {
	proptest.Check(t, "150", func(t *rapid.T) {
		names := []string{"a", "b", "sub/c", "d"}[:1+proptest.Below(t, 4)]
		c := evaluate.Combining{
			Algorithm: proptest.Pick(t, "", evaluate.DenyOverrides, evaluate.PermitOverrides, evaluate.FirstApplicable),
			Order:     rapid.Permutation(names).Draw(t, "order"), Owners: map[string]string{"a": "ann"},
		}
		files := map[string]string{}
		for _, name := range names {
			when := func(effect string) string {
				form := proptest.Pick(t, `input.context[%q] == true`, `count([1 | input.context[%q]]) > 0`) // data, and not
				return fmt.Sprintf(form, name+effect)
			}
			files["policies/"+name+".rego"] = fmt.Sprintf("package policy\nallow if %s\ndeny contains %q if %s", when("+"), name, when("-"))
		}
		rules, findings := evaluate.Compile(files)
		if len(findings) > 0 {
			t.Fatal(findings)
		}
		rules.Combine(c)
		for range 8 {
			r := &access.Request{Resource: access.Resource{Type: proptest.Pick(t, "order", "order", access.Task)}, Context: access.Properties{}}
			var permits, denies, applicable []string
			for _, name := range c.Order {
				allows, objects := proptest.OneIn(t, 2), proptest.OneIn(t, 3)
				for effect, on := range map[string]bool{"+": allows, "-": objects} {
					if on {
						r.Context[name+effect] = true
					}
				}
				if objects {
					denies, applicable = append(denies, name), append(applicable, name)
				} else if allows && r.Resource.IsObject() {
					permits, applicable = append(permits, name), append(applicable, name)
				}
			}
			want, losers := access.Denied, permits
			switch {
			case applicable == nil:
				want = access.NotApplicable
			case denies == nil, c.Algorithm == evaluate.PermitOverrides && permits != nil,
				c.Algorithm == evaluate.FirstApplicable && slices.Contains(permits, applicable[0]):
				want, losers = access.Permitted, denies
			}
			got := decideBothWays(t, rules, r, noGrant)
			var overruled []string
			for _, o := range got.Notes().Overruled {
				if overruled = append(overruled, o.Policy); o.Said == want || o.Owner != c.Owners[o.Policy] || slices.Contains(losers, o.By) {
					t.Fatalf("%+v is wrong for %s", o, want)
				}
			}
			if slices.Sort(losers); got.Outcome() != want || !slices.Equal(slices.Sorted(slices.Values(overruled)), losers) {
				t.Fatalf("%+v on %v gives %s, want %s overruling %v", c, r.Context, spell(got), want, losers)
			}
		}
	})
}

func TestNoCombiningLiftsADutyOrHidesAnError(t *testing.T) {
	separated := access.Deny(access.Reason{Code: "separation"})
	for name, c := range map[string]struct {
		other, resource string
		library         access.Decision
		want            access.Outcome
	}{
		"duty":              {`deny contains "no" if false`, access.Task, separated, access.Denied},
		"broken objection":  {`deny contains "no" if 1 / count(input.context) > 0`, "order", noGrant, access.Indeterminate},
		"conflicting allow": {`allow := false if input.action.name == "read"`, "order", noGrant, access.Indeterminate},
		"reads the others":  {`deny contains "no" if allow`, "order", noGrant, access.Permitted},
	} {
		for _, algorithm := range []evaluate.Algorithm{evaluate.PermitOverrides, evaluate.FirstApplicable} {
			rules, findings := evaluate.Compile(map[string]string{"a.rego": "package policy\nallow if true", "b.rego": "package policy\n" + c.other})
			if rules == nil {
				t.Fatal(findings)
			}
			rules.Combine(evaluate.Combining{Algorithm: algorithm})
			r := &access.Request{Action: access.Action{Name: "read"}, Resource: access.Resource{Type: c.resource}}
			if got := decideBothWays(t, rules, r, c.library); got.Outcome() != c.want {
				t.Errorf("%s under %s gives %s, want %s", name, algorithm, spell(got), c.want)
			}
		}
	}
}

func TestAnotherFileCanDisplaceADefault(t *testing.T) {
	rules, _ := evaluate.Compile(map[string]string{
		"a.rego": "package policy\ndefault allow := true", "b.rego": "package policy\nallow := false if input.action.name == `write`",
	})
	for action, want := range map[string]bool{"read": true, "write": false} {
		if got := decideBothWays(t, rules, request(t, action, "{}"), noGrant); got.Permit != want {
			t.Errorf("%s gives %s", action, spell(got))
		}
	}
}

func TestNotes(t *testing.T) {
	rules := compile(t, `
		allow if input.action.name in {"read", "print", "break"}
		obligations contains "log"
		obligations contains {"id": "log", "properties": {}} if input.action.name == "read"
		obligations contains {"id": "stamp", "properties": {"text": input.subject.id, "size": 12}} if input.action.name == "print"
		obligations contains {"id": input.context} if input.action.name == "break"
		advice contains {"id": "ask", "on": "deny"}`)
	for action, want := range map[string]string{
		"read":  `permit[]{"obligations":[{"id":"log"}]}`,
		"print": `permit[]{"obligations":[{"id":"log"},{"id":"stamp","properties":{"size":12,"text":"ann"}}]}`,
		"write": `not_applicable[{no_grant  }]{"advice":[{"id":"ask"}]}`,
		"break": `indeterminate[{error could not decide: an item of obligations has a bad id`,
	} {
		if got := spell(decideBothWays(t, rules, request(t, action, "{}"), noGrant)); !strings.HasPrefix(got, want) {
			t.Errorf("%s gives %s, want %s", action, got, want)
		}
	}
	before := rules.Evaluations()
	if _, known, _ := rules.Decide(t.Context(), request(t, "read", `{"new": 1}`), decide.Standing{}, &evaluate.Setting{}, time.Time{}); !known || rules.Evaluations() != before {
		t.Error("constant obligations are not data")
	}
}

func TestAFaultyNoteIsAnError(t *testing.T) {
	for source, want := range map[string]string{
		`obligation contains "log"`:                     `did you mean "obligations"`,
		`obligations := ["log"]`:                        "wrong form",
		`obligations contains {"id": "a", "level": 1}`:  `has the key "level"`,
		`advice contains {"id": "a", "on": "Permit"}`:   "has a bad on",
		`obligations contains {"properties": {"a": 1}}`: "id of an item of obligations is missing",
		`obligations contains "log" if input.subjet.id`: `input has no "subjet"`,
	} {
		rules, findings := evaluate.Compile(map[string]string{"a.rego": "package policy\n" + source})
		if rules != nil || len(findings) != 1 || findings[0].Line != 2 || !strings.Contains(findings[0].Message, want) {
			t.Errorf("%s gives %v, want %s", source, findings, want)
		}
	}
}
