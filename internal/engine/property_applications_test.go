package engine_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"sync/atomic"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

// propShared is the Redis of all cases, and what their applications have counted.
type propShared struct {
	redis *testenv.Redis
	pep.Stats
}

// applications are a world's clients, one for each tier of the cache. They outlive its restarts.
type applications struct {
	api     atomic.Pointer[http.Handler]
	clients []*pep.Client
}

func (w *propWorld) redisURL() string {
	if w.shared == nil {
		return ""
	}
	return w.shared.redis.URL + "?prefix=" + filepath.Base(filepath.Dir(w.path))
}

func (w *propWorld) serve() {
	if w.shared != nil {
		w.api.Store(new(server.New(w.engine, server.Options{Log: slog.New(slog.DiscardHandler)})))
	}
}

func (w *propWorld) connect() {
	if w.shared == nil {
		return
	}
	service := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) { (*w.api.Load()).ServeHTTP(rw, r) }))
	w.t.Cleanup(service.Close)
	for _, maxEntries := range []int{0, -1} {
		client, err := pep.Connect(w.t.Context(), pep.Options{
			Speculation: &pep.Speculation{Top: 10, Threshold: 1e-9, Budget: 1e6},
			URLs:        []string{service.URL}, Redis: w.redisURL(), Follow: propProcesses, MaxEntries: maxEntries,
			Clock: w.now, Log: slog.New(slog.DiscardHandler),
		})
		w.must(err)
		w.clients = append(w.clients, client)
		w.t.Cleanup(func() {
			stats := client.Stats()
			w.shared.Memory, w.shared.Redis = w.shared.Memory+stats.Memory, w.shared.Redis+stats.Redis
			w.must(client.Close())
		})
	}
}

func (w *propWorld) checkApplications(v modelView, r access.Request, want access.Decision) {
	for i, client := range w.clients {
		got, err := client.Check(w.t.Context(), r)
		if w.must(err); !v.agree(r, got, want) {
			w.t.Fatalf("%s: application %d gave %s, but the engine %s", propJSON(r), i, propSpell(got), propSpell(want))
		}
	}
}
