package evaluate_test

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/workflow"
)

func TestConditionsAndMemoAgreeWithOPA(t *testing.T) {
	var settled, evaluated, failed int
	proptest.Check(t, "400", func(t *rapid.T) {
		v := newVocabulary(t)
		p := v.project()
		plain := plainOPA(t, p.files())
		rules := mustCompile(t, p.files())
		sent := overTheWire(t, rules.Data())
		s := v.vary(situation{}, 0, 1, 2, 3, 4, 5)
		for range 20 {
			s = v.vary(s, proptest.Below(t, 6), proptest.Below(t, 6))
			standing := s.standing()
			setting := s.setting()
			input := s.input(t)
			got, known, gotErr := rules.Decide(t.Context(), &s.Request, standing, &setting, noon)
			want, wantErr := plain(input)
			if gotErr != nil && wantErr == nil && want.Allow && p.failsInSomeOrder(t, input) {
				wantErr = gotErr
			}
			if (gotErr == nil) != (wantErr == nil) || gotErr == nil && !sameRuling(got, want) {
				t.Fatalf("%s\non %v\nDecide gave %+v, %v (known: %v), but plain OPA %+v, %v", p, input, got, gotErr, known, want, wantErr)
			}
			// Plain OPA does not say which policy said what.
			slow, slowErr := rules.Evaluate(t.Context(), &s.Request, standing, &setting, noon)
			if (gotErr == nil) != (slowErr == nil) || !sameRuling(got, slow) || !slices.Equal(got.Overruled, slow.Overruled) {
				t.Fatalf("%s\non %v\nDecide gave %+v, %v (known: %v), but Evaluate %+v, %v", p, input, got, gotErr, known, slow, slowErr)
			}
			client, ok := sent.Settle(&decide.Env{Request: &s.Request, Standing: standing, Facts: rules.Facts(&setting), History: s.History})
			switch {
			case ok && (gotErr != nil || !sameRuling(client, got)):
				t.Fatalf("%s\non %v\na client gave %+v, but Decide %+v, %v", p, input, client, got, gotErr)
			case ok:
				settled++
			case gotErr != nil:
				failed++
			default:
				evaluated++
			}
		}
	})
	if !t.Failed() && min(settled, evaluated, failed) < (settled+evaluated+failed)/20 {
		t.Errorf("the cases are lopsided: %d settled by conditions, %d by OPA or the memo, %d failed", settled, evaluated, failed)
	}
}

var noon = time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)

func mustCompile(t rapid.TB, files map[string]string) *evaluate.Rules {
	t.Helper()
	rules, findings := evaluate.Compile(files)
	if rules == nil {
		t.Fatalf("%v\nCompile found %v", files, findings)
	}
	return rules
}

func overTheWire(t rapid.TB, rules decide.Rules) (received decide.Rules) {
	data, err := json.Marshal(rules)
	if err == nil {
		err = json.Unmarshal(data, &received)
	}
	if err != nil {
		t.Fatal(err)
	}
	return received
}

// plainOPA returns an evaluation of the untouched source that shares no code with the package. It skips the test if
// OPA refuses the source, which is mostly for its types.
func plainOPA(t rapid.TB, files map[string]string) func(input ast.Value) (decide.Ruling, error) {
	options := []func(*rego.Rego){
		rego.StrictBuiltinErrors(true),
		rego.Query(`deny := [x | some x in data.policy.deny]
			obligations := [x | some x in data.policy.obligations]
			allow := [x | input.resource.type != "task"; x := data.policy.allow]`),
	}
	for name, text := range files {
		options = append(options, rego.Module(name, text))
	}
	query, err := rego.New(options...).PrepareForEval(context.Background())
	if err != nil {
		t.Skipf("OPA refuses the rules: %v", err)
	}
	return func(input ast.Value) (decide.Ruling, error) {
		results, err := query.Eval(context.Background(), rego.EvalParsedInput(input), rego.EvalTime(noon))
		if err != nil {
			return decide.Ruling{}, err
		}
		return plainRuling(results[0].Bindings)
	}
}

