package pep_test

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

func TestLinksNoEngine(t *testing.T) {
	out, err := exec.Command("go", "list", "-deps", ".", "./grpcpep").Output()
	testenv.Must(t, err)
	if found := regexp.MustCompile(`.*(open-policy-agent|database/sql\n|sqlite|pgx|temporal|internal/engine).*`).FindAll(out, -1); found != nil || len(out) == 0 {
		t.Errorf("pep links %s", found)
	}
}

func TestDeniedDiffersFromUndecided(t *testing.T) {
	s := newService(t, "", nil)
	client := s.connect(pep.Options{})
	testenv.Must(t, pep.Require(client.Check(t.Context(), claim("eva", "po-1"))))
	denied, ok := errors.AsType[*pep.DeniedError](pep.Require(client.Check(t.Context(), claim("ben", "po-1"))))
	if !ok || denied.Reasons[0].Code != "separation" {
		t.Errorf("got %v", denied)
	}
	if _, err := client.Check(t.Context(), claim("", "po-1")); !errors.Is(err, access.Invalid) {
		t.Errorf("no subject gives %v", err)
	}
	testenv.Must(t, s.engine.Close())
	for range 2 { // the server answers that it cannot decide, and then does not answer
		decision, err := client.Check(t.Context(), claim("eva", "po-1"))
		if _, denied := errors.AsType[*pep.DeniedError](pep.Require(decision, err)); decision.Permit || err == nil || denied {
			t.Errorf("got %t, %v", decision.Permit, err)
		}
		s.Close()
	}
}

func TestAnswersThatAreNotForechecksDeny(t *testing.T) {
	for _, body := range []string{"", "<html>", "{}", `{"decision": "true"}`, `{"decision": true, "context": {"error": {"status": 503}}}`, `{"evaluations": []}`} {
		other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, body) }))
		client, err := pep.Connect(t.Context(), pep.Options{URLs: []string{other.URL}})
		testenv.Must(t, err)
		one, _ := client.Check(t.Context(), claim("eva", "po-1"))
		many, err := client.CheckMany(t.Context(), []access.Request{claim("eva", "po-1")})
		if one.Permit || many[0].Permit || err == nil {
			t.Errorf("%q gives %t, %t, %v", body, one.Permit, many[0].Permit, err)
		}
		other.Close()
	}
}

func TestTriesTheNextServer(t *testing.T) {
	s := newService(t, "", nil)
	silent := testenv.NewLink(t, s.Listener.Addr().String())
	silent.Cut(true)
	defer silent.Cut(false)
	client := s.connect(pep.Options{URLs: []string{"http://127.0.0.1:" + testenv.FreePort(t), "http://" + silent.Addr}, Timeout: 2 * time.Second})
	expect(t, client, claim("eva", "po-1"), true)
}

func TestErrorsLeaveAddressesToTheLog(t *testing.T) {
	proxy := httptest.NewServer(http.NotFoundHandler())
	defer proxy.Close()
	for _, url := range []string{"http://127.0.0.1:" + testenv.FreePort(t), proxy.URL} {
		var log strings.Builder
		client, err := pep.Connect(t.Context(), pep.Options{URLs: []string{url}, Log: slog.New(slog.NewTextHandler(&log, nil))})
		testenv.Must(t, err)
		decision, checking := client.Check(t.Context(), claim("eva", "po-1"))
		_, _, watching := client.Watch(t.Context(), claim("eva", "po-1"))
		said := fmt.Sprint(decision.Reasons(), checking, watching, client.DeleteSubject(t.Context(), "eva"))
		if strings.Count(said, "the server ") != 4 || strings.Contains(said, "127.0.0.1") || !strings.Contains(log.String(), url) {
			t.Errorf("the client says %s, and logs %s", said, log.String())
		}
	}
}

