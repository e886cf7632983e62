package console_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/console"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/project/bundle"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/server/tenant"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

var quiet = slog.New(slog.DiscardHandler)

// A site serves a project.
type site struct {
	t        *testing.T
	url, dir string
	engine   *assembly.Assembly
	client   *pep.Client
	// secrets are by scope. The one for "" has them all.
	secrets map[string]string
	// service is the URL of an outside service, whose description has markup.
	service string
}

// newSite serves the purchasing example with some files added.
func newSite(t *testing.T, guarded bool, files map[string]string) *site {
	dir := t.TempDir()
	testenv.Must(t, os.CopyFS(dir, os.DirFS("../../examples/purchasing")))
	for name, text := range files {
		testenv.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	return serve(t, dir, guarded)
}

func serve(t *testing.T, dir string, guarded bool) *site {
	s := &site{t: t, dir: dir, secrets: map[string]string{}}
	p, problems := bundle.Load(s.dir)
	testenv.Must(t, problems.Err())
	path := filepath.Join(s.dir, token.DefaultPath)
	for name, scopes := range map[string]token.Scopes{"": token.Every, "admin": token.Admin, "check": token.Check} {
		if guarded {
			secret, err := token.Create(path, token.Token{Name: "for-" + name, Scopes: scopes})
			testenv.Must(t, err)
			s.secrets[name] = secret
		}
	}
	tokens, err := token.Keep(t.Context(), path, false, quiet)
	testenv.Must(t, err)
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"functions": {"belief": {"description": %q, "arguments": [{"name": "user", "type": "string"}], "result": "number", "cache_seconds": 60}}}`, "How far to trust "+markup)
	}))
	options := assembly.Options{Options: engine.Options{Log: quiet}, Decisions: decisionlog.Options{Level: decisionlog.All, Budget: 1}}
	options.Outside, err = outside.Allow([]string{service.Listener.Addr().String()})
	testenv.Must(t, err)
	log, err := store.Open(t.Context(), "")
	testenv.Must(t, err)
	s.engine, err = assembly.Open(t.Context(), p, log, options)
	testenv.Must(t, err)
	tenants, err := tenant.Open(t.Context(), log, tenant.Options{Engine: options, Archive: t.TempDir(), Rest: time.Minute})
	testenv.Must(t, err)
	running := httptest.NewServer(console.Beside(server.New(s.engine, server.Options{Log: quiet, Tokens: tokens, Tenants: tenants})))
	s.url, s.service = running.URL, service.URL
	s.client, err = pep.Connect(t.Context(), pep.Options{URLs: []string{s.url}, Token: s.secrets[""], Log: quiet})
	testenv.Must(t, err)
	t.Cleanup(func() {
		testenv.Must(t, s.client.Close())
		running.Close()
		service.Close()
		testenv.Must(t, errors.Join(tenants.Close(), s.engine.Close()))
	})
	return s
}

// A tab fails its test on a script's error, and on anything that the content security policy has to stop.
type tab struct {
	*site
	ctx context.Context
}

func (s *site) browse() tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Find(s.t, "chromium", "chromium")), chromedp.DisableGPU,
		chromedp.StartTimeout(2*time.Minute), chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.WindowSize(1280, 900))
	ctx, timeUp := context.WithTimeout(context.Background(), 5*time.Minute)
	ctx, quit := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	messages, heard := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(heard)
		for m, err := range messages {
			if err != nil {
				return
			} else if m.IsException() || m.Type == "error" && m.Source != "network" {
				s.t.Errorf("the page says: %s", m)
			}
		}
	}()
	s.t.Cleanup(func() {
		closeTab()
		quit()
		timeUp()
		<-heard
	})
	return tab{s, ctx}
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	testenv.Must(b.t, chromedp.Do(b.ctx, steps...))
}

// goes does something that leads to another page.
func (b tab) goes(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	_, err := chromedp.RunResponse(b.ctx, steps...)
	testenv.Must(b.t, err)
}

func (b tab) open(page string) {
	b.t.Helper()
	b.goes(chromedp.Navigate(b.url + "/console" + page))
}

func (b tab) press(selector string) {
	b.t.Helper()
	b.await("!!document.querySelector(" + quote(selector) + ")")
	b.goes(chromedp.Click(chromedp.CSS(selector)))
}

// fill takes names and values.
func (b tab) fill(fields ...string) {
	b.t.Helper()
	for i := 0; i < len(fields); i += 2 {
		if got := eval[string](b, fmt.Sprintf(`(f => (f.value = %s, f.value))(document.querySelector(%s))`, quote(fields[i+1]), quote(`main [name="`+fields[i]+`"]:not([type=hidden])`))); got != fields[i+1] {
			b.t.Fatalf("the field %s does not take %q", fields[i], fields[i+1])
		}
	}
}

func quote(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted)
}

func eval[T any](b tab, script string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script))
	testenv.Must(b.t, err)
	return value
}

func (b tab) text(selector string) string {
	b.t.Helper()
	return strings.Join(strings.Fields(eval[string](b, "document.querySelector("+quote(selector)+")?.textContent ?? ''")), " ")
}

func (b tab) shows(selector string, words ...string) {
	b.t.Helper()
	for _, word := range words {
		if !strings.Contains(b.text(selector), word) {
			b.t.Fatalf("%s lacks %q; the page has: %s", selector, word, b.text("main"))
		}
	}
}

func (b tab) await(condition string) {
	b.t.Helper()
	testenv.Eventually(b.t, func() error {
		if !eval[bool](b, condition) {
			return fmt.Errorf("%s is false; the page has: %s", condition, b.text("main"))
		}
		return nil
	})
}
