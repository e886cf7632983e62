package server

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"

	"github.com/forecheck/forecheck/internal/cluster/wire"
)

// Stats are the few metrics that are cheap enough to ask for every second.
type Stats struct {
	// Started is when counting began.
	Started time.Time `json:"started"`
	// Cached and Evaluated count this server's checks, and Applications those that applications have reported.
	Cached       int64      `json:"cached"`
	Evaluated    int64      `json:"evaluated"`
	Applications wire.Tiers `json:"applications"`
	Latency      []Bucket   `json:"latency"`
	Events       int64      `json:"events"`
	Instances    int        `json:"instances"`
	Entries      int        `json:"entries"`
	Backlog      int        `json:"backlog"`
}

// A Bucket counts the checks that took at most UpTo seconds, and are not in an earlier bucket.
type Bucket struct {
	UpTo  float64 `json:"up_to"`
	Count uint64  `json:"count"`
}

// Asked counts all checks. Those that applications passed on are among the server's.
func (s Stats) Asked() int64 {
	return s.Cached + s.Evaluated + s.Applications.Memory + s.Applications.Redis + s.Applications.Speculation
}

// HitPercent is the share of all checks that needed no evaluation.
func (s Stats) HitPercent() float64 { return 100 - 100*float64(s.Evaluated)/float64(s.Asked()) }

func measure(metric prometheus.Metric) *dto.Metric {
	var measured dto.Metric
	_ = metric.Write(&measured) // neither a counter nor a histogram fails
	return &measured
}

func total(counters ...prometheus.Counter) (n int64) {
	for _, counter := range counters {
		n += int64(measure(counter).GetCounter().GetValue())
	}
	return n
}

func (s *server) stats(w http.ResponseWriter, _ *http.Request) error {
	m, own := s.metrics, s.engine.Stats()
	tier := func(name string) int64 { return total(m.clientChecks.WithLabelValues(name)) }
	stats := Stats{
		Started: m.started.UTC(), Events: own.Events, Instances: own.Instances, Entries: own.Entries, Backlog: own.Backlog,
		Cached:       total(m.checks.decided[0][1], m.checks.decided[1][1]),
		Evaluated:    total(m.checks.decided[0][0], m.checks.decided[1][0], m.checks.failed),
		Applications: wire.Tiers{Memory: tier("memory"), Redis: tier("redis"), Service: tier("service"), Speculation: tier("speculation")},
	}
	var below uint64
	for _, bucket := range measure(m.latency).GetHistogram().GetBucket() {
		stats.Latency = append(stats.Latency, Bucket{bucket.GetUpperBound(), bucket.GetCumulativeCount() - below})
		below = bucket.GetCumulativeCount()
	}
	return reply(w, stats)
}
