package control

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/wake"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/usage"
)

const (
	// MaxWatched is the size of a watched request as JSON. Each stays in memory.
	MaxWatched = 64 << 10
	// A watch is decided again when a change bears on it, but no more often than once in watchRest. The clock, and
	// whatever else no change announces, is looked at once in watchInterval.
	watchRest     = 200 * time.Millisecond
	watchInterval = time.Second
)

var errUnconfirmed = errors.New("the request could not be decided again in time")

// A Watch follows a request that was permitted.
type Watch struct {
	// Context ends when the request is no longer permitted, with a [*usage.Denial] as its cause, or when that cannot
	// be told.
	Context context.Context
	Stop    context.CancelCauseFunc
	// Use is the id of the use that it belongs to, if it does.
	Use string

	control *Control
	request access.Request
	own     *history.Fact
	changed wake.Signal
	// obligations came with the first decision. The caller has met no others.
	obligations []access.Obligation
	// topics is guarded by the lock of the watches.
	topics []engine.Topic
}

// Watch decides a request, and goes on deciding it until the context ends. The watch is nil unless it is permitted.
func (c *Control) Watch(ctx context.Context, r access.Request) (*Watch, access.Decision, error) {
	w, err := c.newWatch(ctx, r, "")
	if err != nil {
		return nil, access.Failed(err), err
	}
	return w.begin(c.engine.Check(ctx, &w.request))
}

func (c *Control) newWatch(ctx context.Context, r access.Request, use string) (*Watch, error) {
	if err := engine.Normalize(&r); err != nil {
		return nil, err
	}
	if text, _ := json.Marshal(&r); len(text) > MaxWatched { // engine.Normalize has made it plain JSON
		return nil, access.TooLarge.Errorf("the request has %d bytes, over the limit of %d KiB for one that is watched", len(text), MaxWatched>>10)
	}
	w := &Watch{Use: use, control: c, request: r, changed: wake.New()}
	w.Context, w.Stop = context.WithCancelCause(ctx)
	if err := c.watches.add(w); err != nil {
		w.Stop(err)
		return nil, err
	}
	return w, nil
}

// begin takes the first decision.
func (w *Watch) begin(decision access.Decision, err error) (*Watch, access.Decision, error) {
	if err != nil || !decision.Permit {
		w.Stop(err)
		w.control.watches.remove(w)
		return nil, decision, err
	}
	w.obligations = decision.Notes().Obligations
	go w.run()
	return w, decision, nil
}

// run has a goroutine for each watch, so that one's slow rule delays no other.
func (w *Watch) run() {
	defer w.control.watches.remove(w)
	defer context.AfterFunc(w.control.engine.Context(), func() { w.Stop(engine.ErrClosed) })()
	timer := time.NewTimer(watchInterval)
	defer timer.Stop()
	for w.Context.Err() == nil {
		if err := w.confirm(); err != nil {
			w.Stop(err)
		}
		timer.Reset(watchInterval)
		rested := time.Now().Add(watchRest)
		select {
		case <-w.Context.Done():
		case <-timer.C:
		case <-w.changed:
			time.Sleep(time.Until(rested))
		}
	}
}

// confirm returns nil if the request is still permitted.
func (w *Watch) confirm() error {
	c := w.control
	ctx, cancel := context.WithTimeoutCause(w.Context, evaluate.RuleTimeout+2*c.engine.Options.Lease, errUnconfirmed)
	defer cancel()
	var decision access.Decision
	q, err := c.engine.AskAgain(ctx, &w.request, w.own)
	if err == nil {
		decision, err = q.Decide(ctx)
	}
	for _, o := range decision.Notes().Obligations {
		if decision.Permit && !slices.ContainsFunc(w.obligations, func(had access.Obligation) bool { return had.ID == o.ID }) {
			decision = access.Deny(access.Reason{Code: "obligation", Message: "the permit now comes with the obligation " + o.ID + "; ask again"})
		}
	}
	switch {
	case err != nil && ctx.Err() != nil:
		return context.Cause(ctx)
	case err != nil:
		return err
	case !decision.Permit:
		return &usage.Denial{Reasons: decision.Reasons()}
	}
	if c.watches.subscribe(w, q.Topics()) {
		w.changed.Raise() // one of the new topics may have changed since the question was asked
	}
	return nil
}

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
