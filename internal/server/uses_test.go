package server_test

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/internal/usage/control"
)

const playFilm = `{"subject": {"type": "user", "id": "ann"}, "action": {"name": "play"}, "resource": {"type": "film", "id": "7"}}`

func newFilms(t *testing.T, lease time.Duration, tokens *token.Keeper) (http.Handler, *assembly.Assembly) {
	p, problems := project.Load("../../examples/usage")
	must(t, problems.Err())
	e, err := assembly.Open(t.Context(), p, &store.Discard{}, assembly.Options{Options: engine.Options{Log: quiet, Lease: lease}})
	must(t, err)
	t.Cleanup(func() { must(t, e.Close()) })
	return server.New(e, server.Options{Log: quiet, Tokens: tokens}), e
}

type eventStream struct {
	t *testing.T
	*bufio.Reader
	io.Closer
	opening  string
	Decision bool
	Use      string
}

func (a api) openStream(path, secret string) *eventStream {
	a.t.Helper()
	r := a.request(http.MethodPost, path, strings.NewReader(playFilm))
	r.Header.Set("Authorization", "Bearer "+secret)
	got, err := http.DefaultClient.Do(r) //nolint:bodyclose // with the test's context
	must(a.t, err)
	if got.Header.Get("Content-Type") != "text/event-stream" {
		a.t.Fatalf("got %s with %v", got.Status, got.Header)
	}
	s := &eventStream{t: a.t, Reader: bufio.NewReader(got.Body), Closer: got.Body}
	s.skipTo("event: decision\n")
	s.opening = strings.TrimSpace(strings.TrimPrefix(s.skipTo("data: "), "data: "))
	must(a.t, json.Unmarshal([]byte(s.opening), s))
	return s
}

func (s *eventStream) skipTo(prefix string) string {
	s.t.Helper()
	for {
		line, err := s.ReadString('\n')
		must(s.t, err)
		if strings.HasPrefix(line, prefix) {
			return line
		}
	}
}

func (s *eventStream) ends(why string) {
	s.t.Helper()
	s.skipTo("event: ended\n")
	if rest, err := io.ReadAll(s); err != nil || !strings.HasPrefix(string(rest), `data: {"reasons":[{`) || !strings.Contains(string(rest), why) {
		s.t.Errorf("the stream ends with %s, %v; want %q", rest, err, why)
	}
}

func TestAUseCountsUntilItsCallerEndsIt(t *testing.T) {
	handler, e := newFilms(t, 20*time.Second, nil)
	running := httptest.NewServer(handler)
	t.Cleanup(running.Close)
	a := api{t, running.URL, e}
	first, second := a.openStream("/v1/uses", ""), a.openStream("/v1/uses", "")
	if want := `{"decision":true,"use":"` + first.Use + `","term_ms":200000,"silence_ms":100000}`; first.opening != want {
		t.Errorf("the stream opens with %s, not %s", first.opening, want)
	}
	renewal := `{"uses": ["` + first.Use + `", "` + second.Use + `"]}`
	a.post("/v1/uses/renew", renewal).is(`{"lost": []}`)
	a.post("/v1/uses/"+first.Use+"/revoke", "").ok()
	first.ends(`"code":"revoked"`)
	a.post("/v1/uses/renew", renewal).is(`{"lost": ["` + first.Use + `"]}`)
	must(t, second.Close())
	testenv.Eventually(t, func() error {
		if len(decode[struct{ Lost []string }](a.post("/v1/uses/renew", renewal)).Lost) < 2 {
			return io.ErrNoProgress
		}
		return nil
	})
	if third := a.openStream("/v1/uses?explain=true", ""); !strings.HasPrefix(third.opening, `{"decision":false,"context":{"reasons":[`) || third.Use != "" {
		t.Errorf("both places are held until their callers have heard, but a third start gets %s", third.opening)
	}
	a.call(http.MethodDelete, "/v1/uses/"+first.Use, "").ok()
	a.call(http.MethodDelete, "/v1/uses/"+first.Use, "").ok()
	if listed := decode[struct{ Uses []control.Summary }](a.get("/v1/uses?subject=ann")).Uses; len(listed) != 1 || listed[0].ID != second.Use || listed[0].Revoked == nil {
		t.Errorf("got %+v", listed)
	}
	a.get("/v1/uses?subject=ben").is(`{"uses": []}`)
	a.get("/v1/uses?after=" + second.Use).is(`{"uses": []}`)

	a.refuses(http.MethodPost, "/v1/uses/"+first.Use+"/revoke", "", 404, first.Use)
	a.refuses(http.MethodPost, "/v1/uses/renew", `{"use": ["a"]}`, 400, "use")
	a.refuses(http.MethodPost, "/v1/uses/renew", `{"uses": [""]}`, 400, "id")
	for _, path := range []string{"/v1/uses", "/access/v1/watch"} {
		a.refuses(http.MethodPost, path, `{"subject": {"type": "user"}}`, 400, "subject.id")
		a.refuses(http.MethodPost, path, `{"context": {"x": "`+strings.Repeat("x", control.MaxWatched)+`"}, `+playFilm[1:], 413, "64 KiB")
	}
}

func TestAStreamPassesNginxAndOutlastsTheReadTimeout(t *testing.T) {
	handler, e := newFilms(t, 100*time.Millisecond, nil)
	running := httptest.NewUnstartedServer(handler)
	running.Config.ReadTimeout = 300 * time.Millisecond
	running.Start()
	t.Cleanup(running.Close)
	a := api{t, startNginx(t, "location / { proxy_pass "+running.URL+"; }"), e}
	watch, unrenewed := a.openStream("/access/v1/watch", ""), a.openStream("/v1/uses", "")
	watch.skipTo(":\n")
	unrenewed.ends("not renewed")
	a.call(http.MethodPut, "/v1/subjects/ann", `{"roles": []}`).ok()
	watch.ends(`"code":"no_grant"`)
}

func TestAStreamEndsWithItsTokenAndItsServer(t *testing.T) {
	path, secrets := filepath.Join(t.TempDir(), "tokens.yaml"), map[string]string{}
	for _, name := range []string{"kept", "revoked"} {
		secret, err := token.Create(path, token.Token{Name: name, Scopes: token.Check})
		must(t, err)
		secrets[name] = secret
	}
	tokens, err := token.Keep(t.Context(), path, false, quiet)
	must(t, err)
	handler, e := newFilms(t, 100*time.Millisecond, tokens)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(t, err)
	ctx, shutDown := context.WithCancel(t.Context())
	defer shutDown()
	served := make(chan error, 1)
	go func() { served <- server.Serve(ctx, listener, handler, quiet) }()
	a := api{t, "http://" + listener.Addr().String(), e}
	kept, revoked := a.openStream("/access/v1/watch", secrets["kept"]), a.openStream("/access/v1/watch", secrets["revoked"])
	must(t, token.Revoke(path, "revoked"))
	revoked.ends("token")
	shutDown()
	kept.ends("shutting down")
	must(t, <-served)
}
