package console_test

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project/bundle"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

func TestThePlaygroundFromStartToARefusedApproval(t *testing.T) {
	b := newSite(t, false, nil).browse()
	b.open("/playground")
	b.fill("starter", "ben")
	b.press(`[value=start]`)
	b.press(`[aria-label="claim request as ben"]`)
	b.press(`[aria-label="complete request as ben"]`)
	b.goes(chromedp.Focus(chromedp.CSS(`[aria-label="claim approve as ben"]`)), chromedp.KeyEvent(kb.Enter))
	b.shows("#last", "ben tries to claim task approve deny", "separation ben did request in this instance")
	b.press(`[aria-label="claim approve as eva"]`)
	b.shows("#last", "permit")

	b.fill("subject", "eva", "action", "release", "type", "order", "id", "1", "action properties", `{"amount": 30000`)
	b.press(`[value=check]`)
	b.shows("[role=alert]", "action properties must be a JSON object")
	b.goes(chromedp.SendKeys(chromedp.CSS(`[name="action properties"]`), kb.End+"}"+kb.Enter))
	b.shows("#last", "deny", "takes a head of department")
	b.fill("span", "soon")
	b.press(`[value=advance]`)
	if strings.Contains(b.text("[role=alert]"), "steps[") || b.text("[role=alert]") == "" || b.text("#last") != "" {
		t.Errorf("a bad step gives %s", b.text("main"))
	}
	b.fill("span", "9h")
	b.press(`[value=advance]`)
	b.press(`[aria-label="complete approve as eva"]`)
	b.shows("#last", "deadline")
	b.press(`[value=undo]`)
	b.press(`[value=undo]`)
	b.press(`[aria-label="complete approve as eva"]`)
	b.shows("#run", "Create order", "Create request")

	saved := b.post("/playground", url.Values{"do": {"save"}, "run": {eval[string](b, `document.querySelector("[name=run]").value`)}})
	if saved.body != eval[string](b, `document.getElementById("scenario").textContent`) || !strings.Contains(saved.body, "reasons: [separation]") {
		t.Fatalf("the saved scenario is %s", saved.body)
	}
	testenv.Must(t, os.WriteFile(filepath.Join(b.dir, "tests", "saved.yaml"), []byte(saved.body), 0o600))
	files, err := bundle.Pack(b.dir)
	testenv.Must(t, err)
	if _, _, err := files.Check(t.Context()); err != nil {
		t.Errorf("the saved scenario fails: %v", err)
	}
	if stats := b.engine.Stats(); stats.Events != 0 || stats.Position != 1 {
		t.Errorf("the sandbox has reached the store: %+v", stats)
	}
}

func TestDeployingAndRollingBack(t *testing.T) {
	b := newSite(t, true, nil).browse()
	readsOrder := func(want bool) {
		t.Helper()
		decision, err := b.client.Check(t.Context(), access.Request{Subject: access.Subject{ID: "gus"}, Action: access.Action{Name: "read"}, Resource: access.Resource{Type: "order", ID: "secret"}})
		if err != nil || decision.Permit != want {
			t.Fatalf("gus gets %v, %v", decision.Reasons(), err)
		}
	}
	b.open("/policies")
	b.fill("token", "a guess")
	b.press("main button")
	b.shows("[role=alert]", "not known")
	b.fill("token", b.secrets["admin"])
	b.press("main button")

	b.goes(chromedp.SendKeys(chromedp.CSS(`[name="file.name"]`), "policies/secret.rego"+kb.Enter))
	b.fill("file:policies/secret.rego", "package policy\n\ndeny contains `secret` if input.resorce.id == `secret`\n")
	b.press(`[value=deploy]`)
	b.shows("[role=alert]", "policies/secret.rego:3", `did you mean "resource"`)
	readsOrder(true)
	b.fill("file:policies/secret.rego", "package policy\n\ndeny contains `secret` if input.resource.id == `secret`\n",
		"separate.first", `{"process":"purchase","task":"order"}`, "separate.second", `{"process":"purchase","task":"pay"}`)
	b.press(`[value=separate]`)
	b.shows("main", "The draft is valid", "- separate: [order, pay]")
	readsOrder(true)
	b.press(`[value=deploy]`)
	b.shows("main", "The new version is in effect", "by for-admin")
	readsOrder(false)
	b.open("/processes")
	b.shows(".duties", "Different people do order and pay")

	b.open("/policies")
	eval[bool](b, `!!(window.confirm = () => true)`)
	b.press(`[action$=rollback] button`)
	readsOrder(true)
	b.press(`.who button`)
	b.shows("main", "Sign in")
}

