package condition_test

import (
	"encoding/json"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/condition"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func properties(t *testing.T, text string) (p access.Properties) {
	testenv.Must(t, json.Unmarshal([]byte(text), &p))
	return p
}

func TestWhatIsMissingOrOfTheWrongTypeIsNeitherTrueNorFalse(t *testing.T) {
	about := &decide.Case{
		SubjectID: "ann", StarterID: "gone",
		Subject: &decide.Subject{Roles: []string{"risk"}, Properties: properties(t, `{
			"id": "ben", "limit": 1000, "text": "5000", "none": null, "limits": {"EUR": 10}, "until": "2027-01-31", "branch": "B7"}`)},
		Variables: properties(t, `{"amount": 1000.0, "written": "1000", "currency": "EUR", "urgent": false, "day": "2026-12-01",
			"ids": [7], "names": ["ben"], "empty": [], "items": [{"price": 5}, {"price": 50}], "odd": [{"price": 5}, {}]}`),
	}
	for want, texts := range map[decide.Truth][]string{
		decide.True: {
			`subject.limit >= variables.amount`, `subject.id == "ann"`, `"risk" in subject.roles`, `not subject.id in variables.names`,
			`not variables.urgent`, `subject.until > variables.day`, `subject.limits[variables.currency] == 10`, `subject.limit != null`,
			`not "x" in object.get(subject, "conflicts", [])`, `startswith(subject.branch, "B")`, `subject.roles[_] == "risk"`,
			`every item in variables.items { item.price < subject.limit }`, `sum([i.price | some i in variables.items]) == 55`,
			`starter.id == "gone"`, `subject.branch in {"B7", "B8"}`, `(subject.limit * 2) > variables.amount`,
			`subject.limit >= min([variables.amount, 2000])`, `max({variables.day, subject.until}) == subject.until`, `sort(variables.ids) == [7]`,
			`[subject.id, 1] != [starter.id, 1]`, `{subject.id} != {starter.id}`, `{subject.id, 7} == {7, "ann"}`, `[variables.empty] != [variables.ids]`,
			`count({subject.id} & {n | some n in variables.names}) == 0`, `count({subject.id} - {starter.id}) == 1`, `subject.limit - 1 == 999`,
			`count({subject.id} | {starter.id}) == 2`, `count(intersection({{subject.id}, {"ann"}})) == 1`, `not [subject.id] in [["ben"]]`,
			`max(variables.ids) - min(variables.ids) == 0`,
		},
		decide.False: {
			`subject.limit > variables.amount`, `variables.urgent`, `variables.empty[_] == 1`, `count(variables.items) > 2`,
			`every item in variables.items { item.price < 10 }`, `subject.id in variables.empty`,
		},
		decide.Unknown: {
			`subject.text >= variables.amount`, `subject.text >= variables.written`, `subject.text != variables.amount`,
			`subject.absent >= 0`, `not subject.absent`, `not subject.none`, `subject.none == variables.absent`, `not subject.branch`,
			`not subject.id in variables.absent`, `not subject.id in variables.currency`, `not "7" in variables.ids`,
			`not "risk" in starter.roles`, `starter.branch != subject.branch`, `not startswith(subject.limit, "B")`,
			`count([i | some i in variables.absent]) == 0`, `count([i | some i in variables.amount]) == 0`, `subject.text * 2 > 1`,
			`count([i | some i in variables.odd; i.price > 10]) == 0`, `every i in variables.odd { i.price > 1 }`, `max(variables.empty) > 1`,
			`variables.amount[_] == 1`, `subject.limits[variables.day] > 0`,
			`subject.limit >= min([variables.currency, 1])`, `max([variables.currency, 1]) == "EUR"`, `sort([variables.urgent, 1])[1] == 1`,
			`min([variables.written, subject.text]) == "1000"`, `sum([variables.written, 1]) > 0`, `[subject.id] != [variables.amount]`,
			`{subject.id} != {variables.amount}`, `{"a": [subject.id]} != {"a": [variables.amount]}`, `[variables.ids] != [variables.names]`,
			`not [subject.id] in [variables.ids]`, `count({subject.id} & {i | some i in variables.ids}) == 0`, `[{subject.id}] != [{7}]`,
			`count({subject.id} - {variables.amount}) == 1`, `count(intersection({{subject.id}, {variables.amount}})) == 0`,
		},
	} {
		for _, text := range texts {
			c, err := condition.Parse(text)
			if err != nil {
				t.Errorf("%s: %v", text, err)
				continue
			}
			input, err := c.Input(about)
			testenv.Must(t, err)
			if got, err := c.Evaluate(t.Context(), input); got != want || err != nil {
				t.Errorf("%s is %d, %v; want %d", text, got, err, want)
			}
			if c.Comparison != nil && c.Comparison.Truth(about) != want {
				t.Errorf("%s as data is %d; want %d", text, c.Comparison.Truth(about), want)
			}
		}
	}
}

