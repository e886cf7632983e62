package evaluate_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/workflow"
)

func settingWith(t *testing.T, value string, options ...json.Options) *evaluate.Setting {
	start := &workflow.Record{Event: workflow.Event{Type: workflow.ProcessStarted, Process: "p"}}
	if err := json.Unmarshal([]byte(`{"v":`+value+`}`), &start.Variables, options...); err != nil {
		t.Fatal(err)
	}
	in := workflow.NewInstance("i")
	in.Append(func(*workflow.Record) *workflow.Definition { return &workflow.Definition{} }, start)
	return new(evaluate.SettingOf(in, nil))
}

func TestRulesSayOfAPackedValueWhatOPASaysOfThePlainOne(t *testing.T) {
	long := strings.Repeat("x", 300<<10)
	values := []string{
		`[]`, `{}`, `["a"]`, `["a", "` + long + `"]`, `["b", "` + long + `"]`, `{"a": "a"}`, `{"a": ["a"]}`, `{"a": {"b": 1.0}, "c": null}`,
		`{"a": {"b": 2}, "c": [true, false]}`, `{"a": ["` + long + `"]}`, `"` + long + `a"`, `"` + long + `b"`, `"a` + long + `"`,
	}
	var plainOnes, packedOnes []*evaluate.Setting
	for _, value := range values {
		plainOnes, packedOnes = append(plainOnes, settingWith(t, value)), append(packedOnes, settingWith(t, value, packed.Past(0)))
	}
	for _, body := range []string{
		`V`, `V == []`, `V != "a"`, `V > "a"`, `"a" in V`, `not "a" in V`, `"a" in V.a`, `V.a == "a"`, `V.a.b == 1`, `not V.a`, `V == V.a`, `V.c == null`,
		`count(V) == 2`, `is_array(V.a)`, `V.c[1] == false`, `{ is_number(V.a.b); is_array(V.c) }`, `{ is_string(V); endswith(V, "a") }`,
		`contains(json.marshal(V), "1")`, `object.get(input.instance.variables, ["v", "a", "b"], 0) == 2`,
	} {
		rules := compile(t, `deny contains "no" if `+strings.ReplaceAll(body, "V", "input.instance.variables.v"))
		r := &access.Request{Subject: access.Subject{Type: access.User, ID: "ann"}, Resource: access.Resource{Type: access.Task}}
		for i, value := range values {
			want, wantErr := rules.Evaluate(t.Context(), r, decide.Standing{}, plainOnes[i], time.Time{})
			got, _, err := rules.Decide(t.Context(), r, decide.Standing{}, packedOnes[i], time.Time{})
			if err != nil || wantErr != nil || !slices.Equal(got.Deny, want.Deny) {
				t.Errorf("%s with %.40s gives %v, %v; want %v, %v", body, value, got.Deny, err, want.Deny, wantErr)
			}
		}
	}
}
