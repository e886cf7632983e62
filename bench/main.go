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
	"time"

	"github.com/redis/go-redis/v9/logging"

	"github.com/forecheck/forecheck/internal/testenv"
)

var measures = []struct {
	name string
	run  func(*run)
}{
	{"hits", hits},
	{"redis", redisHits},
	{"revocation", revocation},
	{"temporal", temporalTasks},
}

func main() {
	only := flag.String("only", "", "run only the measures whose name matches this")
	profile := flag.String("profile", "", "write a CPU profile to this file")
	flag.Parse()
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
		if regexp.MustCompile(*only).MatchString(m.name) {
			r := &run{}
			m.run(r)
			r.End()
			debug.FreeOSMemory()
		}
	}
	fmt.Printf("\nThe run took %s.\n", time.Since(began).Round(time.Second))
}

// A run is one measure.
type run struct{ testenv.Standalone }

func (r *run) must(err error) { testenv.Must(r, err) }
