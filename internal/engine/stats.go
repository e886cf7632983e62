package engine

import (
	"sync/atomic"

	"github.com/forecheck/forecheck/cache"
)

type counts struct{ events, duplicates, commits atomic.Int64 }

// Stats are an engine's counts. Hits are not among them, since counting would slow them; whoever asks can
// count by [access.Decision.Cached].
type Stats struct {
	cache.Usage // since the last deployment
	Instances   int
	Backlog     int
	Events      int64
	Duplicates  int64
	Commits     int64
	Evaluations int64 // runs of OPA
	Position    int64
}

// Stats returns the counts so far.
func (e *Engine) Stats() Stats {
	e.mu.RLock()
	defer e.mu.RUnlock()
	ed := e.edition.Load()
	return Stats{
		Usage: ed.memory.Usage(), Instances: len(e.residents), Backlog: e.backlog.len(), Position: e.position,
		Events: e.counts.events.Load(), Duplicates: e.counts.duplicates.Load(), Commits: e.counts.commits.Load(),
		Evaluations: e.library.Evaluations() + ed.rules.Evaluations(),
	}
}
