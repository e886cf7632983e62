package replay

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/forecheck/forecheck/internal/input/terminal"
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
}

// Broken lists the cases that break one constraint.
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
