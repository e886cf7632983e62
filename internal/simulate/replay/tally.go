package replay

import (
	"maps"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/simulate/eventlog"
	"github.com/forecheck/forecheck/workflow"
)

// A tally collects the answers of a replay.
type tally struct {
	log    *eventlog.Log
	def    *workflow.Definition
	taskOf []string // by activity

	checks []check
	times  []time.Duration
	hits   int
	denied map[string]int            // checks, by reason code
	broken map[string]map[int32]bool // cases, by constraint
}

type check struct {
	key    checkKey
	permit bool
}

// checkKey names a task by its activity. By its id no check would ever repeat, and an LRU cache could not hit.
type checkKey struct {
	instance, activity, person int32
	complete                   bool
}

func newTally(log *eventlog.Log, def *workflow.Definition) *tally {
	return &tally{log: log, def: def, taskOf: taskNames(log, def), denied: map[string]int{}, broken: map[string]map[int32]bool{}}
}

func (t *tally) add(step eventlog.Step, action string, decision access.Decision, took time.Duration) {
	t.checks = append(t.checks, check{checkKey{step.Case, step.Activity, step.Person, action == "complete"}, decision.Permit})
	t.times = append(t.times, took)
	if decision.Cached {
		t.hits++
	}
	var codes []string
	for _, reason := range decision.Reasons() {
		if !slices.Contains(codes, reason.Code) {
			codes = append(codes, reason.Code)
			t.denied[reason.Code]++
		}
		if decide.IsViolation(reason.Code) {
			if t.broken[reason.Constraint] == nil {
				t.broken[reason.Constraint] = map[int32]bool{}
			}
			t.broken[reason.Constraint][step.Case] = true
		}
	}
}

func (t *tally) report(stats engine.Stats, audit audit) *Report {
	r := &Report{
		Cases: len(t.log.Cases), Events: t.log.Events, Steps: len(t.log.Steps), Checks: len(t.checks), Hits: t.hits,
		Entries: stats.Written, PeakEntries: stats.Peak, Mismatches: audit.mismatches, Denied: t.denied,
		CheckNanos: median(t.times), UncachedNanos: median(audit.times), Evaluations: stats.Evaluations,
		Notes: []string{"The replay lets pre-evaluation finish before each check, so a high hit rate is true by construction: it shows that the relations foresee every check, not that they are quick enough under load."},
	}
	r.LRUHits, r.LRUStale = t.lru(stats.Peak)
	violating := map[int32]bool{}
	for _, constraint := range t.def.Constraints {
		broken := Broken{Constraint: constraint.String(), Cases: []string{}}
		for _, instance := range slices.Sorted(maps.Keys(t.broken[broken.Constraint])) {
			violating[instance], broken.Cases = true, append(broken.Cases, t.log.Cases[instance])
		}
		r.Constraints = append(r.Constraints, broken)
	}
	r.ViolatingCases = len(violating)
	return r
}

// lru plays the same checks against a cache that is filled by misses and never told of a change.
func (t *tally) lru(size int) (hits, stale int) {
	cache, _ := simplelru.NewLRU[checkKey, bool](max(size, 1), nil) // fails only on a size below one
	for _, c := range t.checks {
		permit, found := cache.Get(c.key)
		if !found {
			cache.Add(c.key, c.permit)
			continue
		}
		hits++
		if permit != c.permit {
			stale++
		}
	}
	return hits, stale
}

func median(times []time.Duration) int64 {
	if len(times) == 0 {
		return 0
	}
	slices.Sort(times)
	return int64(times[len(times)/2])
}
