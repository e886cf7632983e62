package main

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck"
	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

var quiet = slog.New(slog.DiscardHandler)

func send(t *testing.T, method, url, token, body, want string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	testenv.Must(t, err)
	request.Header.Set("Content-Type", "application/json")
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultClient.Do(request)
	testenv.Must(t, err)
	defer response.Body.Close()
	if got, _ := io.ReadAll(response.Body); !strings.Contains(string(got), want) {
		t.Errorf("%s %s gives %s, want %s", method, body, got, want)
	}
}

func TestTheProjectWithItsService(t *testing.T) {
	const permit, deny, secret = `"decision":true`, `"decision":false`, "s3cret"
	trust := httptest.NewUnstartedServer(nil)
	defer trust.Close()
	p, problems := project.Load("..")
	testenv.Must(t, problems.Err())
	log, err := store.Open(t.Context(), "")
	testenv.Must(t, err)
	allowed, err := outside.Allow([]string{trust.Listener.Addr().String()})
	testenv.Must(t, err)
	e, err := assembly.Open(t.Context(), p, log, assembly.Options{Options: engine.Options{Log: quiet}, Outside: allowed})
	testenv.Must(t, err)
	defer e.Close()
	api := httptest.NewServer(server.New(e, server.Options{Log: quiet}))
	defer api.Close()
	trust.Config.Handler, err = newService(secret, reporter{url: api.URL + "/v1/services/trust/changes"})
	testenv.Must(t, err)
	trust.Start()
	check := func(who, action, kind, id, position, want string) {
		t.Helper()
		send(t, http.MethodPost, api.URL+"/access/v1/evaluation?explain=true", "", fmt.Sprintf(`{"subject": {"type": "user", "id": %q},
			"action": {"name": %q}, "resource": {"type": %q, "id": %q}, "context": {"position": %q}}`, who, action, kind, id, position), want)
	}

	check("ann", "open", "cabinet", "c1", "POINT(13 14)", `no service \"trust\" is registered`)
	send(t, http.MethodPut, trust.URL+"/feedback", secret, `{"by": "plant", "about": "ann", "good": 8}`, "the change is made, but")
	send(t, http.MethodPut, api.URL+"/v1/services/trust", "", `{"url": "`+trust.URL+`/functions"}`, "token is missing or wrong")
	send(t, http.MethodPut, api.URL+"/v1/services/trust", "", `{"url": "`+trust.URL+`/functions", "token": "s3cret", "timeout_ms": 1500}`, `"has_credential"`)
	check("ann", "open", "cabinet", "c1", "POINT(13 14)", permit)
	check("ann", "open", "cabinet", "c1", "POINT(13 14.1)", deny)
	check("ann", "open", "cabinet", "c1", "here", "trust.contains: the service answered with status 400")
	check("dev", "open", "cabinet", "c1", "POINT(13 14)", deny)
	check("ben", "weld", "area", "workshop", "", permit)
	check("ben", "weld", "area", "pipe-rack", "", "reaches into the tank farm")
	check("cleo", "weld", "area", "workshop", "", deny)
	check("ben", "sign", "inspection", "1", "", permit)
	check("cleo", "sign", "inspection", "1", "", deny)
	check("cleo", "read", "manual", "switchgear", "", permit)
	check("ben", "read", "manual", "switchgear", "", deny)

	// Each of these results is cached by now, and changes through someone else's data.
	send(t, http.MethodPut, trust.URL+"/credentials", secret, `{"issuer": "plant", "name": "guild", "holder": "south-guild"}`, `"ok"`)
	check("dev", "open", "cabinet", "c1", "POINT(13 14)", permit)
	send(t, http.MethodDelete, trust.URL+"/credentials", secret, `{"issuer": "plant", "name": "guild", "holder": "north-guild"}`, `"ok"`)
	check("ann", "open", "cabinet", "c1", "POINT(13 14)", deny)
	send(t, http.MethodPut, trust.URL+"/feedback", secret, `{"by": "plant", "about": "ann", "good": 8, "bad": 10}`, `"ok"`)
	check("ben", "weld", "area", "workshop", "", deny) // ann's 10 now count as 4, and 4/6 is under 0.7

	trust.Close()
	check("cleo", "read", "manual", "switchgear", "", permit)
	check("ann", "read", "manual", "switchgear", "", "trust.similarity: the service cannot be reached")
}

func TestTheProjectInAnEmbeddedEngine(t *testing.T) {
	handler, err := newService("", reporter{})
	testenv.Must(t, err)
	trust := httptest.NewServer(handler)
	defer trust.Close()
	options := forecheck.Options{Store: filepath.Join(t.TempDir(), "store.db"), Log: quiet, OutsideAllow: []string{trust.Listener.Addr().String()}}
	e, err := forecheck.Open(t.Context(), "..", options)
	testenv.Must(t, err)
	defer e.Close()
	expect := func(permit, fails bool) {
		t.Helper()
		decision, err := e.Check(t.Context(), access.Request{
			Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "weld"}, Resource: access.Resource{Type: "area", ID: "workshop"},
		})
		if decision.Permit != permit || (err != nil) != fails {
			t.Errorf("got %t, %v", decision.Permit, err)
		}
	}
	testenv.Must(t, e.PutService(t.Context(), "trust", forecheck.Service{URL: trust.URL + "/functions", Timeout: 1500 * time.Millisecond}))
	expect(true, false)
	for i, functions := range [][]string{{"belief"}, nil} {
		send(t, http.MethodPut, trust.URL+"/feedback", "", fmt.Sprintf(`{"by": "plant", "about": "ann", "good": %d}`, 8*i), `"ok"`)
		expect(i == 0, false) // nothing has been reported
		testenv.Must(t, e.ReportChange(t.Context(), "trust", functions...))
		expect(i == 1, false)
	}
	testenv.Must(t, e.DeleteService(t.Context(), "trust"))
	expect(false, true)
}
