package server

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// guarded is an API that follows a file of tokens.
type guarded struct {
	t *testing.T
	http.Handler
	path string
}

func newGuarded(t *testing.T) guarded {
	log, path := slog.New(slog.DiscardHandler), filepath.Join(t.TempDir(), "tokens.yaml")
	e, err := assembly.Open(t.Context(), &project.Project{}, &store.Discard{}, assembly.Options{Options: engine.Options{Log: log}})
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, e.Close()) })
	tokens, err := token.Keep(t.Context(), path, false, log)
	testenv.Must(t, err)
	return guarded{t, New(e, Options{Log: log, Tokens: tokens}), path}
}

// status calls a route with headers, given as names and values.
func (g guarded) status(pattern string, headers ...string) int {
	method, path, _ := strings.Cut(strings.NewReplacer("{", "", "}", "").Replace(pattern), " ")
	r, w := httptest.NewRequest(method, "http://127.0.0.1:8484"+path, nil), httptest.NewRecorder()
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
		if headers[i] == "Host" {
			r.Host = headers[i+1]
		}
	}
	g.ServeHTTP(w, r)
	return w.Code
}

func (g guarded) await(want int, secret string) {
	g.t.Helper()
	testenv.Eventually(g.t, func() error {
		if got := g.status("GET /metrics", "Authorization", "bearer "+secret); got != want {
			return fmt.Errorf("got %d, want %d", got, want)
		}
		return nil
	})
}

func (g guarded) create(name string, scopes token.Scopes) string {
	secret, err := token.Create(g.path, token.Token{Name: name, Scopes: scopes})
	testenv.Must(g.t, err)
	g.await(http.StatusUnauthorized, "wrong")
	g.await(http.StatusOK, secret)
	return secret
}

func TestNoTokenExceedsItsScope(t *testing.T) {
	g := newGuarded(t)
	for _, scope := range []token.Scopes{token.Check, token.Report, token.Admin} {
		secret := g.create(scope.Names()[0], scope)
		for _, route := range routes() {
			with, without := g.status(route.pattern, "Authorization", "Bearer "+secret, "X-Forecheck-Token", secret), g.status(route.pattern)
			open := strings.HasSuffix(route.pattern, "z") || strings.Contains(route.pattern, "/.well-known/") || strings.Contains(route.pattern, "/openapi")
			if (without == http.StatusUnauthorized) == open || (with == http.StatusForbidden) != (!open && route.scopes&scope == 0) {
				t.Errorf("%s gives %d with %s, and %d without", route.pattern, with, scope.Names(), without)
			}
			changes := strings.Contains(route.pattern, " /v1/") && !strings.HasPrefix(route.pattern, "GET") && !strings.Contains(route.pattern, "leases") && !strings.Contains(route.pattern, "foresee") && !strings.Contains(route.pattern, "xacml")
			if changes && scope == token.Check && with != http.StatusForbidden {
				t.Errorf("%s gives %d to a token that may only check", route.pattern, with)
			}
		}
	}
}

func TestTokensNeverFallBackToOpen(t *testing.T) {
	g := newGuarded(t)
	g.await(http.StatusOK, "")
	secret := g.create("app", token.Check)
	good, err := os.ReadFile(g.path)
	testenv.Must(t, err)
	if strings.Contains(string(good), secret[3:13]) {
		t.Error("the file holds the secret")
	}
	for _, spoil := range []func() error{
		func() error { return token.Revoke(g.path, "app") },
		func() error { return os.Remove(g.path) },
		func() error { return os.WriteFile(g.path, append(good, "  oops: ["...), 0o600) },
	} {
		testenv.Must(t, spoil())
		g.await(http.StatusUnauthorized, secret)
		testenv.Must(t, os.WriteFile(g.path, good, 0o600))
		g.await(http.StatusOK, secret)
	}
}

func TestAPageCannotDriveATokenlessServer(t *testing.T) {
	g := newGuarded(t)
	for _, route := range routes() {
		for header, refused := range map[[2]string]bool{
			{"Host", "localhost:8484"}: false, {"Host", "[::1]:8484"}: false, {"Origin", "http://127.0.0.1:8484"}: false, {"Sec-Fetch-Site", "none"}: false,
			{"Host", "pages.example:8484"}: true, {"Host", "127.0.0.1.pages.example"}: true, {"Host", ""}: true,
			{"Origin", "http://pages.example"}: true, {"Origin", "null"}: true, {"Origin", "http://127.0.0.1:3000"}: true,
			{"Sec-Fetch-Site", "cross-site"}: true, {"Sec-Fetch-Site", "same-site"}: true,
		} {
			if route.pattern == forwardAuthRoute && header[0] != "Host" {
				refused = false // these come from the proxy's client, and a page cannot set the headers that the route needs
			}
			if got := g.status(route.pattern, header[:]...); (got == http.StatusForbidden) != (refused && route.scopes != 0) {
				t.Errorf("%s with %s gives %d", route.pattern, header, got)
			}
		}
	}
}
