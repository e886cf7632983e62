package server

import (
	"context"
	"math"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/wire"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
)

type metrics struct {
	handler          http.Handler
	checks, performs outcomes
	// clientChecks are those that applications report with each renewal of their lease.
	clientChecks *prometheus.CounterVec
	clientWaste  prometheus.Counter
	latency      prometheus.Histogram
	started      time.Time
}

// outcomes holds its counters directly, since looking one up by its labels costs more than a cache hit.
type outcomes struct {
	decided [2][2]prometheus.Counter // by Permit and Cached
	failed  prometheus.Counter
}

func newOutcomes(factory promauto.Factory, name, help string) (o outcomes) {
	vector := factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{"decision", "source"})
	for i, decision := range []string{"deny", "permit"} {
		for j, source := range []string{"evaluated", "cache"} {
			o.decided[i][j] = vector.WithLabelValues(decision, source)
		}
	}
	o.failed = vector.WithLabelValues("error", "evaluated")
	return o
}

func (o *outcomes) count(d access.Decision, err error) {
	if err != nil {
		o.failed.Inc()
		return
	}
	o.decided[index(d.Permit)][index(d.Cached)].Inc()
}

func index(b bool) int {
	if b {
		return 1
	}
	return 0
}

func newMetrics(s *server) *metrics {
	e, speculator, registry := s.engine, s.Speculation, prometheus.NewRegistry()
	factory := promauto.With(prometheus.WrapRegistererWithPrefix("forecheck_", registry))
	gauge := func(name, help string, read func(engine.Stats) int) {
		factory.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(read(e.Stats())) })
	}
	counter := func(name, help string, read func(engine.Stats) int64) {
		factory.NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help}, func() float64 { return float64(read(e.Stats())) })
	}
	if s.tenant != "" {
		gauge("stored_bytes", "The size of the tenant's log.", func(engine.Stats) int { return int(e.Node.Bytes()) })
	} else { // tenants do not see the metrics of the process
		registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
		counter("store_write_failures_total", "Writes that the store has failed.", func(engine.Stats) int64 { return e.Store.FailedWrites() })
		gauge("store_writable", "0 from a failed write until the store takes writes again.", func(engine.Stats) int {
			ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
			defer cancel()
			return index(e.Store.Writable(ctx) == nil)
		})
		if reloads := s.Reloads; reloads != nil {
			counter("project_reloads_refused_total", "Edits of the project folder that were refused.", func(engine.Stats) int64 { return reloads.Refused.Load() })
			gauge("project_reload_ok", "0 while the last edit of the project folder is not in effect.", func(engine.Stats) int { return index(!reloads.Pending.Load()) })
		}
		if s.Tenants != nil {
			gauge("tenants_running", "Tenants whose engine is open.", func(engine.Stats) int { return s.Tenants.Running() })
		}
	}
	gauge("entries", "Entries in memory.", func(s engine.Stats) int { return s.Entries })
	gauge("instances", "Instances in memory.", func(s engine.Stats) int { return s.Instances })
	gauge("backlog", "Instances that wait for pre-evaluation.", func(s engine.Stats) int { return s.Backlog })
	gauge("role_conflicts", "Subjects in whom roles meet that exclude each other.", func(s engine.Stats) int { return s.Conflicts })
	counter("entries_written_total", "Entries stored since the last deployment.", func(s engine.Stats) int64 { return s.Written })
	counter("entries_evicted_total", "Entries dropped to stay within the bound.", func(s engine.Stats) int64 { return s.Evicted })
	counter("events_total", "Events accepted.", func(s engine.Stats) int64 { return s.Events })
	counter("duplicate_events_total", "Events skipped as repeats.", func(s engine.Stats) int64 { return s.Duplicates })
	counter("commits_total", "Group commits.", func(s engine.Stats) int64 { return s.Commits })
	counter("opa_evaluations_total", "Runs of OPA.", func(s engine.Stats) int64 { return s.Evaluations })
	gauge("leases", "Other processes that answer from their own memory.", func(engine.Stats) int { return e.Node.Readers() })
	if e.Node.Feeds() {
		gauge("feed_up", "1 while the feed in Redis is heard.", func(engine.Stats) int { return index(e.Node.FeedWorks()) })
	}
	registry.MustRegister(revocationWaits(e), decisionLogMetrics(e))
	if speculator != nil {
		counter("guesses_total", "Guesses that speculation worked out.", func(engine.Stats) int64 { return speculator.Stats().Filled })
		counter("guesses_used_total", "Those that were their subject's next request.", func(engine.Stats) int64 { return speculator.Stats().Used })
		counter("guesses_wasted_total", "Those that were not.", func(engine.Stats) int64 { return speculator.Stats().Wasted })
		counter("guesses_skipped_total", "Guesses that were over the budget, or came while few were right.", func(engine.Stats) int64 { return speculator.Stats().Skipped })
	}
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "stranded_tasks", Help: "Active tasks that no candidate may hold."}, func() float64 {
		ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
		defer cancel()
		if count, err := e.Query.StrandedCount(ctx); err == nil {
			return float64(count)
		}
		return math.NaN()
	})
	counter("lookahead_unknown_total", "Times that looking ahead has ended without an answer, and so refused nothing.", func(s engine.Stats) int64 { return s.Unforeseen })
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "unfinishable_instances", Help: "Running instances that can no longer be finished."}, func() float64 {
		ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		defer cancel()
		if count, known := e.Query.UnfinishableCount(ctx); known {
			return float64(count)
		}
		return math.NaN()
	})
	return &metrics{
		handler:  promhttp.HandlerFor(registry, promhttp.HandlerOpts{}),
		checks:   newOutcomes(factory, "checks_total", "Checks answered."),
		performs: newOutcomes(factory, "performs_total", "Performs answered."),
		started:  time.Now(),
		latency: factory.NewHistogram(prometheus.HistogramOpts{
			Name: "check_seconds", Help: "How long checks took to decide, without HTTP.", Buckets: prometheus.ExponentialBuckets(250e-9, 2, 24),
		}),
		clientWaste: factory.NewCounter(prometheus.CounterOpts{Name: "client_guesses_wasted_total", Help: "Guesses that applications fetched in vain."}),
		clientChecks: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "client_checks_total", Help: "Checks of applications that follow the feed, by the tier that answered.",
		}, []string{"tier"}),
	}
}

func revocationWaits(e *assembly.Assembly) prometheus.CollectorFunc {
	description := prometheus.NewDesc("forecheck_revocation_wait_seconds", "How long changes waited for readers to confirm them.", nil, nil)
	return func(collected chan<- prometheus.Metric) {
		stats, buckets := e.Stats(), map[float64]uint64{}
		var count uint64
		for i, waits := range stats.Waits {
			count += uint64(waits)
			if i < len(engine.WaitBounds) {
				buckets[engine.WaitBounds[i].Seconds()] = count
			}
		}
		collected <- prometheus.MustNewConstHistogram(description, count, stats.Waited.Seconds(), buckets)
	}
}

func (s *server) serveMetrics(w http.ResponseWriter, r *http.Request) error {
	s.metrics.handler.ServeHTTP(w, r)
	return nil
}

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
