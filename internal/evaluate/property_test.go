package evaluate_test

import (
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
	proptest.Check(t, "400", func(t *rapid.T) {
		v := newVocabulary(t)
		module := v.module()
		plain, err := rego.New(rego.Module("rules.rego", module), rego.StrictBuiltinErrors(true),
			rego.Query("deny := data.policy.deny; allow := [a | input.resource.type != `task`; a := data.policy.allow]"),
		).PrepareForEval(t.Context())
		if err != nil {
			t.Skip("OPA refuses the rules, mostly for their types")
		}
		rules, findings := evaluate.Compile(map[string]string{"rules.rego": module})
		if rules == nil {
			t.Fatalf("%s\nOPA takes these rules, but Compile found %v", module, findings)
		}
		s := v.vary(situation{}, 0, 1, 2, 3, 4, 5)
		for range 25 {
			s = v.vary(s, proptest.Below(t, 6), proptest.Below(t, 6))
			standing, setting := s.standing(), s.setting()
			got, known, gotErr := rules.Decide(t.Context(), &s.Request, standing, &setting, time.Time{})
			want, wantErr := rules.Evaluate(t.Context(), &s.Request, standing, &setting, time.Time{})
			input := s.input(t)
			if (gotErr == nil) != (wantErr == nil) || !sameRuling(got, want) {
				t.Fatalf("%s\non %v\nDecide gave %v, %v (known: %v), but Evaluate %v, %v", module, input, got, gotErr, known, want, wantErr)
			}
			// Compile moves guards to the front, so it may spare a rule an error, but never add one.
			if results, err := plain.Eval(t.Context(), rego.EvalParsedInput(input)); err == nil {
				if want := plainRuling(results[0].Bindings); gotErr != nil || !sameRuling(got, want) {
					t.Fatalf("%s\non %v\nDecide gave %v, %v, but plain OPA %v", module, input, got, gotErr, want)
				}
			}
		}
	})
}

func sameRuling(a, b decide.Ruling) bool { return a.Allow == b.Allow && slices.Equal(a.Deny, b.Deny) }

func plainRuling(bindings rego.Vars) (ruling decide.Ruling) {
	ruling.Allow = slices.Contains(bindings["allow"].([]any), true)
	for _, deny := range bindings["deny"].([]any) {
		message, isText := deny.(string)
		if !isText {
			message = ast.MustInterfaceToValue(deny).String()
		}
		ruling.Deny = append(ruling.Deny, message)
	}
	ruling.Deny = slices.Compact(slices.Sorted(slices.Values(ruling.Deny)))
	return ruling
}

func (s situation) standing() decide.Standing {
	return decide.StandingOf(s.Entry, s.Request.Subject.Type)
}

func (s situation) setting() evaluate.Setting {
	if s.Instance == nil {
		return evaluate.Setting{}
	}
	in := workflow.NewInstance(s.Instance.Instance)
	in.Append(func(*workflow.Record) *workflow.Definition { return &workflow.Definition{} }, &workflow.Record{Event: *s.Instance})
	return evaluate.SettingOf(in, s.Task)
}

// input is the document that rules are promised, built without the package's help.
func (s situation) input(t *rapid.T) ast.Value {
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
