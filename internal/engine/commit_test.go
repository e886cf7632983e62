package engine_test

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow"
)

var errRigDisk = errors.New("the disk is gone")

func TestFailedAppendLeavesNoStalePermitAndLosesNothing(t *testing.T) {
	request := rigAsk("ann", "claim", "po", "approve")
	for name, write := range map[string]func(*rig) error{
		"event": func(r *rig) error {
			_, err := r.Apply(r.t.Context(), []workflow.Event{rigClaimed("ben", "po", "approve")})
			return err
		},
		"subject": func(r *rig) error { return r.DeleteSubject(r.t.Context(), "ann") },
		"perform": func(r *rig) error {
			decision, err := r.Perform(r.t.Context(), "1", rigAsk("ben", "claim", "po", "approve"))
			if decision.Permit != (err == nil) {
				r.t.Errorf("permit is %t with the error %v", decision.Permit, err)
			}
			return err
		},
	} {
		for _, committed := range []bool{false, true} {
			for _, retryFirst := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s, committed %t, retry first %t", name, committed, retryFirst), func(t *testing.T) {
					var broken atomic.Bool
					r := newRig(t, rigSetup{path: filepath.Join(t.TempDir(), "store.db"), onCommit: func(_ context.Context, next func() error) error {
						switch {
						case !broken.Load():
							return next()
						case committed:
							return errors.Join(next(), errRigDisk)
						}
						return errRigDisk
					}})
					r.open("po")
					r.expectHit(true, request)
					before := r.Stats().Position

					broken.Store(true)
					if err := write(r); !errors.Is(err, errRigDisk) {
						t.Fatalf("the write returns %v", err)
					}
					r.expect(!committed, request) // the store can still be read, and it knows the outcome
					broken.Store(false)
					if !retryFirst {
						r.expect(!committed, request)
					}
					r.must(write(r))
					r.must(r.Wait(t.Context()))
					r.expectHit(false, request)
					// A perform is its answer and its event.
					if got, want := r.Stats().Position-before, map[string]int64{"event": 1, "subject": 1, "perform": 2}[name]; got != want {
						t.Errorf("the write and its retry stored %d changes, want %d", got, want)
					}
					r.restart(rigSetup{}).expect(false, request)
				})
			}
		}
	}
}

func TestUnreadableStoreDeniesAndRecovers(t *testing.T) {
	var broken atomic.Bool
	r := newRig(t, rigSetup{path: filepath.Join(t.TempDir(), "store.db")})
	r.open("po")
	r = r.restart(rigSetup{onLive: rigHold(nil), onFind: func(_ context.Context, next func() error) error {
		if broken.Load() {
			return errRigDisk
		}
		return next()
	}})
	request := rigAsk("ann", "claim", "po", "approve")
	broken.Store(true)
	if decision, err := r.Check(t.Context(), &request); decision.Permit || !errors.Is(err, errRigDisk) {
		t.Errorf("a check gives permit %t and the error %v", decision.Permit, err)
	}
	if decision, err := r.Perform(t.Context(), "1", request); decision.Permit || !errors.Is(err, errRigDisk) {
		t.Errorf("a perform gives permit %t and the error %v", decision.Permit, err)
	}
	broken.Store(false)
	if decision, err := r.Perform(t.Context(), "1", request); !decision.Permit {
		t.Errorf("its retry gives %v, %v", decision.Reasons(), err)
	}
}

// A rigQueuing context counts the writes that are in the queue. A write asks for Done once to enter it, and
// again to wait for its outcome.
type rigQueuing struct {
	context.Context
	asked  atomic.Int32
	queued *atomic.Int32
}

func (c *rigQueuing) Done() <-chan struct{} {
	if c.asked.Add(1) == 2 {
		c.queued.Add(1)
	}
	return c.Context.Done()
}

func TestWritesThatWaitShareOneCommit(t *testing.T) {
	const writers = 50
	pause := newRigPause()
	r := newRig(t, rigSetup{onCommit: func(_ context.Context, next func() error) error {
		pause.here()
		return next()
	}})
	r.open("po")
	before := r.Stats().Commits
	var queued atomic.Int32
	var all sync.WaitGroup
	errs := make([]error, writers+1)
	pause.straddle(t, func() { errs[writers] = r.DeleteSubject(t.Context(), "cleo") }, func() {
		for i := range writers {
			events := rigOpening(fmt.Sprint("po-", i))
			if i%10 == 0 { // a refused write must not spoil its neighbours
				events = append(events, workflow.Event{ID: "start", Type: workflow.ProcessCancelled, Instance: "po"})
			}
			all.Go(func() { _, errs[i] = r.Apply(&rigQueuing{Context: t.Context(), queued: &queued}, events) })
		}
		for queued.Load() < writers {
			runtime.Gosched()
		}
	})
	all.Wait()
	r.must(errs[writers])
	if commits := r.Stats().Commits - before; commits != 2 {
		t.Errorf("there were %d commits, want the paused one and one for all that waited", commits)
	}
	for i, err := range errs[:writers] {
		refused := i%10 == 0
		if refused && !errors.Is(err, access.Conflict) || !refused && err != nil {
			t.Errorf("write %d returns %v", i, err)
		}
		r.expect(!refused, rigAsk("ann", "claim", fmt.Sprint("po-", i), "approve"))
	}
}

func TestWritersWaitWhileTheStoreIsBusyAndChecksDoNot(t *testing.T) {
	var busy atomic.Bool
	free := make(chan struct{})
	r := newRig(t, rigSetup{onCommit: func(_ context.Context, next func() error) error {
		if busy.Load() {
			<-free
		}
		return next()
	}})
	r.open("po")
	busy.Store(true)
	const writers = 3000
	outcomes := make(chan error, writers)
	for i := range writers {
		go func() {
			_, err := r.Apply(t.Context(), []workflow.Event{{ID: fmt.Sprint(i), Type: workflow.ProcessUpdated, Instance: "other"}})
			outcomes <- err
		}()
	}
	r.expectHit(true, rigAsk("ann", "claim", "po", "approve"))
	if len(outcomes) > 0 {
		t.Error("a write has returned before it was stored")
	}
	close(free)
	for range writers {
		r.must(<-outcomes)
		if stats := r.Stats(); stats.Backlog > 2 {
			t.Fatalf("the backlog is %d, with two instances", stats.Backlog)
		}
	}
}
