package faults

import (
	"context"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// The standby goes away, and commits stop waiting for it, so the primary has them and the standby does not. Then the
// primary is lost.
func TestPostgresFailsOverAfterCommitsThatWereNotReplicated(t *testing.T) {
	for _, endWait := range []string{"pg_terminate_backend", "pg_cancel_backend"} {
		t.Run(endWait, func(t *testing.T) {
			primary := testenv.StartPostgres(t)
			standby := primary.StartStandby(t)
			both := strings.Replace(primary.Database(t), primary.Addr, primary.Addr+","+standby.Addr, 1)
			both = strings.Replace(both, "?", "?target_session_attrs=read-write&", 1)
			survive(t, both, testenv.StartRedis(t).URL, func(w *world) {
				w.open("contested", 0)
				claim := op{instance: "contested", kind: "perform", action: "claim"}
				standby.Cut(true)
				stop := keepDoing(t, func() { primary.EndWaits(t, endWait) })
				defer stop()
				for try := range 4 {
					if _, err := send(t.Context(), w.servers[try%2].client, "first claim", claim); err == nil {
						t.Fatalf("try %d is acknowledged with the standby away", try)
					}
					w.check(w.applications[try%3], op{instance: "contested", kind: "check", action: "claim", person: 1})
				}
				stop()
				primary.Crash()
				standby.Promote(t)
				claim.person = 1
				called := time.Since(w.began)
				testenv.Eventually(t, func() error { // a server that had taken in a lost commit would never answer again
					permit, err := send(t.Context(), w.servers[1].client, "second claim", claim)
					if err == nil {
						w.record(claim, called, permit)
					}
					return err
				})
			})
		})
	}
}

// keepDoing repeats something in the background. Stop returns once it has been done for the last time.
func keepDoing(t *testing.T, do func()) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		for ctx.Err() == nil {
			do()
			time.Sleep(20 * time.Millisecond)
		}
	})
	return func() {
		cancel()
		running.Wait()
	}
}
