package engine

import (
	"errors"
	"slices"
	"sync"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/usage"
)

// MaxWatches is how many requests one engine watches, those of its uses included.
const MaxWatches = 100_000

var errEnded = errors.New("the use has been ended")

// A topic is something whose change can end a permit. One field is set.
type topic struct {
	subject, instance string
	group             cache.Key
}

// topics appends what a permit rests on. Of its grounds, only the one that permits it matters.
func (q *question) topics(topics []topic) []topic {
	topics = append(topics, topic{subject: q.request.Subject.ID})
	if to := q.request.Recipient(); to != "" {
		topics = append(topics, topic{subject: to})
	}
	if q.through != "" {
		topics = append(topics, topic{instance: q.through})
	}
	if h := q.edition.history; h != nil {
		asked := history.RequestFact(q.named(q.through))
		for _, set := range q.edition.read {
			topics = append(topics, topic{group: h.KeyOf(set, &asked)})
		}
	}
	for _, source := range q.sources {
		topics = source.topics(topics)
	}
	return topics
}

// watches finds those on which a change bears, at no cost for the others.
type watches struct {
	mu      sync.Mutex
	all     map[*Watch]struct{}
	byUse   map[string]*Watch
	byTopic map[topic]map[*Watch]struct{}
}

func (ws *watches) add(w *Watch) error {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if len(ws.all) >= MaxWatches {
		return access.TooLarge.Errorf("this server watches %d requests, which is the limit", MaxWatches)
	}
	if ws.all == nil {
		ws.all, ws.byUse, ws.byTopic = map[*Watch]struct{}{}, map[string]*Watch{}, map[topic]map[*Watch]struct{}{}
	}
	if ws.all[w] = struct{}{}; w.Use != "" {
		ws.byUse[w.Use] = w
	}
	return nil
}

func (ws *watches) remove(w *Watch) {
	ws.subscribe(w, nil)
	ws.mu.Lock()
	defer ws.mu.Unlock()
	delete(ws.byUse, w.Use)
	if delete(ws.all, w); len(ws.all) == 0 {
		ws.all, ws.byUse, ws.byTopic = nil, nil, nil // a map never shrinks
	}
}

// subscribe replaces a watch's topics, and reports whether they differ.
func (ws *watches) subscribe(w *Watch, topics []topic) bool {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if slices.Equal(w.topics, topics) {
		return false
	}
	for _, t := range w.topics {
		if delete(ws.byTopic[t], w); len(ws.byTopic[t]) == 0 {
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
func (ws *watches) wake(changes []store.Change, effects []*effect, touched history.Touched) {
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
	for i := range changes {
		switch c := &changes[i]; {
		case c.Project != nil || c.Service != nil:
			raise(ws.all)
		case c.Subject != nil:
			raise(ws.byTopic[topic{subject: c.Subject.ID}])
		case c.Use == nil || ws.byUse[c.Use.ID] == nil:
		case c.Use.Revoked != nil:
			ws.byUse[c.Use.ID].Stop(usage.CauseOf(c.Use.Revoked))
		case !c.Use.Ended.IsZero():
			ws.byUse[c.Use.ID].Stop(errEnded)
		}
	}
	for _, f := range effects {
		raise(ws.byTopic[topic{instance: f.ID}])
	}
	for id := range touched.Subjects {
		raise(ws.byTopic[topic{subject: id}])
	}
	for key := range touched.Groups {
		raise(ws.byTopic[topic{group: key}])
	}
}
