package engine

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/cache"
)

type counts struct {
	events, duplicates, commits, unforeseen, waitNanos atomic.Int64
	waits                                              [len(WaitBounds) + 1]atomic.Int64
}

// WaitBounds divide the times that changes waited for readers into classes.
var WaitBounds = [...]time.Duration{100 * time.Microsecond, 300 * time.Microsecond, time.Millisecond, 3 * time.Millisecond, 10 * time.Millisecond, 100 * time.Millisecond, time.Second, 3 * time.Second}

func (c *counts) waited(d time.Duration) {
	class, _ := slices.BinarySearch(WaitBounds[:], d)
	c.waits[class].Add(1)
	c.waitNanos.Add(int64(d))
}

// Stats are an engine's counts. Hits are not among them, since counting would slow them; whoever asks can
// count by [access.Decision.Cached].
type Stats struct {
	cache.Usage // since the last deployment
	Instances   int
	Backlog     int
	Conflicts   int // subjects in whom roles meet that exclude each other
	Events      int64
	Duplicates  int64
	Commits     int64
	Evaluations int64 // runs of OPA
	Unforeseen  int64 // times that looking ahead has ended without an answer
	Position    int64
	// Waits counts changes by how long they waited for readers: up to each of WaitBounds, and longer.
	Waits  [len(WaitBounds) + 1]int64
	Waited time.Duration
}

// Stats returns the counts so far.
func (e *Engine) Stats() Stats {
	e.mu.RLock()
	defer e.mu.RUnlock()
	d := e.Deployment()
	stats := Stats{
		Usage: d.Memory.Usage(), Instances: len(e.state.Instances), Backlog: max(e.backlog.len(), e.unprepared.len()), Position: e.state.Position,
		Conflicts: len(d.Conflicts), Events: e.counts.events.Load(), Duplicates: e.counts.duplicates.Load(), Commits: e.counts.commits.Load(),
		Unforeseen: e.counts.unforeseen.Load(), Evaluations: d.library.Evaluations() + d.Rules.Evaluations() + d.catalog.conditions.Evaluations(), Waited: time.Duration(e.counts.waitNanos.Load()),
	}
	for i := range stats.Waits {
		stats.Waits[i] = e.counts.waits[i].Load()
	}
	return stats
}
