// Package server is Forecheck's HTTP API.
package server

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/forecheck/forecheck/internal/engine"
)

const shutdownGrace = 10 * time.Second

type server struct {
	engine  *engine.Engine
	log     *slog.Logger
	metrics *metrics
}

// A handler answers a request, or returns the error to answer it with.
type handler func(http.ResponseWriter, *http.Request) error

// New returns the API of an engine.
func New(e *engine.Engine, log *slog.Logger) http.Handler {
	s := &server{engine: e, log: log, metrics: newMetrics(e)}
	mux := http.NewServeMux()
	for pattern, h := range map[string]handler{
		"POST /v1/events":                 s.events,
		"POST /v1/perform":                s.perform,
		"GET /v1/subjects/{id}":           s.getSubject,
		"PUT /v1/subjects/{id}":           s.putSubject,
		"DELETE /v1/subjects/{id}":        s.deleteSubject,
		"GET /v1/instances/{id}":          s.instance,
		"GET /v1/instances/{id}/entries":  s.entries,
		"GET /v1/stranded":                s.stranded,
		"POST /access/v1/evaluation":      s.evaluation,
		"POST /access/v1/evaluations":     s.evaluations,
		"POST /access/v1/search/subject":  s.searchSubjects,
		"POST /access/v1/search/resource": s.searchResources,
		"POST /access/v1/search/action":   s.searchActions,
		"GET /healthz":                    s.health,
		"GET /readyz":                     s.ready,
		"GET /metrics":                    s.metrics.serve,
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			if err := h(w, r); err != nil {
				s.fail(w, r, err)
			}
		})
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if id := r.Header["X-Request-Id"]; id != nil {
			w.Header()["X-Request-Id"] = id
		}
		mux.ServeHTTP(w, r)
	})
}

// Serve answers on the listener until the context ends, and then lets the requests under way finish.
func Serve(ctx context.Context, listener net.Listener, h http.Handler, log *slog.Logger) error {
	server := &http.Server{
		Handler: h, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn), MaxHeaderBytes: 64 << 10,
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
	defer cancel()
	if err := server.Shutdown(grace); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	log.Warn("closing connections whose requests did not finish", "after", shutdownGrace)
	return server.Close()
}

type status struct {
	Status string `json:"status"`
}

func (s *server) health(w http.ResponseWriter, _ *http.Request) error { return reply(w, status{"ok"}) }

func (s *server) ready(w http.ResponseWriter, r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), 5*time.Second)
	defer cancel()
	if err := s.engine.Ready(ctx); err != nil {
		return err
	}
	return reply(w, status{"ok"})
}
