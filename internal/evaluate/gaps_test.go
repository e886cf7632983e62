package evaluate_test

import (
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/evaluate"
)

// warnings compiles rules in which DENY stands for the head of a deny.
func warnings(t *testing.T, source string) []evaluate.Finding {
	t.Helper()
	source = "package policy\n" + strings.ReplaceAll(source, "DENY", `deny contains "no" if`)
	rules, findings := evaluate.Compile(map[string]string{"a.rego": source})
	if rules == nil {
		t.Fatalf("%s\ngives %v", source, findings)
	}
	return findings
}

func TestADenyThatAMissingValueSwitchesOff(t *testing.T) {
	for source, missing := range map[string]string{
		`DENY input.instance.variables.region != input.subject.properties.region`:     "input.instance.variables.region or input.subject.properties.region",
		`DENY input.action.properties.amount > 100`:                                   "input.action.properties.amount",
		`DENY not input.action.properties.amount <= 100`:                              "input.action.properties.amount",
		`DENY not is_number(input.context.n)`:                                         "input.context.n",
		`DENY not input.context.country in {"de"}`:                                    "input.context.country",
		`DENY input.context.mfa == false`:                                             "input.context.mfa",
		`DENY input.resource.properties.author == input.subject.id`:                   "input.resource.properties.author",
		`DENY input.instance.starter == input.subject.id`:                             "input.instance.starter",
		`DENY input.history.paid.sum + input.context.n > 5`:                           "input.context.n",
		`DENY input.history.paid.last != input.subject.id`:                            "input.history.paid.last",
		`DENY { me := input.subject.properties; me.grade < 3 }`:                       "input.subject.properties.grade",
		`DENY { n := input.context.n; not n == 1 }`:                                   "input.context.n",
		`DENY object.get(input.context, "a", {}).b > 1`:                               "input.context.a.b",
		`DENY {"a": 1}[input.context.kind] < 2`:                                       "input.context.kind",
		`DENY every n in input.context.all { n > 1 }`:                                 "input.context.all",
		`DENY input.action.properties.to != "ann"`:                                    "input.action.properties.to",
		`deny contains sprintf("%v", [input.context.who]) if input.subject.id == "a"`: "input.context.who",
		"DENY large\nlarge if input.context.n > 5":                                    "input.context.n",
		"DENY large\ndefault large := false\nlarge if count(input.context.n) > 5":     "input.context.n",
		"DENY not fine\nfine if not large\nlarge if input.context.n > 5":              "input.context.n",
		"DENY over(5)\nover(n) if input.context.n > n":                                "input.context.n",
		"DENY amount > 5\namount := input.context.n":                                  "input.context.n",
		"deny contains why if some why in all\nall contains 1 if input.context.n > 5": "input.context.n",
		// The second rule closes the gap only for some of the first one's requests.
		"DENY input.context.n > 5\nDENY { input.action.name == `pay`; not input.context.n }": "input.context.n",
	} {
		found := warnings(t, source)
		if len(found) != 1 || found[0].File != "a.rego" || found[0].Line != 2 || !strings.Contains(found[0].Message, "when "+missing+" is missing") {
			t.Errorf("%s\ngives %v, want a warning of %s", source, found, missing)
		}
	}
}

func TestTheWarningOfAMissingValueNamesItsLine(t *testing.T) {
	found := warnings(t, "DENY {\n\tinput.action.name == `pay`\n\tinput.context.n > 5\n}")
	if len(found) != 1 || found[0].Line != 4 || !found[0].Warning || !strings.Contains(found[0].Message, "not ok") {
		t.Errorf("got %v", found)
	}
}

func TestADenyWithoutAGapGetsNoWarning(t *testing.T) {
	for _, source := range []string{
		`DENY input.instance.variables.frozen`,
		`DENY input.instance.variables.frozen == true`,
		`DENY input.resource.properties.status in {"archived"}`,
		`DENY input.subject.id in input.instance.variables.barred`,
		`DENY { some name in input.subject.properties.blocks; name == input.action.name }`,
		`DENY { input.task.name != "a"; input.history.paid.count > 1; input.instance.process != "p" }`,
		`DENY not input.context.mfa`,
		`DENY not input.instance.variables.region == input.subject.properties.region`,
		`DENY { input.context.n; input.context.n > 5 }`,
		`DENY { input.context.n != null; input.context.n > 5 }`,
		`DENY { is_number(input.context.n); input.context.n > 5 }`,
		`DENY object.get(input.context, "n", 0) > 5`,
		`DENY count([1 | input.context.n < 5]) == 0`,
		`DENY { input.action.name == "assign"; input.action.properties.to == input.subject.id }`,
		`allow if input.context.n > 5`,
		"import future.keywords.not\nDENY not input.context.n < 5",
		"DENY not small\nsmall if input.context.n < 5",
		"DENY not small\nsmall if count(input.context.n) < 5",
		"DENY large\nlarge if input.context.n > 5\nlarge if not input.context.n",
		"DENY n > 5\ndefault n := 9\nn := input.context.n",
		"DENY n > 5\nn := input.context.n if true else := 9",
		"DENY { input.action.name == `pay`; input.context.n > 5 }\nDENY { input.action.name in {`pay`, `order`}; not stated }\nstated if input.context.n >= 0",
		"DENY input.context.n > 5\nDENY not is_number(object.get(input.context, `n`, null))",
		"DENY input.context.n > 5\ndeny contains sprintf(`%s gave no n`, [input.subject.id]) if not input.context.n",
		"DENY input.context.n > 5\ndeny contains why if { not input.context.n; why := sprintf(`%s gave no n`, [input.subject.id]) }",

		`DENY { input.action.name in {"claim", "complete"}; input.subject.id == "ann" }`,
		`DENY { input.action.name == "claim"; input.resource.type == "prize" }`,
		`DENY { input.action.name == "claim"; input.task.status == "claimed" }`,
		`DENY { input.action.name != "complete"; input.subject.id == "ann" }`,
		"DENY { input.action.name == `claim`; input.subject.id == `ann` }\nDENY { input.subject.id == `ann`; input.action.name == `complete` }",
	} {
		if found := warnings(t, source); len(found) > 0 {
			t.Errorf("%s\ngives %v", source, found)
		}
	}
}

func TestADenyOnClaimThatCompleteWalksPast(t *testing.T) {
	for _, source := range []string{
		`DENY { input.action.name == "claim"; input.subject.id == "ann" }`,
		`DENY { count(input.subject.roles) > 3; input.action.name in ["claim", "assign"] }`,
		"DENY { claims; input.task.name == `pay` }\nclaims if `claim` == input.action.name",
		"DENY { input.action.name == `claim`; input.subject.id == `ann` }\nDENY { input.action.name == `complete`; input.subject.id == `ben` }",
	} {
		found := warnings(t, source)
		if len(found) != 1 || found[0].Line != 2 || !strings.Contains(found[0].Message, `write input.action.name in {"claim", "complete"}`) {
			t.Errorf("%s\ngives %v", source, found)
		}
	}
}
