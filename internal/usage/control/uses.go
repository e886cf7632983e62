// Package control is the server's side of usage control: it watches permits for as long as they are relied on, and
// keeps the uses under way in step with the log.
package control

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/usage"
)

// MaxUses is how many uses can be under way in a store.
const MaxUses = 100_000

// A Control has the uses under way, on whichever server they started, and this server's watches.
type Control struct {
	engine  *engine.Engine
	watches watches
	// keeper renews the uses of callers in this process.
	keeper usage.Keeper
	// loaded is done once running has the uses from before the engine's start.
	loaded *engine.Loading
	// renewed is set while the log may have renewals to drop.
	renewed atomic.Bool

	// mu guards running and timerSet. Only the engine's writer changes running, so plans read it without the lock.
	mu       sync.Mutex
	running  map[string]*running
	timerSet bool

	// planned has the uses that a batch has started, renewed, revoked or ended so far. Only the writer touches it.
	planned   map[string]*store.Use
	plannedIn *engine.Batch
}

type running struct {
	*store.Use
	// heard is when this server applied its start or last renewal, which is after its caller asked for that.
	heard lease.Moment
}

// New returns the usage control of an engine, which must be given it as a follower, and must run [Control.Load].
func New(e *engine.Engine) *Control {
	c := &Control{engine: e, running: map[string]*running{}, loaded: engine.NewLoading()}
	c.keeper.Renew = c.Renew
	return c
}

// Start decides a request and, if it is permitted, records that a use has started, as one atomic step. The
// watch is nil otherwise. The use counts until [Control.End], or until it has not been renewed for a term.
func (c *Control) Start(ctx context.Context, r access.Request) (*Watch, access.Decision, error) {
	// The id is short since each renewal repeats it.
	w, err := c.newWatch(ctx, r, rand.Text()[:13])
	if err != nil {
		return nil, access.Failed(err), err
	}
	var decision access.Decision
	if err = c.engine.AwaitLoading(ctx, c.loaded); err == nil {
		err = c.engine.SubmitRequest(ctx, &w.request, &engine.Op{}, func(ctx context.Context, b *engine.Batch) (err error) {
			decision, err = c.start(ctx, b, w)
			return err
		})
	}
	if err != nil {
		if _, undecided := errors.AsType[engine.UndecidedError](err); !undecided && !errors.Is(err, access.TooLarge) {
			go func() { _ = c.End(c.engine.Context(), w.Use) }() // it may have started, and nobody will know; else it lapses
		}
		return w.begin(access.Failed(err), err)
	}
	return w.begin(decision, nil)
}

func (c *Control) start(ctx context.Context, b *engine.Batch, w *Watch) (access.Decision, error) {
	if len(c.running)+len(c.plannedBy(b)) >= MaxUses && len(c.plannedBy(b)) > 0 {
		return access.Decision{}, engine.ErrNextBatch
	} else if len(c.running) >= MaxUses {
		return access.Decision{}, access.TooLarge.Errorf("%d uses are under way, which is the limit", MaxUses)
	}
	q, decision, err := b.Decide(ctx, &w.request)
	if err != nil || !decision.Permit {
		return decision, err
	}
	use := &store.Use{ID: w.Use, Request: w.request, Started: b.Now, TermNanos: int64(c.Term())}
	if w.request.Resource.IsObject() && w.request.Resource.Instance == "" {
		use.Instance = q.Through
	}
	w.own = history.StartOf(use, c.add(b, use))
	return decision, nil
}

// End takes a caller's word that its use is over. It is safe to repeat.
func (c *Control) End(ctx context.Context, id string) error {
	return c.change(ctx, []string{id}, func(b *engine.Batch) error {
		if use := c.find(b, id); use != nil {
			c.end(b, *use)
		}
		return nil
	})
}

// Revoke tells a use's caller to stop, and refuses its renewals. There must be a reason.
func (c *Control) Revoke(ctx context.Context, id string, reasons ...access.Reason) error {
	return c.change(ctx, []string{id}, func(b *engine.Batch) error {
		use := c.find(b, id)
		if use == nil {
			return access.NotFound.Errorf("no use %q is under way", id)
		}
		if revoked := *use; use.Revoked == nil {
			revoked.Revoked = reasons
			c.add(b, &revoked)
		}
		return nil
	})
}

func (c *Control) change(ctx context.Context, ids []string, plan func(*engine.Batch) error) error {
	for _, id := range ids {
		if err := wellformed.ID("the use's id", id); err != nil {
			return err
		}
	}
	if err := c.engine.AwaitLoading(ctx, c.loaded); err != nil {
		return err
	}
	return c.engine.Submit(ctx, &engine.Op{Plan: plan})
}

func (c *Control) plannedBy(b *engine.Batch) map[string]*store.Use {
	if c.plannedIn != b {
		c.planned, c.plannedIn = map[string]*store.Use{}, b
	}
	return c.planned
}

// find returns a use that is under way after the batch so far, or nil.
func (c *Control) find(b *engine.Batch, id string) *store.Use {
	use := c.plannedBy(b)[id]
	if known := c.running[id]; use == nil && known != nil {
		use = known.Use
	}
	if use == nil || !use.Ended.IsZero() {
		return nil
	}
	return use
}

// add adds a use's new state to the batch, and returns its position.
func (c *Control) add(b *engine.Batch, use *store.Use) int64 {
	c.plannedBy(b)[use.ID] = use
	b.SetLive(store.UseKey(use.ID), use.Ended.IsZero())
	return b.Add(store.Change{Use: use})
}

func (c *Control) end(b *engine.Batch, use store.Use) {
	use.Ended = b.Now
	c.add(b, &use)
}

// Follow applies the changes to uses, and wakes the watches that the changes bear on.
func (c *Control) Follow(effects *engine.Effects) {
	c.plannedIn, c.planned = nil, nil
	c.apply(effects.Changes)
	c.watches.wake(effects)
}

func (c *Control) apply(changes []store.Change) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := range changes {
		switch use := changes[i].Use; {
		case changes[i].Renewal != nil:
			c.applyRenewal(changes[i].Renewal)
		case use == nil:
		case !use.Ended.IsZero():
			delete(c.running, use.ID)
		case c.running[use.ID] != nil:
			c.running[use.ID].Use = use
		default:
			c.running[use.ID] = &running{use, lease.Now()}
			c.endLapsedAfter(time.Duration(use.TermNanos))
		}
	}
}

// A Summary describes a use under way.
type Summary struct {
	ID      string          `json:"id"`
	Request access.Request  `json:"request"`
	Started time.Time       `json:"started"`
	Revoked []access.Reason `json:"revoked,omitempty"`
}

// List returns up to 1,000 uses under way whose ids come after the given one, in order. With no subject named, it
// takes those of all.
func (c *Control) List(ctx context.Context, subject, after string) ([]Summary, error) {
	if err := cmp.Or(c.engine.AwaitLoading(ctx, c.loaded), c.engine.Current(ctx)); err != nil {
		return nil, err
	}
	var found []*store.Use
	c.mu.Lock()
	for _, known := range c.running {
		if known.ID > after && (subject == "" || known.Request.Subject.ID == subject) {
			found = append(found, known.Use)
		}
	}
	c.mu.Unlock()
	slices.SortFunc(found, func(a, b *store.Use) int { return cmp.Compare(a.ID, b.ID) })
	page := make([]Summary, min(len(found), 1000))
	for i, use := range found[:len(page)] {
		page[i] = Summary{use.ID, use.Request, use.Started, use.Revoked}
	}
	return page, c.engine.Settled(ctx)
}
