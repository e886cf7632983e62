package console_test

import (
	"net/url"
	"strings"
	"testing"
)

func TestAPatternIsDeployedAsItWasFilledIn(t *testing.T) {
	b := newSite(t, false, nil).browse()
	b.open("/policies")
	b.press(`[value=deploy]`)
	b.shows("[role=status]", "Nothing was changed")

	b.fill("right.name", "seasoned", "right.task", `{"process":"purchase","task":"pay"}`, "right.role", "auditor", "right.for", "a month")
	b.press(`[value=right]`)
	b.shows("[role=alert]", `"for" must be a span`)
	b.fill("right.for", "30d")
	b.press(`[value=deploy]`)
	b.shows("[role=alert]", "nothing was deployed", "Add the earned role")
	b.press(`[value=right]`)
	b.shows("main", "The draft is valid", "task: pay")
	if !eval[bool](b, `!dispatchEvent(new Event("beforeunload", {cancelable: true}))`) {
		t.Error("the draft can be left without a question")
	}
	b.press(`[value=deploy]`)
	b.shows("main", "The new version is in effect", "task: pay")
}

func TestADraftOutlastsItsTokenAndAnotherDeployment(t *testing.T) {
	b := newSite(t, true, nil).browse()
	signIn := func(secret string) {
		b.fill("token", secret)
		b.press("main button")
	}
	b.open("/policies")
	signIn(b.secrets["admin"])
	first := b.engine.Deployment().Project.Version()
	text := func(name string) string {
		return eval[string](b, "document.querySelector("+quote(`[name="file:`+name+`"]`)+").value")
	}
	people := text("subjects.yaml")
	mine := people + "# \"mine\" <b>\nzoe: {}\n"
	b.fill("file:subjects.yaml", mine)
	b.post("/policies", url.Values{
		"do": {"deploy"}, "version": {first}, "active": {first}, "file:resources.yaml": {"order: {theirs: {}}"}, "file:subjects.yaml": {people + "yan: {}\n"},
	})
	second := b.engine.Deployment().Project.Version()

	eval[bool](b, `fetch("sign-out", {method: "POST", redirect: "manual"}).then(() => (window.out = true)), true`)
	b.await("!!window.out")
	b.press(`[value=deploy]`)
	signIn("a guess")
	b.shows("main", "Your draft is kept")
	signIn(b.secrets["admin"])
	b.shows("#outrun", second)
	if text("subjects.yaml") != mine || strings.Contains(b.text("main"), "The draft is valid") {
		t.Fatalf("after signing in, the page has %s", b.text("main"))
	}
	b.press(`[value=deploy]`)
	b.shows("[role=alert]", "has taken effect since")
	b.press(`[value=move]`)
	b.shows("main", "Your text replaces what was changed meanwhile in subjects.yaml.", "The draft is valid")
	b.press(`[value=deploy]`)
	if files := b.engine.Deployment().Project.Files; string(files["subjects.yaml"]) != mine || string(files["resources.yaml"]) != "order: {theirs: {}}" {
		t.Errorf("the deployed files are %q", files)
	}
}

func TestAnErrorComesWithoutAnEarlierNotice(t *testing.T) {
	s := newSite(t, true, nil)
	if page := s.send("/console/tenants?done=saved", url.Values{"do": {"create"}, "name": {"No Name"}}, "Cookie", "forecheck_token="+s.secrets[""]); page.status != 400 || strings.Contains(page.body, "Saved.") {
		t.Errorf("got %d %s", page.status, page.body)
	}
}
