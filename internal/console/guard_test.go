package console_test

import (
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

type answer struct {
	status int
	header http.Header
	body   string
}

// send takes headers as names and values, and follows no redirect.
func (s *site) send(path string, form url.Values, headers ...string) answer {
	s.t.Helper()
	r, err := http.NewRequestWithContext(s.t.Context(), map[bool]string{true: "GET", false: "POST"}[form == nil], s.url+path, strings.NewReader(form.Encode()))
	testenv.Must(s.t, err)
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	r.Host = r.Header.Get("Host")
	got, err := http.DefaultTransport.RoundTrip(r)
	testenv.Must(s.t, err)
	defer got.Body.Close()
	body, err := io.ReadAll(got.Body)
	testenv.Must(s.t, err)
	return answer{got.StatusCode, got.Header, string(body)}
}

func (s *site) post(page string, form url.Values) answer {
	s.t.Helper()
	got := s.send("/console"+page, form, "Cookie", "forecheck_token="+s.secrets[""])
	if got.status >= http.StatusBadRequest {
		s.t.Fatalf("%s gives %d %s", page, got.status, got.body)
	}
	return got
}

var (
	pages = []string{"", "/stats", "/processes", "/instances", "/instances/x", "/playground", "/policies", "/decisions", "/transparency", "/history", "/services", "/tokens", "/tenants"}
	forms = map[string]url.Values{
		"/policies": {"do": {"deploy"}, "file:subjects.yaml": {"zoe: {}"}}, "/rollback": {"version": {"x"}}, "/history": {}, "/playground": {"do": {"start"}},
		"/tokens": {"name": {"mine"}, "scope": {"admin"}}, "/tenants": {"do": {"create"}, "name": {"mine"}}, "/services": {"remove": {"x"}},
	}
)

func TestTheConsoleLetsInOnlyWhomTheAPIDoes(t *testing.T) {
	s := newSite(t, true, nil)
	s.post("/tenants", url.Values{"do": {"create"}, "name": {"acme"}})
	made := s.send("/t/acme/console/tokens", url.Values{"name": {"theirs"}, "scope": {"admin"}}, "Cookie", "forecheck_token="+s.secrets[""])
	theirs := regexp.MustCompile(`id="secret">(\w+)`).FindStringSubmatch(made.body)[1]
	for _, c := range []struct {
		root, secret string
		want         int
	}{{"", "", 401}, {"", "guess", 401}, {"", s.secrets["check"], 403}, {"", theirs, 401}, {"/t/acme", s.secrets["admin"], 401}, {"/t/nowhere", theirs, 401}} {
		try := func(page string, form url.Values) {
			got := s.send(c.root+"/console"+page, form, "Cookie", "forecheck_token="+c.secret)
			if got.status != c.want || strings.Contains(got.body, "purchase") || !strings.HasPrefix(got.header.Get("Content-Security-Policy"), "default-src 'none'") {
				t.Errorf("%+v: %s gives %d %s", c, page, got.status, got.body)
			}
		}
		for _, page := range pages {
			try(page, nil)
		}
		for page, form := range forms {
			try(page, form)
		}
	}
	for _, page := range pages[:len(pages)-1] { // the tenant has nothing yet, so these are the empty states
		if got := s.send("/t/acme/console"+page, nil, "Authorization", "Bearer "+theirs); got.status != 200 && page != "/instances/x" || strings.Contains(got.body, "purchase") {
			t.Errorf("the tenant's %s gives %d %s", page, got.status, got.body)
		}
	}
	if got := s.send("/v1/instances", nil, "Cookie", "forecheck_token="+s.secrets[""]); got.status != 401 {
		t.Errorf("the API takes the cookie: %d", got.status)
	}
	for then, want := range map[string]string{"/console/policies": "/console/policies", "//example.invalid/console/": "/console/", `/console/../\example.invalid`: "/console/"} {
		got := s.send("/console/sign-in", url.Values{"token": {s.secrets["admin"]}, "then": {then}})
		if got.header.Get("Location") != want || !strings.HasSuffix(got.header.Get("Set-Cookie"), "Path=/console; HttpOnly; SameSite=Strict") {
			t.Errorf("signing in for %s gives %v", then, got.header)
		}
	}
}

func TestAnotherSiteCannotUseTheConsole(t *testing.T) {
	s := newSite(t, false, nil)
	for page, form := range forms {
		for _, header := range [][]string{{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", "http://example.invalid"}, {"Host", "example.invalid"}} {
			if got := s.send("/console"+page, form, header...); got.status != 403 {
				t.Errorf("%s with %v gives %d", page, header, got.status)
			}
		}
	}
	for _, page := range pages {
		if got := s.send("/console"+page, nil, "Host", "example.invalid"); got.status != 403 {
			t.Errorf("%s under another name gives %d", page, got.status)
		}
	}
	if position := s.engine.Stats().Position; position != 1 {
		t.Errorf("the log has %d changes", position)
	}
}

func TestAnEditDoesNotUndoAnotherDeployment(t *testing.T) {
	s := newSite(t, false, nil)
	first := s.engine.Deployment().Project.Version()
	edit := func(name string) answer {
		return s.send("/console/policies", url.Values{"do": {"deploy"}, "version": {first}, "active": {first}, "file:resources.yaml": {"order: {" + name + ": {}}"}})
	}
	if a, b := edit("a"), edit("b"); a.status != 303 || b.status != 409 || !strings.Contains(b.body, "order: {b: {}}") {
		t.Errorf("the edits give %d and %d %s", a.status, b.status, b.body)
	}
}
