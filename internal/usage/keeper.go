package usage

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/access"
)

// ErrLapsed ends a use on its caller's side, before any server would.
var ErrLapsed = errors.New("the use could not be renewed in time")

// A Keeper renews one caller's uses, all in one call. It has goroutines only while it has uses.
type Keeper struct {
	// Renew returns those of the uses that get no further term.
	Renew func(ctx context.Context, ids []string) (lost []string, err error)

	// suspended is added to the wall clock. Tests stand in for a suspension with it.
	suspended atomic.Int64

	mu      sync.Mutex
	held    map[string]*hold
	running bool
}

type hold struct {
	term time.Duration
	// asked is when the current term was asked for.
	asked time.Time
	// lost is set once the use gets no further term.
	lost  bool
	timer *time.Timer
}

// wallCheckEvery is how soon a use lapses after a suspension that has outlasted its term.
const wallCheckEvery = 100 * time.Millisecond

// left goes by the monotonic clock or the wall clock, whichever has run further: only the wall clock counts a
// suspension. It gives up a tenth of the term, in case both run slow.
func (k *Keeper) left(h *hold, now time.Time) time.Duration {
	onWall := now.Round(0).Sub(h.asked) + time.Duration(k.suspended.Load())
	return h.term - h.term/10 - max(now.Sub(h.asked), onWall)
}

// Hold keeps a use that was asked for at a time until drop is called. It calls lapse if a term runs out before.
func (k *Keeper) Hold(id string, asked time.Time, term time.Duration, lapse func(error)) (drop func()) {
	h := &hold{term: term, asked: asked}
	left := k.left(h, time.Now())
	if left <= 0 {
		lapse(ErrLapsed)
		return func() {}
	}
	h.timer = time.AfterFunc(left, func() { lapse(ErrLapsed) })
	k.mu.Lock()
	defer k.mu.Unlock()
	if !k.running {
		k.held, k.running = map[string]*hold{}, true
		go k.run(term / 4)
	}
	k.held[id] = h
	return func() {
		h.timer.Stop()
		k.mu.Lock()
		defer k.mu.Unlock()
		delete(k.held, id)
	}
}

// watchWallClock brings the timers forward that a suspension has made late.
func (k *Keeper) watchWallClock(stop <-chan struct{}) {
	ticks := time.Tick(wallCheckEvery)
	for {
		select {
		case <-stop:
			return
		case <-ticks:
		}
		k.mu.Lock()
		now := time.Now()
		for _, h := range k.held {
			if k.left(h, now) <= 0 && h.timer.Stop() {
				h.timer.Reset(0)
			}
		}
		k.mu.Unlock()
	}
}

func (k *Keeper) run(pause time.Duration) {
	stop := make(chan struct{})
	defer close(stop)
	go k.watchWallClock(stop)
	for next := time.Now().Add(pause); ; {
		time.Sleep(time.Until(next))
		k.mu.Lock()
		var ids []string
		for id, h := range k.held {
			if !h.lost {
				ids = append(ids, id)
				pause = min(pause, h.term/4)
			}
		}
		empty := len(k.held) == 0
		k.running = !empty
		k.mu.Unlock()
		if empty {
			return
		}
		next = time.Now().Add(pause)
		for some := range slices.Chunk(ids, access.MaxBatch) {
			k.renew(some, pause)
		}
	}
}

// renew extends the uses' terms. A use that was not renewed is ended by its watch, which knows why, or by its timer.
func (k *Keeper) renew(ids []string, timeout time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	asked := time.Now()
	lost, err := k.Renew(ctx, ids)
	if err != nil {
		return
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, id := range lost {
		if h := k.held[id]; h != nil {
			h.lost = true
		}
	}
	now := time.Now()
	for _, id := range ids {
		if h := k.held[id]; h != nil && !h.lost && h.timer.Stop() {
			h.asked = asked
			h.timer.Reset(k.left(h, now))
		}
	}
}
