package replay

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/terminal"
	"github.com/forecheck/forecheck/internal/simulate/eventlog"
)

// A Report is the outcome of a replay.
type Report struct {
	Cases  int `json:"cases"`
	Events int `json:"events"` // read from the log
	Steps  int `json:"steps"`  // played
	Checks int `json:"checks"`
	Hits   int `json:"hits"`
	// LRUHits are those of an LRU cache as large as PeakEntries, and LRUStale how many of them were wrong.
	LRUHits     int   `json:"lru_hits"`
	LRUStale    int   `json:"lru_stale"`
	Entries     int64 `json:"entries"` // written
	PeakEntries int   `json:"peak_entries"`
	// Evaluations counts the runs of OPA, not counting those made to compare answers.
	Evaluations    int64          `json:"evaluations"`
	Mismatches     int            `json:"mismatches"`
	CheckNanos     int64          `json:"check_ns"`    // median
	UncachedNanos  int64          `json:"uncached_ns"` // median
	Denied         map[string]int `json:"denied"`      // checks, by reason code
	ViolatingCases int            `json:"violating_cases"`
	Constraints    []Broken       `json:"constraints"`
	Notes          []string       `json:"notes"`
	// Warnings name what a duty reads and the log or the subjects lack.
	Warnings []string `json:"warnings"`
}

// Broken lists the cases that break one constraint or requirement.
type Broken struct {
	Constraint string   `json:"constraint"`
	Cases      []string `json:"cases"`
}

// String words the report for people.
func (r *Report) String() string {
	var out strings.Builder
	p := message.NewPrinter(language.English)
	line := func(label, format string, args ...any) {
		fmt.Fprintf(&out, "%-14s %s\n", label, terminal.Safe(p.Sprintf(format, args...)))
	}
	percent := func(n int) float64 { return 100 * float64(n) / float64(max(r.Checks, 1)) }
	line("Log", "%d cases, %d events, %d steps played", r.Cases, r.Events, r.Steps)
	line("Hits", "%.2f%% of %d checks; an LRU cache of the same size gets %.2f%%, and %d of its hits are stale", percent(r.Hits), r.Checks, percent(r.LRUHits), r.LRUStale)
	line("Entries", "%d written, %.2f per hit, at most %d at once, from %d runs of OPA", r.Entries, float64(r.Entries)/float64(max(r.Hits, 1)), r.PeakEntries, r.Evaluations)
	line("Time per check", "%s, against %s with uncached OPA (medians of single timings)", time.Duration(r.CheckNanos).String(), time.Duration(r.UncachedNanos).Round(time.Microsecond).String())
	line("Mismatches", "%d answers differ from uncached OPA", r.Mismatches)
	if len(r.Denied) > 0 {
		var counts []string
		for _, code := range slices.Sorted(maps.Keys(r.Denied)) {
			counts = append(counts, p.Sprintf("%s %d", code, r.Denied[code]))
		}
		line("Denied checks", "%s", strings.Join(counts, ", "))
	}
	if len(r.Constraints) == 0 {
		line("Violations", "no constraints were given; add some with --process")
	} else {
		line("Violations", "%d of %d cases break a constraint", r.ViolatingCases, r.Cases)
	}
	for _, broken := range r.Constraints {
		const shown = 5
		examples := strings.Join(broken.Cases[:min(len(broken.Cases), shown)], ", ")
		if len(broken.Cases) > shown {
			examples += ", … (--json lists all)"
		}
		line(p.Sprintf("%14d", len(broken.Cases)), "%s", strings.TrimSpace(broken.Constraint+"  "+examples))
	}
	for _, note := range r.Notes {
		fmt.Fprintf(&out, "\n%s\n", terminal.Safe(note))
	}
	return out.String()
}

// A tally collects the answers of a replay.
type tally struct {
	*setup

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

func newTally(s *setup) *tally {
	return &tally{setup: s, denied: map[string]int{}, broken: map[string]map[int32]bool{}}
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
	for _, d := range t.duties {
		broken := Broken{Constraint: d.text, Cases: []string{}}
		for _, instance := range slices.Sorted(maps.Keys(t.broken[broken.Constraint])) {
			if !d.needsStarter && !d.restsOnStarter || t.starters[instance] != "" {
				violating[instance], broken.Cases = true, append(broken.Cases, t.log.Cases[instance])
			}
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
