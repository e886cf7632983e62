package server_test

import (
	"slices"
	"strings"
	"testing"
)

func TestEvaluationExplainsOnlyWhenAsked(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po")
	a.post(evaluationPath, claim("cleo", "po", `"unknown": {"fields": "are ignored"}`)).decides(true)
	a.post(evaluationPath+"?explain=false", claim("ben", "po")).decides(false)
	for _, c := range []struct{ subject, instance, code string }{
		{"ben", "po", "separation"}, {"ann", "po", "not_candidate"}, {"cleo", "nowhere", "unknown_instance"},
	} {
		got := decode[answer](a.post(evaluationPath+"?explain=true", claim(c.subject, c.instance)))
		if reasons := got.Context.Reasons; got.Decision || len(reasons) != 1 || reasons[0].Code != c.code || reasons[0].Message == "" {
			t.Errorf("%s gets %+v, want a deny for %s", c.subject, got, c.code)
		}
	}
	cancel := func(instance string) response {
		return a.post(evaluationPath+"?explain=true", object(user("dev"), action("cancel"), resource("process", instance)))
	}
	cancel("po").is(`{"decision": true, "context": {"reasons": [], "source": "cache"}}`)
	if got := decode[answer](cancel("nowhere")); got.Context.Source != "evaluated" {
		t.Errorf("an unknown instance is answered from %q", got.Context.Source)
	}
}

func TestRolesComeFromTheDirectoryAlone(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po")
	for _, subject := range []string{
		`{"type": "user", "id": "ann", "roles": ["approver"], "properties": {"roles": ["approver"]}}`,
		`{"type": "service", "id": "cleo"}`,
	} {
		a.post(evaluationPath, object(`"subject":`+subject, action("claim"), task("po", "a"))).decides(false)
	}
}

func TestBatchSemantics(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po")
	yes, no, broken := object(user("cleo")), object(user("ben")), `{"subject": {"type": "user"}}`
	for _, c := range []struct {
		semantic string
		items    []string
		want     []bool
	}{
		{"", []string{no, yes, broken, `{}`}, []bool{false, true, false, true}},
		{"execute_all", []string{yes, no, yes}, []bool{true, false, true}},
		{"deny_on_first_deny", []string{yes, no, yes}, []bool{true, false}},
		{"deny_on_first_deny", []string{yes, broken, yes}, []bool{true, false}},
		{"deny_on_first_deny", []string{yes, yes}, []bool{true, true}},
		{"permit_on_first_permit", []string{no, broken, yes, no}, []bool{false, false, true}},
		// An item's resource replaces the default whole, so it names no instance.
		{"", []string{object(resource("task", "a")), object(task("po", "a"))}, []bool{false, true}},
	} {
		got := a.post(evaluationsPath, claim("dev", "po", `"evaluations":`+array(c.items...), `"options": {"evaluations_semantic": "`+c.semantic+`"}`))
		if !slices.Equal(decode[answers](got).decisions(), c.want) {
			t.Errorf("%q over %s gives %s, want %v", c.semantic, c.items, got.body, c.want)
		}
	}
	a.post(evaluationsPath, claim("cleo", "po")).decides(true)
	a.post(evaluationsPath, claim("ben", "po", `"evaluations": []`)).decides(false)
	a.post(evaluationsPath, claim("ben", "po", `"evaluations":`+array(yes, no))).is(`{"evaluations": [{"decision": true}, {"decision": false}]}`)

	got := decode[answers](a.post(evaluationsPath+"?explain=true", claim("dev", "po", `"evaluations":`+array(no, broken)))).Evaluations
	if reasons := got[0].Context.Reasons; len(reasons) != 1 || reasons[0].Code != "separation" {
		t.Errorf("the denied item has the reasons %v", reasons)
	}
	if failure := got[1].Context.Error; failure.Status != 400 || !strings.Contains(failure.Message, "evaluations[1]: subject.id") {
		t.Errorf("the incomplete item has the error %v", failure)
	}
}

func TestValuesThatFlattenAlikeGetSeparateAnswers(t *testing.T) {
	a := newAPI(t)
	var items []string
	for _, rows := range []string{`[["a"],["b"]]`, `[["a","b"]]`, `[["a\"], [\"b"]]`, `"[[\"a\"], [\"b\"]]"`, `[["a"],["b"]]`} {
		items = append(items, object(action("fill", `"rows":`+rows)))
	}
	for _, kind := range []string{"table", "grid", "table", "grid"} {
		got := decode[answers](a.post(evaluationsPath, object(user("ann"), resource(kind, "1"), `"evaluations":`+array(items...))))
		if want := []bool{true, false, false, false, true}; !slices.Equal(got.decisions(), want) {
			t.Errorf("a %s gets %v, want %v", kind, got.decisions(), want)
		}
	}
}
