package usage

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/forecheck/forecheck/access"
)

// ErrLapsed ends a use on its caller's side, before any server would.
var ErrLapsed = errors.New("the use could not be renewed in time")

// A Keeper renews one caller's uses, all in one call. It has a goroutine only while it has uses.
type Keeper struct {
	// Renew returns those of the uses that get no further term.
	Renew func(ctx context.Context, ids []string) (lost []string, err error)

	mu      sync.Mutex
	held    map[string]*hold
	running bool
}

type hold struct {
	term  time.Duration
	timer *time.Timer
}

// left returns the time until the use expires, less a tenth of the term in case this clock runs slow.
func (h *hold) left(asked time.Time) time.Duration { return h.term - h.term/10 - time.Since(asked) }

// Hold keeps a use that was asked for at a time until drop is called. It calls lapse if a term runs out before.
func (k *Keeper) Hold(id string, asked time.Time, term time.Duration, lapse func(error)) (drop func()) {
	h := &hold{term: term}
	if h.left(asked) <= 0 {
		lapse(ErrLapsed)
		return func() {}
	}
	h.timer = time.AfterFunc(h.left(asked), func() { lapse(ErrLapsed) })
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

func (k *Keeper) run(pause time.Duration) {
	for next := time.Now().Add(pause); ; {
		time.Sleep(time.Until(next))
		k.mu.Lock()
		ids := slices.Collect(maps.Keys(k.held))
		for _, id := range ids {
			pause = min(pause, k.held[id].term/4)
		}
		k.running = ids != nil
		k.mu.Unlock()
		if ids == nil {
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
		delete(k.held, id)
	}
	for _, id := range ids {
		if h := k.held[id]; h != nil && h.timer.Stop() {
			h.timer.Reset(h.left(asked))
		}
	}
}
