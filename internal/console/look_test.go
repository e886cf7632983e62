package console_test

import (
	"flag"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/forecheck/forecheck/internal/simulate/demo"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

var screenshots = flag.String("screenshots", "", "save a picture of every page in this folder")

func TestEveryPageFitsAndHasNamedControls(t *testing.T) {
	model, err := os.ReadFile("diagram/testdata/leave.bpmn")
	testenv.Must(t, err)
	b := newSite(t, true, map[string]string{
		"history.yaml":            "sets: {claims: {of: {action: claim}, by: [subject], window: 30d}}",
		"processes/time-off.yaml": "bpmn: leave.bpmn\nstart: [requester]\nconstraints: [{separate: [$start, decide]}, {bind: [$start, amend]}]", "processes/leave.bpmn": string(model),
	}).browse()
	traffic, err := demo.New(b.client, b.engine.Deployment().Project)
	testenv.Must(t, err)
	play := func(steps int) {
		for range steps {
			testenv.Must(t, traffic.Step(t.Context()))
		}
	}
	play(200)
	b.post("/services", url.Values{"name": {"trust"}, "url": {b.service}})
	b.post("/tenants", url.Values{"do": {"create"}, "name": {"team-a"}})
	b.post("/tokens", url.Values{"name": {"orders"}, "scope": {"check", "report"}})
	b.open("")
	b.look("sign-in")
	b.fill("token", b.secrets[""])
	b.press("main button")
	testenv.Eventually(t, func() error {
		play(1)
		if !eval[bool](b, `document.querySelectorAll(".charts svg").length == 4 && /L.*L/.test(document.querySelector("#latency .series-0").getAttribute("d"))`) {
			return fmt.Errorf("the charts have no line: %s", b.text("main"))
		}
		return nil
	})
	b.look("overview")
	running, err := b.engine.Query.Running(t.Context(), "purchase", "")
	testenv.Must(t, err)
	for name, page := range map[string]string{
		"processes": "/processes", "model": "/processes?name=time-off", "instances": "/instances", "instance": "/instances?id=" + running[0].ID,
		"playground": "/playground", "policies": "/policies", "decisions": "/decisions", "transparency": "/transparency", "history": "/history",
		"substitutions": "/substitutions", "services": "/services", "tokens": "/tokens", "tenants": "/tenants", "error": "/instances?id=none",
	} {
		b.open(page)
		if name != "error" && b.text("[role=alert]") != "" {
			t.Errorf("%s: %s", page, b.text("[role=alert]"))
		}
		b.look(name)
	}
	b.open("/playground")
	b.fill("starter", "ben")
	b.press(`[value=start]`)
	b.press(`[aria-label="complete request as ben"]`)
	b.press(`[aria-label="claim approve as ben"]`)
	b.look("refused")
}

// look checks the page at a narrow and a wide size.
func (b tab) look(name string) {
	t := b.t
	t.Helper()
	for _, view := range []struct {
		width  int64
		scheme string
	}{{375, "dark"}, {1280, "light"}} {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: view.scheme}}})
		testenv.Must(t, err)
		b.do(chromedp.EmulateViewport(view.width, 800))
		if name == "overview" {
			b.await(`[...document.querySelectorAll(".charts svg")].every((svg) => svg.viewBox.baseVal.width == svg.clientWidth)`)
		}
		if faults := eval[[]string](b, `[
				...(document.documentElement.scrollWidth > innerWidth ? ["it scrolls sideways"] : []),
				...[...document.querySelectorAll(".scroll:has(table)")].filter((e) => e.scrollWidth > e.clientWidth).map((e) => e.ariaLabel + " is cut off"),
				...(document.querySelectorAll("h1").length == 1 ? [] : ["it needs one heading"]),
				...[...document.querySelectorAll("input:not([type=hidden]), select, textarea, button, a")].filter(
					(e) => !e.labels?.length && !e.ariaLabel && !(e.matches("a, button") && e.textContent.trim())).map((e) => e.outerHTML),
			]`); len(faults) > 0 {
			t.Errorf("%s at %d: %q", name, view.width, faults)
		}
		if *screenshots != "" {
			png, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			testenv.Must(t, err)
			testenv.Must(t, os.WriteFile(filepath.Join(*screenshots, fmt.Sprintf("%s-%d.png", name, view.width)), png, 0o600))
		}
	}
}
