package engine_test

import (
	"context"
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/internal/usage/control"
	"github.com/forecheck/forecheck/workflow"
)

// BenchmarkWatches measures the processor time of a stream of events that bear on none of the watches.
func BenchmarkWatches(b *testing.B) {
	busy := func() time.Duration {
		var used syscall.Rusage
		testenv.Must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &used))
		return time.Duration(used.Utime.Nano() + used.Stime.Nano())
	}
	for _, n := range []int{0, 10_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			dir := b.TempDir()
			testenv.Must(b, writeFiles(dir, map[string]string{"processes/purchase.yaml": rigProcess, "subjects.yaml": rigSubjects}))
			p, problems := project.Load(dir)
			testenv.Must(b, problems.Err())
			e, err := assembly.Open(b.Context(), p, &store.Discard{}, assembly.Options{})
			testenv.Must(b, err)
			defer e.Close()
			apply := func(events ...workflow.Event) {
				_, err := e.Apply(b.Context(), events)
				testenv.Must(b, err)
			}
			watches := make([]*control.Watch, n)
			for i := range 10_000 {
				if apply(rigOpening(fmt.Sprint(i))...); i < n {
					watches[i], _, err = e.Uses.Watch(b.Context(), rigAsk("ann", "claim", fmt.Sprint(i), "approve"))
					testenv.Must(b, err)
				}
			}
			time.Sleep(time.Second)
			began, before, pace := time.Now(), busy(), time.NewTicker(time.Millisecond)
			defer pace.Stop()
			for i := 0; b.Loop(); i++ {
				<-pace.C
				apply(rigOpening(fmt.Sprint("other-", i))[0])
			}
			b.ReportMetric(100*float64(busy()-before)/float64(time.Since(began)), "%core")
			for _, w := range watches {
				testenv.Must(b, context.Cause(w.Context))
			}
		})
	}
}
