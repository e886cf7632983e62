package server_test

import (
	"context"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/forecheck/forecheck/internal/server"
)

func TestRequestIDComesBack(t *testing.T) {
	a := newAPI(t)
	for _, c := range []struct {
		method, path, body string
		status             int
	}{
		{http.MethodPost, evaluationPath, claim("ann", "po"), 200},
		{http.MethodPost, evaluationsPath, "{", 400},
		{http.MethodGet, evaluationPath, "", 405},
		{http.MethodPost, searchPath + "group", "{}", 404},
	} {
		const id = `7f "any" string; é`
		r := a.request(c.method, c.path, strings.NewReader(c.body))
		r.Header.Set("X-Request-ID", id)
		if got := a.send(r); got.status != c.status || got.header.Get("X-Request-ID") != id {
			t.Errorf("%s %s gives %d with the id %q", c.method, c.path, got.status, got.header.Get("X-Request-ID"))
		}
	}
}

func TestAWrongRouteIsAnErrorLikeAnyOther(t *testing.T) {
	a := newAPI(t)
	a.get("/v1/event").fails(404, "/v1/event", "openapi")
	got := a.post("/v1/subjects/ann", "{}")
	got.fails(405, "GET or PUT or DELETE")
	if got.header.Get("Allow") != "GET, PUT, DELETE" {
		t.Errorf("Allow is %q", got.header.Get("Allow"))
	}
	a.post("/v1/deployments", `{"files": {"a": "?"}}`).fails(400, "files.a", "base64")
}

func TestWithoutItsEngineTheServerIsAliveButDenies(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po")
	a.get("/readyz").ok()
	must(t, a.engine.Close())
	a.get("/healthz").ok()
	a.get("/readyz").fails(503)
	a.post(eventsPath, started("other")).fails(503)
	a.post(performPath, claim("cleo", "po", `"id": "1"`)).fails(503)
	if got := decode[answer](a.post(evaluationPath, claim("cleo", "po"))); got.Decision || got.Context.Error.Status != 503 {
		t.Errorf("got %+v, want a deny that says why", got)
	}
}

type watchedListener struct {
	net.Listener
	closing func()
}

func (l watchedListener) Close() error {
	defer l.closing()
	return l.Listener.Close()
}

func TestShutdownFinishesRequestsUnderWay(t *testing.T) {
	handler, e := newHandler(t)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(t, err)
	ctx, shutDown := context.WithCancel(t.Context())
	defer shutDown()
	closed, served := make(chan struct{}), make(chan error, 1)
	interrupted := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		shutDown()
		<-closed
		handler.ServeHTTP(w, r)
	})
	go func() {
		served <- server.Serve(ctx, watchedListener{listener, sync.OnceFunc(func() { close(closed) })}, interrupted, quiet)
	}()
	api{t, "http://" + listener.Addr().String(), e}.post(eventsPath, started("po")).is(`{"accepted": 1, "duplicates": 0}`)
	must(t, <-served)
}
