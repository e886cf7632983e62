package engine_test

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// crowd opens instances and adds as many clerks. The tasks are on several lists: some are claimed, and some have
// candidates of their own. It returns the tasks that ann may complete, in order.
func (r *rig) crowd(size int) (tasks []query.Found) {
	var events []workflow.Event
	var clerks []store.Subject
	for n := range size {
		id := fmt.Sprintf("%05d", n*7919%size)
		opening := rigOpening(id)[:2]
		switch n % 4 {
		case 1:
			opening[1].Candidates = &workflow.Candidates{Users: []string{"ann", "guest"}, Roles: []string{"clerk"}}
		case 2:
			opening = append(opening, rigClaimed("ann", id, "request"))
		}
		events, tasks = append(events, opening...), append(tasks, query.Found{Instance: id, ID: "request"})
		clerks = append(clerks, store.Subject{ID: "clerk " + id})
		clerks[n].Entry.Roles = []string{"clerk"}
	}
	r.apply(events...)
	r.must(r.EditDirectory(r.t.Context(), func(engine.Directory) ([]store.Subject, error) { return clerks, nil }))
	r.must(r.Wait(r.t.Context()))
	slices.SortFunc(tasks, query.Found.Compare)
	return tasks
}

func TestPagesOfLongListsAddUp(t *testing.T) {
	r := newRig(t, rigSetup{})
	tasks := r.crowd(700)
	subjects := []query.Found{{ID: "ann"}, {ID: "ben"}}
	for _, task := range tasks {
		subjects = append(subjects, query.Found{ID: "clerk " + task.Instance})
	}
	subjects = append(subjects, query.Found{ID: "guest"})
	for _, limit := range []int{0, 100, 256} {
		read := func(what string, want []query.Found, next func(query.Page) ([]query.Found, error)) {
			var got []query.Found
			for page := (query.Page{Limit: limit}); ; page.After = got[len(got)-1] {
				found, err := next(page)
				r.must(err)
				if len(found) == 0 {
					break
				}
				got = append(got, found...)
			}
			if !slices.Equal(got, want) {
				t.Errorf("in pages of %d, the %s has %d results, not %d, or in another order", limit, what, len(got), len(want))
			}
		}
		read("worklist", tasks, func(page query.Page) ([]query.Found, error) {
			return r.Query.PageOfResources(t.Context(), rigAsk("ann", "complete", "", ""), page)
		})
		read("worklist of one instance", tasks[300:301], func(page query.Page) ([]query.Found, error) {
			return r.Query.PageOfResources(t.Context(), rigAsk("ann", "complete", tasks[300].Instance, ""), page)
		})
		var owned []query.Found
		for n := 2; n < len(tasks); n += 4 {
			owned = append(owned, tasks[n*7919%len(tasks)])
		}
		slices.SortFunc(owned, query.Found.Compare)
		read("list of tasks to release", owned, func(page query.Page) ([]query.Found, error) {
			return r.Query.PageOfResources(t.Context(), rigAsk("ann", "release", "", ""), page)
		})
		read("list of subjects", subjects, func(page query.Page) ([]query.Found, error) {
			return r.Query.PageOfSubjects(t.Context(), rigAsk("", "claim", tasks[7919%len(tasks)].Instance, "request"), page)
		})
	}
	listing, err := r.Query.List(t.Context(), query.ListQuery{After: tasks[99].Instance, Limit: 512})
	r.must(err)
	if len(listing.Instances) != 512 || listing.Instances[0].ID != tasks[100].Instance || listing.Next != tasks[611].Instance {
		t.Errorf("the list has %d instances, up to %s", len(listing.Instances), listing.Next)
	}
}

func TestAPageCostsWhatItHolds(t *testing.T) {
	costs := func(size int) map[string]float64 {
		r := newRig(t, rigSetup{})
		middle := r.crowd(size)[size/4]
		full := func(found []query.Found, err error) {
			if len(found) != 50 || err != nil {
				t.Fatalf("a page has %d results: %v", len(found), err)
			}
		}
		return map[string]float64{
			"worklist": allocated(func() {
				full(r.Query.PageOfResources(t.Context(), rigAsk("ann", "complete", "", ""), query.Page{After: middle, Limit: 50}))
			}),
			"list of tasks to release": allocated(func() {
				full(r.Query.PageOfResources(t.Context(), rigAsk("ann", "release", "", ""), query.Page{After: middle, Limit: 50}))
			}),
			"list of subjects": allocated(func() {
				full(r.Query.PageOfSubjects(t.Context(), rigAsk("", "claim", "00000", "request"), query.Page{Limit: 50}))
			}),
		}
	}
	small, large := costs(400), costs(4000)
	for what, cost := range large {
		if cost > 1.5*small[what] {
			t.Errorf("a page of the %s allocates %.0f bytes, and %.0f at a tenth the size", what, cost, small[what])
		}
	}
}

// allocated returns the bytes that work allocates: the least of a few runs, since the engine works in the background too.
func allocated(work func()) float64 {
	least := math.Inf(1)
	for range 3 {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		work()
		runtime.ReadMemStats(&after)
		least = min(least, float64(after.TotalAlloc-before.TotalAlloc))
	}
	return least
}
