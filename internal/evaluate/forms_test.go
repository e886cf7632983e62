package evaluate_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// approval is ann's request to complete an approval, with the properties of the action and of herself.
func approval(action, subject access.Properties) situation {
	return situation{
		Request: access.Request{
			Subject:  access.Subject{Type: access.User, ID: "ann", Properties: access.Properties{}},
			Action:   access.Action{Name: "complete", Properties: action},
			Resource: access.Resource{Type: access.Task, ID: "t", Instance: "i", Properties: access.Properties{}},
		},
		Entry:    &decide.Subject{Type: access.User, Roles: []string{"clerk"}, Properties: subject},
		Instance: &workflow.Event{Type: workflow.ProcessStarted, Instance: "i", Process: "p", Variables: access.Properties{"branch": "north", "amount": 70}},
		Task:     &workflow.Task{ID: "t", Name: "approve", Status: workflow.Open},
		History:  access.Properties{"paid": map[string]any{"count": 1, "sum": 40}},
	}
}

func TestUsualRulesNeedNoOPA(t *testing.T) {
	for name, source := range map[string]string{
		"limit": `deny contains "no" if {
			input.action.name in {"claim", "complete"}; input.resource.type == "task"; input.task.name == "approve"
			input.instance.variables.amount > input.subject.properties.limit }`,
		"branch, closed": `deny contains "no" if { input.instance; not same }
			same if input.instance.variables.branch == input.subject.properties.branch`,
		"branch, closed in one line": `deny contains "no" if not input.instance.variables.branch == input.subject.properties.branch`,
		"number guard": `deny contains "no" if not within
			default within := false
			within if { is_number(input.action.properties.amount); input.action.properties.amount <= 50 }
			within if "manager" in input.subject.roles`,
		"total, closed": `deny contains "no" if { not within; input.task.name == "approve" }
			within if { amount := input.action.properties.amount; is_number(amount); input.history.paid.sum + amount <= 100 }`,
		"defaults":          `deny contains "no" if object.get(input.instance.variables, "amount", 1000) > object.get(input.subject.properties, "limit", 0)`,
		"default in a path": `deny contains "no" if object.get(input, ["subject", "properties", "branch"], "") != "north"`,
		"default in a sum":  `deny contains "no" if object.get(input.history.paid, "max", 0) + object.get(input.action.properties, "amount", 500) > 100`,
		"aliases": `me := input.subject.properties
			limits := {"clerk": 100}
			deny contains "no" if not fits
			fits if { is_string(me.branch); me.limit <= limits.clerk; me.limit >= 70 }`,
		"negated body": `import future.keywords.not
			deny contains "no" if not input.action.properties.amount <= 50`,
	} {
		t.Run(name, func(t *testing.T) {
			files := map[string]string{"a.rego": "package policy\n" + source}
			rules := mustCompile(t, files)
			plain := plainOPA(t, files)
			denials := 0
			situations := []situation{
				approval(access.Properties{"amount": 10}, access.Properties{"limit": 80, "branch": "north"}),
				approval(access.Properties{"amount": 900.5}, access.Properties{"limit": 60, "branch": "south"}),
				approval(access.Properties{}, access.Properties{}),
			}
			for _, s := range situations {
				setting := s.setting()
				got, _, err := rules.Decide(t.Context(), &s.Request, s.standing(), &setting, noon)
				want, _ := plain(s.input(t))
				if err != nil || !sameRuling(got, want) {
					t.Errorf("on %v: got %+v, %v, but OPA %+v", s.input(t), got, err, want)
				}
				denials += len(got.Deny)
			}
			if rules.Evaluations() > 0 || rules.Memoizes() || denials == 0 || denials == len(situations) {
				t.Errorf("OPA ran %d times, and there were %d denials", rules.Evaluations(), denials)
			}
		})
	}
}

