package server

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestDroppedRecordsAreAMetric(t *testing.T) {
	s, err := store.Open(t.Context(), "")
	testenv.Must(t, err)
	e, err := assembly.Open(t.Context(), &project.Project{}, s, assembly.Options{Options: engine.Options{Log: slog.New(slog.DiscardHandler)}, Decisions: decisionlog.Options{Level: decisionlog.All}})
	testenv.Must(t, err)
	testenv.Must(t, e.Close())
	e.Audit.Log.Add(decisionlog.Record{Outcome: "deny"})
	registry, w := prometheus.NewPedanticRegistry(), httptest.NewRecorder()
	registry.MustRegister(decisionLogMetrics(e))
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
	if want := `forecheck_decision_log_dropped_total{class="deny"} 1`; !strings.Contains(w.Body.String(), want) {
		t.Errorf("%s lacks %s", w.Body, want)
	}
}