func TestCallsBesidesCheck(t *testing.T) {
	client, ctx := newService(t, "", nil).connect(pep.Options{}), t.Context()
	for _, id := range []string{"..", "a/b?c#d", "%41 é"} {
		testenv.Must(t, client.PutSubject(ctx, access.Subject{ID: id}, "approver"))
		tasks, err := client.Worklist(ctx, access.Subject{ID: id}, "claim")
		if want := []access.Resource{claim("", "po-1").Resource}; err != nil || !reflect.DeepEqual(tasks, want) {
			t.Errorf("the worklist of %q is %+v, %v", id, tasks, err)
		}
		testenv.Must(t, client.DeleteSubject(ctx, id))
		expect(t, client, claim(id, "po-1"), false)
	}
	requests := append(slices.Repeat([]access.Request{claim("ben", "po-1")}, access.MaxBatch), claim("", "po-1"), claim("eva", "po-1"))
	decisions, err := client.CheckMany(ctx, requests)
	if at := slices.IndexFunc(decisions, func(d access.Decision) bool { return d.Permit }); at != len(requests)-1 || !errors.Is(err, access.Invalid) {
		t.Errorf("the first permit is at %d, with %v", at, err)
	}
	for range 2 {
		testenv.Must(t, pep.Require(client.Perform(ctx, "1", claim("eva", "po-1"))))
	}
	if _, err := client.Perform(ctx, "1", claim("eva", "po-2")); !errors.Is(err, access.Conflict) {
		t.Errorf("a reused id gives %v", err)
	}
	testenv.Must(t, client.Close())
	if _, err := client.Check(ctx, claim("eva", "po-1")); !errors.Is(err, pep.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestConnectRefusesWhatCannotWork(t *testing.T) {
	path, redis := filepath.Join(t.TempDir(), "tokens.yaml"), testenv.StartRedis(t).URL
	secret, err := token.Create(path, token.Token{Name: "app", Scopes: token.Check})
	testenv.Must(t, err)
	tokens, err := token.Keep(t.Context(), path, true, quiet)
	testenv.Must(t, err)
	guarded, plain := newService(t, redis, tokens), newService(t, "", nil)
	for words, options := range map[string]pep.Options{
		"must name":     {},
		"URLs[0]":       {URLs: []string{"localhost:8484"}},
		"needs Redis":   {URLs: []string{plain.URL}, Follow: []string{"purchase"}},
		"Redis URL":     {URLs: []string{plain.URL}, Redis: "localhost:6379"},
		"without Redis": {URLs: []string{plain.URL}, Redis: redis},
		"not known":     {URLs: []string{guarded.URL}, Redis: redis, Token: "wrong"},
	} {
		options.Log = quiet
		if _, err := pep.Connect(t.Context(), options); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("want %q, got %v", words, err)
		}
	}
	client := guarded.connect(pep.Options{Redis: redis, Token: secret + "\n"})
	expect(t, client, claim("eva", "po-1"), true)
	if _, err := client.Perform(t.Context(), "1", claim("eva", "po-1")); !errors.Is(err, access.Forbidden) {
		t.Errorf("performing with the scope check gives %v", err)
	}
}

func TestGuard(t *testing.T) {
	s := newService(t, "", nil)
	guarded := pep.Guard(s.connect(pep.Options{}), func(r *http.Request) (access.Request, error) {
		if r.URL.Path == "/bad" {
			return claim("eva", "po-1"), errors.New("no such thing")
		}
		return claim(r.URL.Path[1:], "po-1"), nil
	}, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "inside") }))
	try := func(path string, status int, words string) {
		w := httptest.NewRecorder()
		guarded.ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
		if body := w.Body.String(); w.Code != status || !strings.Contains(body, words) || status != http.StatusOK && strings.Contains(body, "inside") {
			t.Errorf("%s gives %d %s", path, w.Code, body)
		}
	}
	try("/eva", 200, "inside")
	try("/ben", 403, "separation")
	try("/", 401, "not known")
	try("/bad", 400, "no such thing")
	try("/"+strings.Repeat("x", 600), 413, "subject.id")
	s.Close()
	try("/eva", 503, `{"error":"could not decide"}`)
}
