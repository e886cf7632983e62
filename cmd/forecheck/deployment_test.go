package main

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

const purchasing = "../../examples/purchasing"

func TestServersThatCannotKeepThePromisesRefuseToStart(t *testing.T) {
	redis := testenv.StartRedis(t).URL
	postgres := testenv.StartPostgres(t)
	for name, c := range map[string]struct{ store, first, second, words string }{
		"SQLite":             {filepath.Join(t.TempDir(), "store.db"), redis, redis, "need PostgreSQL and Redis"},
		"neither has Redis":  {postgres.Database(t), "", "", "several servers need Redis"},
		"the first has none": {postgres.Database(t), "", redis, "several servers need Redis"},
		"the other has none": {postgres.Database(t), redis, "", "several servers need Redis"},
	} {
		t.Run(name, func(t *testing.T) {
			first := testenv.StartServer(t, "forecheck", purchasing, "--store", c.store, "--redis="+c.first)
			second := []string{purchasing, "--store", c.store, "--redis=" + c.second}
			if _, err := startServing(t.Context(), "", second...); err == nil || !strings.Contains(err.Error(), c.words) {
				t.Fatalf("the second server gives %v", err)
			}
			first.Kill()
			testenv.StartServer(t, "forecheck", second[0], second[1:]...) // once the first one's lease has run out
		})
	}
}

func TestHTTPS(t *testing.T) {
	cert, key := testenv.Certificate(t)
	s := testenv.StartServer(t, "forecheck", purchasing, "--store", filepath.Join(t.TempDir(), "store.db"), "--tls-cert", cert, "--tls-key", key)
	pem, err := os.ReadFile(cert)
	testenv.Must(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(pem)
	for url, works := range map[string]bool{"https://" + s.Addr: true, s.URL: false} {
		client, err := pep.Connect(t.Context(), pep.Options{URLs: []string{url}, HTTPClient: &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}})
		testenv.Must(t, err)
		decision, err := client.Check(t.Context(), access.Request{
			Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "start"}, Resource: access.Resource{Type: access.Definition, ID: "purchase"},
		})
		if decision.Permit != works {
			t.Errorf("%s gives %t, %v", url, decision.Permit, err)
		}
	}
}

func TestTracesReachACollector(t *testing.T) {
	var mu sync.Mutex
	var received strings.Builder
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		_, _ = io.Copy(&received, r.Body) // what is missing shows below
	}))
	defer collector.Close()
	addr := "127.0.0.1:" + testenv.FreePort(t)
	s := testenv.Run(t, func() *exec.Cmd {
		cmd := exec.Command("forecheck", "serve", purchasing, "--listen", addr, "--store", filepath.Join(t.TempDir(), "store.db"))
		cmd.Env = []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + collector.URL}
		return cmd
	})
	s.AwaitOutput("is serving")
	testenv.Must(t, (&purchaseRun{id: "po"}).write("http://"+addr))
	s.End(syscall.SIGTERM)
	mu.Lock()
	defer mu.Unlock()
	for _, span := range []string{"POST /v1/events", "POST /v1/perform", "revoke"} {
		if !strings.Contains(received.String(), span) {
			t.Errorf("no span is named %q\n%s", span, s.Output())
		}
	}
}
