package evaluate_test

import (
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/evaluate"
)

func TestCompileFindings(t *testing.T) {
	const head = "package policy\n"
	for _, c := range []struct {
		name, source string
		line         int
		warning      bool
		want         string
	}{
		{"syntax", head + "allow if {", 2, false, "unexpected"},
		{"unknown function", head + "allow if nonesuch(1)", 2, false, "undefined function"},
		{"deny as a boolean", head + `deny if input.action.name == "x"`, 2, false, "deny has the wrong form"},
		{"allow as a set", head + `allow contains "x" if input.context.x`, 2, false, "allow has the wrong form"},
		{"another package", "package rules\n" + `deny contains "x" if input.context.x`, 2, false, "package policy"},
		{"misspelt deny", head + `denny contains "x" if input.context.x`, 2, false, `"deny"`},
		{"swapped letters in deny", head + `dney contains "x" if input.context.x`, 2, false, `"deny"`},
		{"misspelt allow", head + `alow if input.context.x`, 2, true, `"allow"`},
		{"unused helper", head + `large if input.context.x`, 2, true, "large is used by no allow or deny"},
		{"misspelt input", head + `deny contains "x" if input.subjcet.id == "a"`, 2, false, `"subject"`},
		{"misspelt field in a helper", head + "deny contains \"x\" if h\nh if input.task.nmae == \"a\"", 3, false, `"name"`},
		{"missing data", head + `deny contains "x" if data.blocked[input.subject.id]`, 2, false, "not defined by any rule"},
		{"clock", head + `deny contains "x" if time.now_ns() > 1`, 2, true, "time.now_ns, so every request is"},
		{"guarded clock", head + "deny contains \"x\" if { late; input.action.name == \"a\" }\nlate if time.now_ns() > 1", 2, true, "requests that meet its plain comparisons"},
	} {
		t.Run(c.name, func(t *testing.T) {
			rules, findings := evaluate.Compile(map[string]string{"rules.rego": c.source})
			if len(findings) == 0 {
				t.Fatal("nothing was found")
			}
			f := findings[0]
			if f.File != "rules.rego" || f.Line != c.line || f.Warning != c.warning || !strings.Contains(f.Message, c.want) {
				t.Errorf("got %+v, want line %d, warning %v and %q", findings, c.line, c.warning, c.want)
			}
			if (rules != nil) != c.warning {
				t.Errorf("usable: %v, want %v", rules != nil, c.warning)
			}
		})
	}
}

func TestCompileTakesHelpersFromOtherPackages(t *testing.T) {
	rules, findings := evaluate.Compile(map[string]string{
		"rules.rego":  "package policy\nimport data.limits\ndefault allow := false\nallow if input.context.n < limits.most",
		"limits.rego": "package limits\nmost := 5",
	})
	if rules == nil || len(findings) > 0 {
		t.Fatalf("found %v", findings)
	}
	if rules.Memoizes() {
		t.Error("a comparison with a constant needs OPA")
	}
}
