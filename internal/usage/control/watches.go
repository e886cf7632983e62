package control

import (
	"errors"
	"slices"
	"sync"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/usage"
)

// MaxWatches is how many requests one engine watches, those of its uses included.
const MaxWatches = 100_000

var errEnded = errors.New("the use has been ended")

// watches finds the watches that a change bears on, at no cost for the others.
type watches struct {
	mu      sync.Mutex
	all     map[*Watch]struct{}
	byUse   map[string]*Watch
	byTopic map[engine.Topic]map[*Watch]struct{}
}

func (ws *watches) add(w *Watch) error {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if len(ws.all) >= MaxWatches {
		return access.TooLarge.Errorf("this server watches %d requests, which is the limit", MaxWatches)
	}
	if ws.all == nil {
		ws.all, ws.byUse, ws.byTopic = map[*Watch]struct{}{}, map[string]*Watch{}, map[engine.Topic]map[*Watch]struct{}{}
	}
	ws.all[w] = struct{}{}
	if w.Use != "" {
		ws.byUse[w.Use] = w
	}
	return nil
}

func (ws *watches) remove(w *Watch) {
	ws.subscribe(w, nil)
	ws.mu.Lock()
	defer ws.mu.Unlock()
	delete(ws.byUse, w.Use)
	delete(ws.all, w)
	if len(ws.all) == 0 {
		ws.all, ws.byUse, ws.byTopic = nil, nil, nil // a map never shrinks
	}
}

// subscribe replaces a watch's topics, and reports whether they differ.
func (ws *watches) subscribe(w *Watch, topics []engine.Topic) bool {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if slices.Equal(w.topics, topics) {
		return false
	}
	for _, t := range w.topics {
		delete(ws.byTopic[t], w)
		if len(ws.byTopic[t]) == 0 {
			delete(ws.byTopic, t)
		}
	}
	for _, t := range topics {
		if ws.byTopic[t] == nil {
			ws.byTopic[t] = map[*Watch]struct{}{}
		}
		ws.byTopic[t][w] = struct{}{}
	}
	w.topics = topics
	return true
}

// wake is called under the engine's lock, so whom it wakes sees the changes.
func (ws *watches) wake(effects *engine.Effects) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if len(ws.all) == 0 {
		return
	}
	raise := func(some map[*Watch]struct{}) {
		for w := range some {
			w.changed.Raise()
		}
	}
	for i := range effects.Changes {
		switch c := &effects.Changes[i]; {
		case c.Project != nil || c.Service != nil:
			raise(ws.all)
		case c.Use == nil || ws.byUse[c.Use.ID] == nil:
		case c.Use.Revoked != nil:
			ws.byUse[c.Use.ID].Stop(usage.CauseOf(c.Use.Revoked))
		case !c.Use.Ended.IsZero():
			ws.byUse[c.Use.ID].Stop(errEnded)
		}
	}
	for _, topic := range effects.Wake {
		raise(ws.byTopic[topic])
	}
}