func TestRulesKeepTheirMeaning(t *testing.T) {
	const failure = "an error"
	for name, c := range map[string]struct {
		a, b, context, want string
	}{
		"variable head": {
			a:       "blocked.export if input.context.hold\nblocked[name] if some name in input.context.blocks\ndeny contains `no` if blocked.export",
			context: `{"blocks": ["export"]}`, want: "no",
		},
		"parent package": {
			a: "sub[name].on if some name in input.context.blocks\ndeny contains `no` if data.policy.sub.export.on", b: "package policy.sub\nexport.on if input.context.hold",
			context: `{"blocks": ["export"]}`, want: "no",
		},
		"error before a guard": {
			a: "deny contains `no` if { 1 / input.context.n > 0; input.context.n > 5 }", context: `{"n": 0}`, want: failure,
		},
		"error in a helper before a guard": {
			a: "deny contains `no` if { not small; input.context.m > 5 }\nsmall if input.context.n + 1 < 5", context: `{"n": "x", "m": 0}`, want: failure,
		},
		"error in one of a helper's bodies": {
			a: "deny contains `no` if not fine\nfine if input.context.n + 1 < 5\nfine if input.context.m < 5", context: `{"n": "x", "m": 0}`, want: failure,
		},
		"error after a guard that does not hold": {
			a: "deny contains `no` if { count(input.context) > 5; input.context.n + 1 > 0 }", context: `{"n": "x"}`,
		},
		"object.get on what is no object": {
			a: "deny contains `no` if object.get(input.context.n, `a`, 0) > 1", context: `{"n": 1}`, want: failure,
		},
		"conflict between files": {
			a: "most := 1\ndeny contains `no` if input.context.n > most", b: "package policy\nmost := 2", context: `{"n": 0}`, want: failure,
		},
		"annotation, with two policies": {
			a: "# METADATA\n# title: why\ndeny contains rego.metadata.rule().title", b: "package policy\nallow if true", context: `{}`, want: "why",
		},
		"own name, with two policies": {
			a: "deny contains rego.metadata.chain()[0].path[1]", b: "package policy\nallow if true", context: `{}`, want: "deny",
		},
		"an error in a policy that OPA would not reach": {
			a: "allow if true", b: "package policy\nallow if 1 / input.context.n > 0", context: `{"n": 0}`, want: failure,
		},
	} {
		t.Run(name, func(t *testing.T) {
			files := map[string]string{"a.rego": "package policy\n" + c.a}
			if c.b != "" {
				files["b.rego"] = c.b
			}
			ruling, _, err := mustCompile(t, files).Decide(t.Context(), request(t, "read", c.context), decide.Standing{}, &evaluate.Setting{}, noon)
			got := strings.Join(ruling.Deny, ", ")
			if err != nil {
				got = failure
			}
			if got != c.want {
				t.Errorf("got %q (%v), want %q", got, err, c.want)
			}
		})
	}
}

func TestAPackageCannotTakeARulesPlace(t *testing.T) {
	for _, name := range []string{"deny", "deny.more", "allow", "obligations", "advice"} {
		rules, findings := evaluate.Compile(map[string]string{"a.rego": "package policy." + name + "\nwhy := `no`"})
		if rules != nil || findings[0].Line != 1 || !strings.Contains(findings[0].Message, "takes the place of the rule") {
			t.Errorf("policy.%s gives %v", name, findings)
		}
	}
}

func TestConstantNotesAreCountedToo(t *testing.T) {
	var source strings.Builder
	for i := range 101 {
		fmt.Fprintf(&source, "obligations contains \"n%d\"\n", i)
	}
	_, _, err := compile(t, source.String()).Decide(t.Context(), request(t, "read", `{}`), decide.Standing{}, &evaluate.Setting{}, noon)
	if err == nil || !strings.Contains(err.Error(), "over the limit of 100") {
		t.Errorf("got %v", err)
	}
}

func TestNestedHelpersMakeNoHugeCondition(t *testing.T) {
	source := "deny contains `no` if h40\nh0 if input.context.n + 1 > 0\n"
	for i := range 40 {
		source += fmt.Sprintf("h%d if { h%d; input.context.n != %[1]d }\n", i+1, i)
	}
	rules := compile(t, source)
	got, _ := ruling(t, rules, request(t, "read", `{"n": 100}`), noon)
	if !rules.Memoizes() || len(got.Deny) != 1 {
		t.Errorf("got %+v; left to OPA: %v", got, rules.Memoizes())
	}
}

func TestActionsAreFoundBehindWhatCanFail(t *testing.T) {
	rules := compile(t, `allow if { count(input.context) > 0; input.action.name in {"print", "read"} }`)
	if got := rules.Actions(); !slices.Equal(got, []string{"print", "read"}) {
		t.Errorf("got %q", got)
	}
}

func TestAHugeProjectIsLeftToOPAInPart(t *testing.T) {
	var source strings.Builder
	source.WriteString("package policy\nh0 if input.context.n > 0\n")
	for i := range 150 {
		fmt.Fprintf(&source, "h%d if { h%d; input.context.n != %[1]d }\n", i+1, i)
	}
	for i := range 100 {
		fmt.Fprintf(&source, "deny contains \"%d\" if h150\n", i)
	}
	rules, findings := evaluate.Compile(map[string]string{"a.rego": source.String()})
	if rules == nil || len(findings) == 0 || !strings.Contains(findings[len(findings)-1].Message, "too large to check") {
		t.Fatalf("found %v", findings)
	}
	got, _ := ruling(t, rules, request(t, "read", `{"n": 500}`), noon)
	if data := rules.Data(); data[0].Opaque || !data[99].Opaque || len(got.Deny) != 100 {
		t.Errorf("got %d denials; the first rule needs OPA: %v, the last: %v", len(got.Deny), data[0].Opaque, data[99].Opaque)
	}
}

func TestABuiltinThatReplacesAFunctionIsNotRemembered(t *testing.T) {
	for _, builtin := range []string{"outside", "rand.intn"} {
		_, findings := evaluate.Compile(map[string]string{"a.rego": "package policy\nf(_, _) := 1\nallow if f(`a`, input.context.n) == 1 with f as " + builtin})
		if len(findings) != 1 || !strings.Contains(findings[0].Message, "each time") {
			t.Errorf("%s gives %v", builtin, findings)
		}
	}
}
