package engine

import (
	"context"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/workflow"
)

// Events returns what is recorded of an instance, in the order of its fold. The caller must not change them.
func (e *Engine) Events(ctx context.Context, id string) (records []workflow.Record, _ error) {
	err := e.inspect(ctx, id, func(_ *edition, r *resident) {
		for record := range r.Records() {
			records = append(records, *record)
		}
	})
	return records, err
}

// RunningPage is how many instances Running returns at once.
const RunningPage = 1000

// Running returns the next instances that have started and not ended, by id. With no process named, it takes all.
func (e *Engine) Running(ctx context.Context, process, after string) ([]workflow.Summary, error) {
	if err := e.complete(ctx); err != nil {
		return nil, err
	}
	var found []*resident
	// Cutting the list short as it grows keeps the cost of a page linear.
	cut := func() {
		slices.SortFunc(found, func(a, b *resident) int { return strings.Compare(a.ID, b.ID) })
		found = found[:min(len(found), RunningPage)]
	}
	e.mu.RLock()
	last := ""
	for id, r := range e.residents {
		if id > after && (last == "" || id < last) && r.Live() && (process == "" || r.Start.Process == process) {
			if found = append(found, r); len(found) == 2*RunningPage {
				cut()
				last = found[RunningPage-1].ID
			}
		}
	}
	cut()
	summaries := make([]workflow.Summary, len(found))
	for i, r := range found {
		summaries[i] = r.Summary()
	}
	e.mu.RUnlock()
	return summaries, e.awaitAll(ctx)
}