func TestAnInstanceIsShownAsItsEventsArrive(t *testing.T) {
	b := newSite(t, false, nil).browse()
	apply := func(events ...workflow.Event) {
		for i := range events {
			events[i].ID, events[i].Instance = string(events[i].Type)+events[i].TaskID, ".."
		}
		_, err := b.client.Apply(t.Context(), events...)
		testenv.Must(t, err)
		testenv.Must(t, b.engine.Wait(t.Context()))
	}
	apply(workflow.Event{Type: workflow.ProcessStarted, Process: "purchase"}, workflow.Event{Type: workflow.TaskCreated, Task: "request", TaskID: "r"})
	b.open("/instances")
	b.press("tbody a")
	b.shows("#entries", "claim task r")
	eval[bool](b, `window.seen = new Set(), new MutationObserver(() => document.querySelectorAll("tr.new, tr.gone").forEach(
		(row) => seen.add(row.className + " " + row.cells[1].firstChild.textContent.trim()))).observe(document.body, {childList: true, subtree: true}), true`)
	apply(workflow.Event{Type: workflow.TaskCompleted, TaskID: "r", Subject: "ben"}, workflow.Event{Type: workflow.TaskCreated, Task: "approve", TaskID: "a"})
	b.await(`seen.has("gone claim task r") && seen.has("new claim task a")`)
	b.await(`document.getElementById("grid").textContent.includes("ben did request in this instance")`)
	apply(workflow.Event{Type: workflow.TaskClaimed, TaskID: "a", Subject: "ben"})
	b.await(`document.getElementById("state").textContent.includes("Violation in a")`)
}

const markup = `<img src=x onerror="window.hit=1"><b id='pwn'></textarea></script></title>&amp;`

func TestMarkupStaysText(t *testing.T) {
	text := quote(markup)
	b := newSite(t, false, map[string]string{
		"processes/odd.yaml": "{process: " + text + ", start: [" + text + "], constraints: [{separate: [" + text + ", b]}],\n" +
			" tasks: {" + text + ": {roles: [" + text + "], next: [b]}, b: {roles: [" + text + "]}}}",
		"policies/odd.rego": "package policy\ndeny contains " + text + " if input.task.name == `b`\nadvice contains {`id`: " + text + ", `on`: `deny`}",
		"subjects.yaml":     "{" + text + ": {roles: [" + text + "]}}",
		"history.yaml":      "sets: {odd: {of: {action: " + text + "}}}",
	}).browse()
	_, err := b.client.Apply(t.Context(),
		workflow.Event{ID: markup, Type: workflow.ProcessStarted, Instance: markup, Process: markup, Subject: markup, Variables: access.Properties{markup: markup}},
		workflow.Event{ID: "2", Type: workflow.TaskCreated, Instance: markup, Task: "b", TaskID: markup},
		workflow.Event{ID: "3", Type: workflow.TaskClaimed, Instance: markup, TaskID: markup, Subject: markup})
	testenv.Must(t, err)
	_, err = b.client.Check(t.Context(), access.Request{
		Subject: access.Subject{ID: markup}, Action: access.Action{Name: "complete"}, Resource: access.Resource{Type: access.Task, ID: markup, Instance: markup},
	})
	testenv.Must(t, err)
	b.post("/services", url.Values{"name": {"trust"}, "url": {b.service}})
	staysText := func(page string) {
		t.Helper()
		b.shows("main", "<img src=x onerror=")
		if eval[bool](b, `!!(window.hit || document.querySelector("#pwn, main img"))`) {
			t.Errorf("%s has made elements of it", page)
		}
	}
	escaped := url.QueryEscape(markup)
	for _, page := range []string{
		"/processes?name=" + escaped, "/processes?name=no" + escaped, "/instances?search=" + escaped, "/instances?id=" + escaped, "/instances/" + url.PathEscape(markup),
		"/policies", "/decisions?subject=" + escaped, "/decisions?subject=+" + escaped, "/transparency", "/services", "/playground?process=" + escaped,
	} {
		b.open(page)
		staysText(page)
	}
	b.press(`[value=start]`)
	b.press(`[aria-label^=complete]`)
	b.press(`[aria-label^=claim]`)
	b.shows("#last", "policy "+markup)
	staysText("the playground")
}