func TestAFaultyConditionIsRefusedWithItsCause(t *testing.T) {
	for text, want := range map[string]string{
		``:                                    "is empty",
		`subject.limit >=`:                    "no Rego expression",
		`subjet.limit > 1`:                    `did you mean "subject"`,
		`amount > 1`:                          "write variables.amount",
		`subject.branch == north`:             `not "north"`,
		`input.subject.id == "a"`:             "with no input",
		`subject.a = 1`:                       "compares with ==",
		`subject.a; subject.b`:                "one expression",
		`subject.a and subject.b`:             "one expression",
		`subject.limit > "1,000"`:             "without quotes",
		`time.now_ns() > 1`:                   "cannot call time.now_ns",
		`length(subject.a) > 1`:               "no function length",
		`count([1 | subject.a = 1]) == 0`:     "no plain =",
		`count([1 | 0, 1 in subject.a]) == 0`: "only after",
		`some x in subject.roles`:             "true or false",
		`not subject.roles[_] == "a"`:         "not x in list",
		strings.Repeat("1+", 4096) + "1 > 0":  "over the limit",
	} {
		if _, err := condition.Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s gives %v; want %q", text, err, want)
		}
	}
	if _, err := condition.ParseWhen(`starter.limit > variables.amount`); err == nil {
		t.Error("a when may read the starter")
	}
}

func TestANegationExcludesHoweverItIsWritten(t *testing.T) {
	for text, want := range map[string]bool{
		`subject.limit * 2 >= variables.amount`: false, `subject.id == starter.manager`: false, `variables.kind != "x"`: false,
		`subject.id != starter.manager`: true, `not subject.id in variables.conflicts`: true, `subject.blocked == false`: true,
		`count({subject.id} & {c | some c in variables.conflicts}) == 0`: true,
	} {
		c, err := condition.Parse(text)
		if testenv.Must(t, err); c.Excludes != want {
			t.Errorf("%s excludes: %v", text, c.Excludes)
		}
	}
}

func TestPropertyComparisonsAgreeWithOPA(t *testing.T) {
	values := []any{
		nil, true, false, json.Number("7"), json.Number("7.0"), json.Number("8"), json.Number("7.00000000000000000001"), "7", " -7,5", "", "ann", "risk",
		"2026-01-02", []any{}, []any{"ann", json.Number("7")}, []any{"risk"}, []any{nil}, map[string]any{"b": json.Number("7")}, map[string]any{},
	}
	terms := []string{
		`subject.a`, `subject.a.b`, `subject.id`, `subject.id.b`, `subject.roles`, `starter.a`, `starter.id`, `starter.roles`, `variables.a`, `variables.id`,
		`variables.roles`, `7`, `"ann"`, `"risk"`, `true`, `["ann", 7]`, `{"risk"}`, `object.get(subject, "a", [])`, `object.get(starter, "a", 7)`,
		`object.get(variables, "a", false)`, `object.get(subject, "id", 7)`,
	}
	proptest.Check(t, "1500", func(t *rapid.T) {
		some := func() access.Properties {
			return access.Properties{proptest.Pick(t, "a", "a", "a", "id", "roles"): proptest.Pick(t, values...)}
		}
		entry := func() *decide.Subject {
			return proptest.Pick(t, &decide.Subject{Roles: []string{"risk"}, Properties: some()}, &decide.Subject{Properties: some()}, nil)
		}
		text := proptest.Pick(t, "", "not ") + proptest.Pick(t, terms...)
		if operator := proptest.Pick(t, "==", "!=", "<", "<=", ">", ">=", "in", "in", ""); operator != "" {
			text += " " + operator + " " + proptest.Pick(t, terms...)
		}
		c, err := condition.Parse(text)
		if err != nil || c.Comparison == nil {
			return
		}
		about := &decide.Case{SubjectID: "ann", Subject: entry(), StarterID: proptest.Pick(t, "ann", "ben", ""), Variables: some()}
		if about.StarterID != "" {
			about.Starter = entry()
		}
		input, _ := c.Input(about)
		want, err := c.Evaluate(t.Context(), input)
		if got := c.Comparison.Truth(about); err != nil || got != want && got != decide.Untold {
			t.Fatalf("%s on %v is %d as data, and %d, %v in OPA", text, input, got, want, err)
		}
	})
}
