package evaluate_test

import (
	"slices"
	"testing"

	"github.com/forecheck/forecheck/internal/evaluate"
)

func TestWhichVariablesARuleReads(t *testing.T) {
	const get = `object.get(input.instance.variables, "a", "")`
	all := []string{"a", "b", "c"}
	for body, want := range map[string][]string{
		`lower(` + get + `) == "x"`: {"a"},
		`not ` + get:                {"a"},
		get + ` == object.get(input, ["instance", "variables", "b", 0], "")`:                                {"a", "b"},
		get + ` == count(input.instance.variables)`:                                                         all,
		`v := input.instance.variables; object.get(v, "a", "") == count(v)`:                                 all,
		`object.get(input.instance.variables, input.subject.id, "") == "x"`:                                 all,
		`object.get(input.instance.variables, [], "") == {}`:                                                all,
		`object.get(input.instance, "variables", {}) == {}`:                                                 all,
		`object.get({}, "a", input.instance.variables) == {}`:                                               all,
		"helper == 3 with object.get as size\n}\nsize(o, _, _) := count(o)\nhelper := " + get + " if {true": all,
	} {
		rules, findings := evaluate.Compile(map[string]string{"p.rego": "package policy\ndeny contains \"no\" if {" + body + "}"})
		if rules == nil {
			t.Fatal(body, findings)
		}
		if got := slices.DeleteFunc(slices.Clone(all), func(name string) bool { return !rules.ReadsVariable(name) }); !slices.Equal(got, want) {
			t.Errorf("%s reads %v, not %v", body, got, want)
		}
	}
}
