package query

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/workflow"
)

// Events returns what is recorded of an instance, in the order of its fold. The caller must not change them.
func (q Queries) Events(ctx context.Context, id string) (records []workflow.Record, _ error) {
	err := q.inspect(ctx, id, func(_ *engine.Deployment, in *engine.Instance) {
		for record := range in.Records() {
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
func (q Queries) Running(ctx context.Context, process, after string) ([]workflow.Summary, error) {
	listing, err := q.List(ctx, ListQuery{Process: process, After: after, Limit: RunningPage})
	return listing.Instances, err
}

// List returns a page of the instances that have started.
func (q Queries) List(ctx context.Context, query ListQuery) (listing Listing, err error) {
	if err := q.Engine.Complete(ctx); err != nil {
		return listing, err
	}
	if query.Ended {
		listing, err = q.listStored(ctx, query)
	} else {
		listing = q.listRunning(query)
	}
	if len(listing.Instances) > query.Limit {
		listing = Listing{listing.Instances[:query.Limit], listing.Instances[query.Limit-1].ID}
	}
	return listing, cmp.Or(err, q.Engine.Settled(ctx))
}

func (q Queries) listRunning(query ListQuery) (listing Listing) {
	matches := matcher(query.Search)
	q.eachRunning(query.Process, query.After, func(in *engine.Instance) bool {
		if matches(in.ID()) {
			listing.Instances = append(listing.Instances, summaryOf(in))
		}
		return len(listing.Instances) <= query.Limit
	})
	return listing
}

// eachRunning visits the live instances after an id, in order, until visit returns false. It lets the writer in
// between every few.
func (q Queries) eachRunning(process, after string, visit func(*engine.Instance) bool) {
	for visited := perLock; visited == perLock; {
		visited = 0
		q.Engine.Read(func(s *engine.State) {
			for in := range s.Running(process, after) {
				if !visit(in) {
					return
				}
				after = in.ID()
				visited++
				if visited == perLock {
					return
				}
			}
		})
	}
}

func summaryOf(in *engine.Instance) workflow.Summary {
	return workflow.Summary{ID: in.ID(), Process: in.Start().Process, Status: in.Status(), Active: slices.Collect(activeIDs(in))}
}

func activeIDs(in *engine.Instance) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, task := range in.Active() {
			if !yield(task.ID) {
				return
			}
		}
	}
}

func (q Queries) listStored(ctx context.Context, query ListQuery) (listing Listing, _ error) {
	matches, after := matcher(query.Search), query.After
	for scanned, read, size := 0, 0, query.Limit+1; scanned < maxListScan && read < maxListLoad; size = min(4*size, 10_000) {
		ids, err := q.Engine.Store.Instances(ctx, after, size)
		if err != nil {
			return listing, err
		}
		for _, after = range ids {
			if !matches(after) {
				continue
			}
			err := q.Engine.ReadInstance(ctx, after, func(_ *engine.Deployment, in *engine.Instance) {
				if in.Start() != nil && (query.Process == "" || in.Start().Process == query.Process) {
					listing.Instances = append(listing.Instances, summaryOf(in))
				}
				if !in.Live() {
					read++
				}
			})
			if err != nil || len(listing.Instances) > query.Limit || read == maxListLoad {
				return Listing{listing.Instances, after}, err
			}
		}
		scanned += size
		if len(ids) < size {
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
