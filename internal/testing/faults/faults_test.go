package faults

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

// survive lets people work before, during and after a fault. Caching must resume by itself.
func survive(t *testing.T, store, redis string, fault func(*world)) {
	w := newWorld(t, testenv.Build(t, "cmd/forecheck"), store, redis)
	w.progress()
	fault(w)
	w.progress()
	w.awaitCaching()
	if story := w.verdict(); story != "" {
		t.Errorf("these answers are not linearizable:\n%s", story)
	}
}

// revokeDuring has every application hold a permit, takes it away during a fault, and asks at once.
func (w *world) revokeDuring(instance string, begin, end func()) {
	ask := op{instance: instance, kind: "check", action: "claim"}
	w.open(instance, 0)
	for _, a := range w.applications {
		a.awaitCaching(ask.request())
		w.mustCheck(a, ask)
	}
	begin()
	w.write(op{instance: instance, kind: "suspend"}, 1)
	end()
	for _, a := range w.applications {
		w.mustCheck(a, ask)
	}
}

func (w *world) cutApplicationsFromRedis() {
	cut := func(cut bool) {
		for _, a := range w.applications {
			a.toRedis.Cut(cut)
		}
	}
	w.revokeDuring("cut", func() { cut(true) }, func() {})
	w.progress()
	cut(false)
}

func TestApplicationsCutFromRedis(t *testing.T) {
	survive(t, testenv.Database(t), testenv.StartRedis(t).URL, (*world).cutApplicationsFromRedis)
}

func TestABuildThatDoesNotWaitForLeasesIsCaught(t *testing.T) {
	original, err := filepath.Abs("../../cluster/lease/ledger.go")
	testenv.Must(t, err)
	source, err := os.ReadFile(original)
	testenv.Must(t, err)
	broken := strings.Replace(string(source), "if r.Position < m.position {", "if r.Position < 0 {", 1)
	if broken == string(source) {
		t.Fatal("the ledger no longer has the line that this test breaks")
	}
	mutant, overlay := filepath.Join(t.TempDir(), "ledger.go"), filepath.Join(t.TempDir(), "overlay.json")
	testenv.Must(t, os.WriteFile(mutant, []byte(broken), 0o600))
	testenv.Must(t, os.WriteFile(overlay, fmt.Appendf(nil, `{"Replace": {%q: %q}}`, original, mutant), 0o600))
	w := newWorld(t, testenv.Build(t, "cmd/forecheck", "-overlay", overlay), testenv.Database(t), testenv.StartRedis(t).URL)
	w.progress()
	w.cutApplicationsFromRedis()
	if w.verdict() == "" {
		t.Error("its stale permits went unnoticed")
	}
}

func TestServerKilledBetweenCommitAndRevocation(t *testing.T) {
	database := testenv.Database(t)
	log, err := store.Open(t.Context(), database)
	testenv.Must(t, err)
	defer log.Close()
	survive(t, database, testenv.StartRedis(t).URL, func(w *world) {
		doomed, suspend := w.servers[0], op{instance: "crash", kind: "suspend"}
		only, err := pep.Connect(t.Context(), pep.Options{URLs: []string{doomed.URL}})
		testenv.Must(t, err)
		// It cannot publish the change, and with the applications deaf, nobody can confirm it either.
		w.revokeDuring("crash", func() {
			called, answered := time.Since(w.began), make(chan error)
			doomed.toRedis.Cut(true)
			w.applications[0].toRedis.Cut(true)
			go func() {
				_, err := send(context.Background(), only, "last words", suspend)
				answered <- err
			}()
			testenv.Eventually(t, func() error {
				if events, err := log.Find(t.Context(), store.Events, []string{"crash"}, 1<<60); err != nil || len(events) < 4 {
					return errors.Join(err, errors.New("the event is not committed"))
				}
				return nil
			})
			doomed.Kill()
			t.Log("the call ended with:", <-answered)
			testenv.Eventually(t, func() error { // the repeat changes nothing, and must still wait for the readers
				_, err := send(t.Context(), w.servers[1].client, "last words", suspend)
				return err
			})
			w.record(suspend, called, false)
			w.mustCheck(w.applications[0], op{instance: "crash", kind: "check", action: "claim"})
		}, func() {})
		doomed.toRedis.Cut(false)
		w.applications[0].toRedis.Cut(false)
		w.progress()
		doomed.Start()
	})
}