// failsInSomeOrder reports whether plain OPA fails once the allows of some file come first. OPA stops at the first
// allow that holds, in the order of the files' names. Forecheck asks every policy, so that names do not matter.
func (p project) failsInSomeOrder(t rapid.TB, input ast.Value) bool {
	for _, file := range policyFiles {
		moved := slices.Clone(p)
		for i := range moved {
			if moved[i].file == file && moved[i].name == "allow" {
				moved[i].file = "0/" + file
			}
		}
		if _, err := plainOPA(t, moved.files())(input); err != nil {
			return true
		}
	}
	return false
}

func sameRuling(a, b decide.Ruling) bool {
	sameID := func(a, b *decide.Note) bool { return a.ID == b.ID }
	return a.Allow == b.Allow && slices.Equal(a.Deny, b.Deny) && slices.EqualFunc(a.Notes, b.Notes, sameID)
}

func plainRuling(bindings rego.Vars) (ruling decide.Ruling, _ error) {
	for _, allow := range bindings["allow"].([]any) {
		var isBool bool
		ruling.Allow, isBool = allow.(bool)
		if !isBool {
			return ruling, fmt.Errorf("allow is %v", allow)
		}
	}
	for _, id := range bindings["obligations"].([]any) {
		ruling.Notes = append(ruling.Notes, &decide.Note{Obligation: access.Obligation{ID: id.(string)}})
	}
	for _, deny := range bindings["deny"].([]any) {
		message, isText := deny.(string)
		if !isText {
			message = ast.MustInterfaceToValue(deny).String()
		}
		ruling.Deny = append(ruling.Deny, message)
	}
	ruling.Deny = slices.Compact(slices.Sorted(slices.Values(ruling.Deny)))
	return ruling, nil
}

func (s situation) standing() decide.Standing {
	return decide.StandingOf(s.Entry, s.Request.Subject.Type)
}

func (s situation) setting() evaluate.Setting {
	if s.Instance == nil {
		return evaluate.Setting{History: s.History}
	}
	in := workflow.NewInstance(s.Instance.Instance)
	in.Append(func(*workflow.Record) *workflow.Definition { return &workflow.Definition{} }, &workflow.Record{Event: *s.Instance})
	setting := evaluate.SettingOf(in, s.Task)
	setting.History = s.History
	return setting
}

// input is the document that rules are promised, built without the package's help.
func (s situation) input(t rapid.TB) ast.Value {
	type object = map[string]any
	r := s.Request
	roles, subject, resource := []string{}, maps.Clone(r.Subject.Properties), maps.Clone(r.Resource.Properties)
	if s.Entry != nil && r.Subject.Type == access.User {
		roles = append(roles, s.Entry.Roles...)
		maps.Copy(subject, s.Entry.Properties)
	}
	if r.Resource.Instance != "" {
		resource["instance"] = r.Resource.Instance
	}
	input := object{
		"subject":  object{"id": r.Subject.ID, "type": r.Subject.Type, "roles": roles, "properties": object(subject)},
		"action":   object{"name": r.Action.Name, "properties": object(r.Action.Properties)},
		"resource": object{"type": r.Resource.Type, "id": r.Resource.ID, "properties": object(resource)},
		"context":  object(r.Context),
		"history":  object(s.History),
	}
	set := func(key string, fields object) {
		maps.DeleteFunc(fields, func(_ string, value any) bool { return value == "" })
		input[key] = fields
	}
	if in := s.Instance; in != nil {
		set("instance", object{
			"id": in.Instance, "process": in.Process, "status": "running", "starter": in.Subject, "parent": in.Parent, "variables": object(in.Variables),
		})
		if task := s.Task; task != nil {
			set("task", object{"id": task.ID, "name": task.Name, "status": string(task.Status), "owner": task.Performer})
		}
	}
	value, err := ast.InterfaceToValue(input)
	if err != nil {
		t.Fatal(err)
	}
	return value
}
