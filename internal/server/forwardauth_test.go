package server_test

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/server/token"
)

// forward asks as Traefik would for ann's GET of /page, with some headers changed or, after a +, added.
func (a api) forward(headers ...string) int {
	a.t.Helper()
	r := a.request(http.MethodGet, "/v1/forward-auth", nil)
	r.Header = http.Header{"X-Forwarded-User": {"ann"}, "X-Forwarded-Method": {"GET"}, "X-Forwarded-Uri": {"/page"}, "X-Forwarded-Host": {"Intranet.example.com:80"}}
	for i := 0; i < len(headers); i += 2 {
		if name, added := strings.CutPrefix(headers[i], "+"); added {
			r.Header.Add(name, headers[i+1])
		} else {
			r.Header.Set(name, headers[i+1])
		}
	}
	return a.send(r).status
}

func TestForwardAuth(t *testing.T) {
	a := serveProject(t, load(t, "testdata/site"), server.Options{})
	for _, c := range []struct {
		want    int
		headers []string
	}{
		{200, nil},
		{200, []string{"X-Forwarded-User", "ben", "X-Forwarded-Uri", "/admin/"}},
		{200, []string{"Origin", "https://elsewhere.example", "Sec-Fetch-Site", "cross-site", "Authorization", "Basic eDp5"}},
		{401, []string{"X-Forwarded-User", ""}},
		{403, []string{"X-Forwarded-User", "stranger"}},
		{403, []string{"X-Forwarded-User", strings.Repeat("a", 513)}},
		{403, []string{"+X-Forwarded-User", "ben"}},
		{403, []string{"X-Forwarded-Method", "POST"}},
		{403, []string{"X-Forwarded-Method", ""}},
		{403, []string{"X-Forwarded-Host", "other.example"}},
	} {
		if got := a.forward(c.headers...); got != c.want {
			t.Errorf("%.80q gives %d, want %d", c.headers, got, c.want)
		}
	}
	for want, targets := range map[int][]string{
		200: {"/", "/a/", "/a%20b/caf%C3%A9", "/.well-known/a..b", "/100%25", "/page?next=//x/../%zz"},
		403: {
			"/admin/x", "/%61dmin/x", "/admin/x?/page", "//admin/x", "/./admin/x", "/a/../admin/x", "/admin/../page", "/a/%2e%2E/admin/x", "/a/..",
			"/admin%2Fx", "/a%2fb", "/admin;v=1/x", `/admin\x`, "/admin%5Cx", "/%2561dmin/x", "/a%00", "/a%0A", "/a%3Fb", "/a#b", "/%zz", "/%C0%AE",
			"", "*", "http://127.0.0.1/admin/x", "/" + strings.Repeat("a", 512),
		},
	} {
		for _, target := range targets {
			if got := a.forward("X-Forwarded-Uri", target); got != want {
				t.Errorf("%.80q gives %d, want %d", target, got, want)
			}
		}
	}
}

func TestForwardAuthDeniesWhenDecidingFails(t *testing.T) {
	a := serveProject(t, load(t, "testdata/site"), server.Options{})
	must(t, a.engine.Close())
	if got := a.forward(); got != 403 {
		t.Errorf("got %d", got)
	}
}

// The configuration is the one in the docs.
func TestNginxGuardsAPage(t *testing.T) {
	dir := t.TempDir()
	secret, err := token.Create(filepath.Join(dir, "tokens.yaml"), token.Token{Name: "nginx", Scopes: token.Check})
	must(t, err)
	tokens, err := token.Keep(t.Context(), filepath.Join(dir, "tokens.yaml"), true, quiet)
	must(t, err)
	a := serveProject(t, load(t, "testdata/site"), server.Options{Tokens: tokens})
	if own, clients := a.forward("X-Forecheck-Token", secret), a.forward("Authorization", "Bearer "+secret); own != 200 || clients != 401 {
		t.Errorf("the token gives %d in the proxy's header, and %d in the client's", own, clients)
	}

	must(t, os.MkdirAll(filepath.Join(dir, "www/admin"), 0o700))
	for name, text := range map[string]string{"www/page": "for staff", "www/admin/page": "for admins", "htpasswd": "ann:{PLAIN}pw\nben:{PLAIN}pw\n"} {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	docs, err := os.ReadFile("../../docs/guides/guard-a-site.md")
	must(t, err)
	config := string(regexp.MustCompile("(?s)```nginx\n(.*?)```").FindSubmatch(docs)[1])
	config = strings.NewReplacer("http://127.0.0.1:8484", a.url, "TOKEN", secret, "/srv", dir).Replace(config)
	site := api{t: t, url: startNginx(t, config)}

	visit := func(method, path, user, password string, want int, page string) {
		t.Helper()
		r := site.request(method, path, nil)
		r.Header = http.Header{"X-Forwarded-User": {"ben"}, "X-Forwarded-Uri": {"/page"}, "X-Forwarded-Method": {"GET"}} // all forged
		if user != "" {
			r.SetBasicAuth(user, password)
		}
		if got := site.send(r); got.status != want || want == 200 && got.body != page {
			t.Errorf("%s %s as %q gives %d %q, want %d", method, path, user, got.status, got.body, want)
		}
	}
	visit("GET", "/page", "ann", "pw", 200, "for staff")
	visit("GET", "/admin/page", "ben", "pw", 200, "for admins")
	visit("GET", "/page", "", "", 401, "")
	visit("GET", "/admin/page", "ben", "wrong", 401, "")
	visit("POST", "/page", "ann", "pw", 403, "")
	for _, path := range []string{"/admin/page", "//admin/page", "/x/../admin/page", "/%61dmin/page", "/admin%2Fpage"} {
		visit("GET", path, "ann", "pw", 403, "")
	}
	must(t, a.engine.DeleteSubject(t.Context(), "ben"))
	visit("GET", "/admin/page", "ben", "pw", 403, "")
}
