// Command bench measures Forecheck beside its baselines, and prints each ratio with its target.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"regexp"
	"runtime"
	"runtime/debug"
	"runtime/pprof"
	"strings"
	"time"

	"github.com/redis/go-redis/v9/logging"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

var measures = []struct {
	name string
	run  func(*run)
}{
	{"hits", hits},
	{"constraints", openConstraints},
	{"tail", tail},
	{"redis", redisHits},
	{"revocation", revocation},
	{"http", overHTTP},
	{"tenants", tenants},
	{"worklists", worklists},
	{"candidates", candidates},
	{"roles", roleChanges},
	{"events", durableEvents},
	{"early", earlyChecks},
	{"log", wholeLog},
	{"steps", longHistory},
	{"growth", growth},
	{"scale", scale},
	{"console", consolePages},
	{"churn", churn},
	{"restart", restart},
	{"impact", impactOfTypo},
	{"bank", lookingAhead},
	{"staffing", hardStaffing},
	{"history", payments},
	{"retention", retention},
	{"predictions", predictions},
	{"speculating", speculatingHits},
	{"speculation", speculation},
	{"temporal", temporalTasks},
}

func main() {
	only := flag.String("only", "", "run only the measures whose name matches this")
	profile := flag.String("profile", "", "write a CPU profile to this file")
	empty := flag.String("empty", "", "only serve an empty handler on this address, as a baseline")
	flag.Parse()
	if *empty != "" {
		serveNothing(*empty)
	}
	logging.Disable()
	if *profile != "" {
		file, err := os.Create(*profile)
		if err == nil {
			err = pprof.StartCPUProfile(file)
		}
		if err != nil {
			log.Fatal(err)
		}
		defer pprof.StopCPUProfile()
	}
	began := time.Now()
	fmt.Printf("%s, %d cores\n\n| measure | Forecheck | baseline | result | target | |\n|---|--:|--:|--:|--:|---|\n", runtime.Version(), runtime.NumCPU())
	for _, m := range measures {
		if m.name == "staffing" && !strings.Contains(*only, m.name) { // it takes ten minutes, and needs Python
			continue
		}
		if regexp.MustCompile(*only).MatchString(m.name) {
			m.run(current)
			current.End()
			debug.FreeOSMemory()
		}
	}
	fmt.Printf("\nThe run took %s.\n", time.Since(began).Round(time.Second))
}

// A run holds what the current measure has started, so that it can be stopped.
type run struct{ testenv.Standalone }

var current = &run{}

func (r *run) must(err error) { testenv.Must(r, err) }

// must returns the result of a call, or ends the benchmark on its error.
func must[T any](result T, err error) T {
	current.must(err)
	return result
}