func TestFrozenPastTheLease(t *testing.T) {
	survive(t, testenv.Database(t), testenv.StartRedis(t).URL, func(w *world) {
		for i, p := range []*testenv.Process{w.applications[0].Process, w.applications[2].Process} {
			w.revokeDuring(fmt.Sprint("frozen-", i), func() { p.Signal(syscall.SIGSTOP) }, func() { p.Signal(syscall.SIGCONT) })
		}
		w.servers[0].Signal(syscall.SIGSTOP)
		time.Sleep(3 * leaseLength)
		w.servers[0].Signal(syscall.SIGCONT)
	})
}

func TestRedisFlushedKilledAndRestored(t *testing.T) {
	redis := testenv.StartRedis(t)
	survive(t, testenv.Database(t), redis.URL, func(w *world) {
		w.revokeDuring("flushed", func() { redis.Until("FLUSHALL", "OK") }, func() {})
		w.revokeDuring("killed", redis.Kill, w.progress) // and the answers come while it is down
		redis.Start()
		w.revokeDuring("restored", func() { redis.Until("SAVE", "OK") }, func() {
			redis.Kill()
			redis.Start()
			w.awaitCaching()
		})
	})
}

func TestRedisOutOfMemoryAndEvicting(t *testing.T) {
	redis := testenv.StartRedis(t)
	survive(t, testenv.Database(t), redis.URL, func(w *world) {
		w.revokeDuring("full", func() { redis.Until("CONFIG SET maxmemory 1", "OK") }, w.progress)
		redis.Until("INFO errorstats", "OOM")
		redis.Until("CONFIG SET maxmemory 0", "OK")
		w.revokeDuring("evicting", func() {
			used, err := redis.Client.InfoMap(t.Context(), "memory").Result()
			testenv.Must(t, err)
			var bytes int
			_, err = fmt.Sscan(used["Memory"]["used_memory"], &bytes)
			testenv.Must(t, err)
			redis.Until(fmt.Sprint("CONFIG SET maxmemory-policy allkeys-random maxmemory ", bytes-50_000), "OK")
		}, w.progress)
		testenv.Eventually(t, func() error {
			if stats, err := redis.Do("INFO stats"); err != nil || strings.Contains(stats, "evicted_keys:0\r") {
				return errors.Join(err, errors.New("no key was evicted"))
			}
			return nil
		})
		redis.Until("CONFIG SET maxmemory 0", "OK")
	})
}

func TestFailoverLosesAWrite(t *testing.T) {
	for name, start := range map[string]func(testenv.T) *testenv.Pair{
		"Sentinel": testenv.StartSentinel,
		"Cluster":  func(t testenv.T) *testenv.Pair { return testenv.StartCluster(t, "forecheck:{feed}:parts") },
	} {
		t.Run(name, func(t *testing.T) {
			pair := start(t)
			survive(t, testenv.Database(t), pair.URL, func(w *world) {
				w.revokeDuring("lost", func() {
					pair.Primary.Until("WAIT 1 100", "1")
					pair.Replica.Until("CONFIG SET masterauth wrong", "OK") // so that it cannot connect again
					pair.Primary.Until("CLIENT KILL TYPE replica", "1")
				}, func() {
					pair.Primary.Kill()
					pair.Promote()
					w.awaitCaching()
				})
			})
		})
	}
}

func TestLinksCutAndSlow(t *testing.T) {
	survive(t, testenv.Database(t), testenv.StartRedis(t).URL, func(w *world) {
		for i, link := range []*testenv.Link{w.servers[0].toRedis, w.servers[1].toRedis, w.servers[0].front} {
			w.revokeDuring(fmt.Sprint("cut-", i), func() { link.Cut(true) }, func() {})
			link.Cut(false)
		}
		for i, link := range []*testenv.Link{w.applications[0].toRedis, w.servers[1].toRedis, w.servers[0].front} {
			w.revokeDuring(fmt.Sprint("slow-", i), func() { link.Slow(leaseLength / 4) }, func() {})
			link.Slow(0)
		}
		for _, cut := range []bool{true, false} {
			w.servers[0].toStore.Cut(cut)
			w.servers[1].toStore.Cut(cut)
			time.Sleep(2 * leaseLength)
		}
	})
}

func TestPostgresRestarts(t *testing.T) {
	postgres := testenv.StartPostgres(t)
	survive(t, postgres.Database(t), testenv.StartRedis(t).URL, func(w *world) {
		w.revokeDuring("restart", func() {
			postgres.Crash()
			time.Sleep(2 * leaseLength)
			postgres.Start()
		}, func() {})
	})
}
