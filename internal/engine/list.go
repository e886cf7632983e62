package engine

import (
	"cmp"
	"context"
	"iter"
	"maps"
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

const (
	// RunningPage is the most instances that are listed at once.
	RunningPage = 1000
	// A page that takes ended instances too looks at no more ids than this, and reads no more instances.
	maxListScan, maxListLoad = 200_000, 2000
)

// A ListQuery asks for the instances whose ids come after one and contain a text, in any letter case.
type ListQuery struct {
	Process, Search, After string
	Ended                  bool
	Limit                  int
}

// A Listing is in the order of ids. If there may be more, Next is what they come after.
type Listing struct {
	Instances []workflow.Summary `json:"instances"`
	Next      string             `json:"next,omitempty"`
}

// Running returns the next instances that have started and not ended, by id. With no process named, it takes all.
func (e *Engine) Running(ctx context.Context, process, after string) ([]workflow.Summary, error) {
	listing, err := e.List(ctx, ListQuery{Process: process, After: after, Limit: RunningPage})
	return listing.Instances, err
}

// List returns a page of the instances that have started.
func (e *Engine) List(ctx context.Context, q ListQuery) (listing Listing, err error) {
	if err := e.complete(ctx); err != nil {
		return listing, err
	}
	if q.Ended {
		listing, err = e.listStored(ctx, q)
	} else {
		listing = e.listRunning(q)
	}
	if len(listing.Instances) > q.Limit {
		listing = Listing{listing.Instances[:q.Limit], listing.Instances[q.Limit-1].ID}
	}
	return listing, cmp.Or(err, e.awaitAll(ctx))
}

func (q *ListQuery) takes(r *resident) bool {
	return r.Start != nil && (q.Ended || r.Live()) && (q.Process == "" || r.Start.Process == q.Process)
}

func (e *Engine) listRunning(q ListQuery) (listing Listing) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	matches := matcher(q.Search)
	for _, id := range lowest(maps.Keys(e.residents), q.Limit+1, func(id string) bool { return id > q.After && matches(id) && q.takes(e.residents[id]) }) {
		listing.Instances = append(listing.Instances, e.residents[id].Summary())
	}
	return listing
}

func (e *Engine) listStored(ctx context.Context, q ListQuery) (listing Listing, _ error) {
	matches, after := matcher(q.Search), q.After
	for scanned, read, size := 0, 0, q.Limit+1; scanned < maxListScan && read < maxListLoad; size = min(4*size, 10_000) {
		ids, err := e.store.Instances(ctx, after, size)
		if err != nil {
			return listing, err
		}
		for _, after = range ids {
			if !matches(after) {
				continue
			}
			err := e.view(ctx, after, nil, func(_ *edition, r *resident) {
				if q.takes(r) {
					listing.Instances = append(listing.Instances, r.Summary())
				}
				if !r.Live() {
					read++
				}
			})
			if err != nil || len(listing.Instances) > q.Limit || read == maxListLoad {
				return Listing{listing.Instances, after}, err
			}
		}
		if scanned += size; len(ids) < size {
			return listing, nil
		}
	}
	return Listing{listing.Instances, after}, nil
}

// matcher ignores letter case.
func matcher(search string) func(string) bool {
	search = strings.ToLower(search)
	return func(id string) bool { return search == "" || strings.Contains(strings.ToLower(id), search) }
}

// lowest returns the first n wanted ids in order, each once, in time that is linear in their number.
func lowest(ids iter.Seq[string], n int, wanted func(string) bool) (found []string) {
	if n <= 0 {
		return nil
	}
	for id := range ids {
		if len(found) == n && id >= found[n-1] || !wanted(id) {
			continue
		}
		if at, there := slices.BinarySearch(found, id); !there {
			found = slices.Insert(found[:min(len(found), n-1)], at, id)
		}
	}
	return found
}
