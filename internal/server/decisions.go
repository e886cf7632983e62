package server

import (
	"net/http"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/forecheck/forecheck/internal/audit"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/engine/assembly"
)

const requestID = "X-Request-Id"

// withTransaction gives a request a transaction id if it has none, and returns that id in the response's header.
func withTransaction(handle handler) handler {
	return func(s *server, w http.ResponseWriter, r *http.Request) error {
		if s.engine.Audit.Log != nil && r.Header.Get(requestID) == "" {
			id := []string{decisionlog.NewTransaction()}
			r.Header[requestID], w.Header()[requestID] = id, id
		}
		return handle(s, w, r)
	}
}

func (s *server) originOf(r *http.Request) (origin decisionlog.Origin) {
	if s.engine.Audit.Log == nil {
		return origin
	}
	origin.Transaction = r.Header.Get(requestID)
	if origin.Transaction == "" {
		origin.Transaction = decisionlog.NewTransaction()
	}
	origin.Via, origin.Caller = r.Pattern[strings.LastIndexByte(r.Pattern, '/')+1:], s.callerOf(r)
	return origin
}

func (s *server) findDecisions(w http.ResponseWriter, r *http.Request) error {
	page, err := s.find(r, "outcome", decisionlog.Decisions)
	if err != nil {
		return err
	}
	log := s.engine.Audit.Log
	return reply(w, struct {
		Decisions []jsontext.Value `json:"decisions"`
		Next      string           `json:"next,omitempty"`
		Level     string           `json:"level"`
		decisionlog.Counts
		Elsewhere int64 `json:"dropped_by_applications"`
	}{page.Records, page.Next, log.Level().String(), log.Counts(decisionlog.Decisions...), log.DroppedByApplications()})
}

func (s *server) findFindings(w http.ResponseWriter, r *http.Request) error {
	page, err := s.find(r, "kind", decisionlog.Findings)
	if err != nil {
		return err
	}
	return reply(w, struct {
		Findings []jsontext.Value `json:"findings"`
		Next     string           `json:"next,omitempty"`
		decisionlog.Counts
		Events audit.Counts `json:"events"`
	}{page.Records, page.Next, s.engine.Audit.Log.Counts(decisionlog.Findings...), s.engine.Audit.EventCounts()})
}

func (s *server) find(r *http.Request, class string, classes []decisionlog.Class) (decisionlog.Page, error) {
	query, err := decisionlog.ParseQuery(r.URL.RawQuery, class, classes)
	if err != nil {
		return decisionlog.Page{}, err
	}
	return s.engine.Audit.Find(r.Context(), query)
}

type shipmentBody = decisionlog.Shipment[batch[decisionlog.Record]]

func (s *server) takeDecisions(w http.ResponseWriter, r *http.Request, body shipmentBody) error {
	shipment := decisionlog.Shipment[[]decisionlog.Record]{Since: body.Since, Decisions: body.Decisions, Dropped: body.Dropped}
	return acknowledge(w, s.engine.Audit.LogShipment(r.Context(), s.callerOf(r), shipment))
}

func (s *server) takeEnforcements(w http.ResponseWriter, r *http.Request, data []byte) error {
	reports, err := decodeOneOrMany[decisionlog.Enforcing]("enforcements", data)
	if err != nil {
		return err
	}
	differing, err := s.engine.Audit.Enforced(r.Context(), s.callerOf(r), reports)
	return respond(w, struct {
		Accepted  int `json:"accepted"`
		Differing int `json:"differing"`
	}{len(reports), differing}, err)
}

// decisionLogMetrics collects nothing while the log is off.
func decisionLogMetrics(e *assembly.Assembly) prometheus.CollectorFunc {
	written := prometheus.NewDesc("forecheck_decision_log_written_total", "Records written to the decision log.", []string{"class"}, nil)
	dropped := prometheus.NewDesc("forecheck_decision_log_dropped_total", "Records that the decision log or an application had no room for.", []string{"class"}, nil)
	queued := prometheus.NewDesc("forecheck_decision_log_queued", "Records that wait to be written.", []string{"class"}, nil)
	audited := prometheus.NewDesc("forecheck_audited_events_total", "Events that name who acted, by whether they could be judged.", []string{"result"}, nil)
	return func(collected chan<- prometheus.Metric) {
		log, events := e.Audit.Log, e.Audit.EventCounts()
		if log == nil {
			return
		}
		count := func(description *prometheus.Desc, n int64, label string) {
			collected <- prometheus.MustNewConstMetric(description, prometheus.CounterValue, float64(n), label)
		}
		for _, class := range slices.Concat(decisionlog.Decisions, decisionlog.Findings) {
			counts := log.Counts(class)
			count(written, counts.Written, class.String())
			count(dropped, counts.Dropped, class.String())
			collected <- prometheus.MustNewConstMetric(queued, prometheus.GaugeValue, float64(counts.Queued), class.String())
		}
		count(dropped, log.DroppedByApplications(), "application")
		count(audited, events.Judged, "judged")
		count(audited, events.Unjudged, "unjudged")
	}
}
