package evaluate_test

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/testing/proptest"
)

func TestWhichDeniesAreLeftOut(t *testing.T) {
	for body, leftOut := range map[string]bool{
		`not input.context.mfa`:                                          true,
		`input.action.properties.amount > 5`:                             true,
		`count(input.context) == 0`:                                      true,
		"not h\nh if input.context.mfa":                                  true,
		"f(1)\nf(n) if input.context.n == n":                             true,
		"h\nh := false if false else := input.context.n":                 true,
		"h.a\nh.a if false\nh[k] if input.context[k]":                    true,
		`object.get(input, ["context", "n"], 0) == 0`:                    true,
		`not object.get(input.action, "properties", false)`:              true,
		`{ a := input.action; a.properties.n }`:                          true,
		`{ i := input; a := object.get(i, "action", {}); a.properties }`: true,
		`{ k := "context"; input[k].n }`:                                 true,
		"act.properties.n\nact := input.action":                          true,
		`[1 | input.context.n] == []`:                                    true,
		`input.subject.properties.away`:                                  false,
		`input.resource.properties.context`:                              false,
		`object.get(input, ["action", "name"], "") == "complete"`:        false,
		`{ a := input.action; a.name == "complete" }`:                    false,
		"act.name == `complete`\nact := input.action":                    false,
		`count(input.action) > 0`:                                        false,
		`input[input.subject.id].n`:                                      false,
		"f(input)\nf(i) if i.context.n":                                  false,
		"h with input.context as {`n`: 1}\nh if input.context.n":         false,
	} {
		rules := compile(t, "  deny contains `no` if "+body)
		var want []evaluate.Place
		if leftOut {
			want = []evaluate.Place{{File: "rules.rego", Line: 2, Column: 3}}
		}
		if !slices.Equal(rules.LeftOut(), want) || len(rules.Underlying().Data()) != 1-len(want) {
			t.Errorf("%s: left out %v, and kept %d", body, rules.LeftOut(), len(rules.Underlying().Data()))
		}
	}
}

func TestUnderlyingRulesCombineAsTheProjectDoes(t *testing.T) {
	rules := mustCompile(t, map[string]string{
		"a.rego": "package policy\ndeny contains `a` if count(input.subject.id) > 0\nallow if true\nobligations contains `log`",
		"b.rego": "package policy\ndeny contains `b`\ndeny contains `mfa` if not input.context.mfa",
	})
	rules.Combine(evaluate.Combining{Algorithm: evaluate.FirstApplicable, Order: []string{"b", "a"}})
	r := request(t, "read", `{}`)
	rules.Underlying().Prepare(t.Context(), r, decide.Standing{}, &evaluate.Setting{})
	got, known := ruling(t, rules.Underlying(), r, noon)
	if !known || !sameRuling(got, decide.Ruling{Deny: []string{"b"}}) || rules.Evaluations() != 1 {
		t.Errorf("got %+v, known %v, after %d evaluations", got, known, rules.Evaluations())
	}
}

func TestUnderlyingRulesAgreeWithOPAOnTheRest(t *testing.T) {
	proptest.Check(t, "150", func(t *rapid.T) {
		v := newVocabulary(t)
		p := v.project()
		plainOPA(t, p.files())
		rules := mustCompile(t, p.files())
		plain := plainOPA(t, renamed(p.files(), rules.LeftOut()))
		s := v.vary(situation{}, 0, 1, 2, 3, 4, 5)
		for range 10 {
			s = v.vary(s, proptest.Below(t, 6), proptest.Below(t, 6))
			s.Request.Resource.Type = "task"
			setting := s.setting()
			got, _, gotErr := rules.Underlying().Decide(t.Context(), &s.Request, s.standing(), &setting, noon)
			want, wantErr := plain(s.input(t))
			if (gotErr == nil) != (wantErr == nil) || !sameRuling(got, want) {
				t.Fatalf("%s\non %v, without %v\nDecide gave %+v, %v, but plain OPA %+v, %v", p, s.input(t), rules.LeftOut(), got, gotErr, want, wantErr)
			}
			client, ok := rules.Underlying().Data().Settle(&decide.Env{Request: &s.Request, Standing: s.standing(), Facts: rules.Facts(&setting), History: s.History})
			if ok && !sameRuling(client, want) {
				t.Fatalf("%s\non %v\nwith the project's facts, conditions gave %+v, but plain OPA %+v", p, s.input(t), client, want)
			}
		}
	})
}

// renamed gives the obligations, and the denies at the places, names that nothing reads.
func renamed(files map[string]string, places []evaluate.Place) map[string]string {
	for _, at := range places {
		lines := strings.Split(files[at.File], "\n")
		lines[at.Line-1] = "unread_" + lines[at.Line-1]
		files[at.File] = strings.Join(lines, "\n")
	}
	for name, text := range files {
		files[name] = strings.ReplaceAll(text, "obligations contains", "unread contains")
	}
	return files
}
