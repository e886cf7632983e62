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
	"slices"
	"time"

	"github.com/redis/go-redis/v9/logging"
)

var measures = []struct {
	name string
	run  func(*run)
}{
	{"hits", hits},
	{"redis", redisHits},
	{"revocation", revocation},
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
			r.end()
		}
	}
	fmt.Printf("\nThe run took %s.\n", time.Since(began).Round(time.Second))
}

// A run is one measure. It stands in for a test, for the services that it starts.
type run struct{ cleanups []func() }

func (*run) Helper()            {}
func (r *run) Cleanup(f func()) { r.cleanups = append(r.cleanups, f) }
func (r *run) Skip(args ...any) { r.Fatal(args...) }

func (r *run) Fatal(args ...any) {
	log.Print(args...)
	r.end()
	os.Exit(1)
}

func (r *run) must(err error) {
	if err != nil {
		r.Fatal(err)
	}
}

func (r *run) end() {
	cleanups := r.cleanups
	r.cleanups = nil
	for _, cleanup := range slices.Backward(cleanups) {
		cleanup()
	}
	debug.FreeOSMemory()
}
