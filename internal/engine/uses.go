package engine

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/usage"
)

// MaxUses is how many uses can be under way in a store.
const MaxUses = 100_000

// uses are those under way, on whichever server they started, and this server's watches.
type uses struct {
	// running and reaping are guarded by the engine's mu. Only the writer changes running.
	running map[string]*running
	reaping bool // a timer is set
	// loaded is closed once running has the uses from before the engine's start.
	loaded chan struct{}
	// renewed is set while the log may have renewals to drop.
	renewed atomic.Bool
	watches watches
	// keeper renews the uses of callers in this process.
	keeper usage.Keeper
}

type running struct {
	*store.Use
	// heard is when this server applied its start or last renewal, which is after its caller asked for that.
	heard lease.Moment
}

func (e *Engine) openUses(context.Context) error {
	e.uses.running, e.uses.loaded = map[string]*running{}, make(chan struct{})
	e.uses.keeper.Renew = e.RenewUses
	return nil
}

func startOf(u *store.Use, position int64) *history.Fact {
	f := history.RequestFact(&u.Request)
	f.Point, f.Name, f.Instance = history.Point{Nanos: u.Started.UnixNano(), Position: position}, u.ID, cmp.Or(f.Instance, u.Instance)
	return f.At(history.Started)
}

// StartUse decides a request and, if it is permitted, records that a use has started, as one atomic step. The
// watch is nil otherwise. The use counts until [Engine.EndUse], or until it has not been renewed for a term.
func (e *Engine) StartUse(ctx context.Context, r access.Request) (*Watch, access.Decision, error) {
	// The id is short since each renewal repeats it.
	w, err := e.newWatch(ctx, r, rand.Text()[:13])
	if err != nil {
		return nil, access.Failed(err), err
	}
	ctx = e.Warm(ctx, w.request)
	var decision access.Decision
	if err = e.awaitUses(ctx); err == nil {
		err = e.submitRequest(ctx, &w.request, &op{plan: func(b *batch) (err error) {
			decision, err = b.startUse(ctx, w)
			return err
		}})
	}
	if err != nil {
		if _, undecided := errors.AsType[UndecidedError](err); !undecided && !errors.Is(err, access.TooLarge) {
			go func() { _ = e.EndUse(e.ctx, w.Use) }() // it may have started, and nobody will know; else it lapses
		}
		return w.begin(access.Failed(err), err)
	}
	return w.begin(decision, nil)
}

func (b *batch) startUse(ctx context.Context, w *Watch) (access.Decision, error) {
	if len(b.engine.uses.running)+len(b.uses) >= MaxUses && len(b.uses) > 0 {
		return access.Decision{}, errNextBatch
	} else if len(b.engine.uses.running) >= MaxUses {
		return access.Decision{}, access.TooLarge.Errorf("%d uses are under way, which is the limit", MaxUses)
	}
	q, decision, err := b.decide(ctx, &w.request)
	if err != nil || !decision.Permit {
		return decision, err
	}
	use := &store.Use{ID: w.Use, Request: w.request, Started: b.now, TermNanos: int64(b.engine.Term())}
	if w.request.Resource.IsObject() && w.request.Resource.Instance == "" {
		use.Instance = q.through
	}
	w.own = b.addUse(use)
	return decision, nil
}

// EndUse takes a caller's word that its use is over. It is safe to repeat.
func (e *Engine) EndUse(ctx context.Context, id string) error {
	return e.changeUses(ctx, []string{id}, func(b *batch) error {
		if use := b.use(id); use != nil {
			b.endUse(*use)
		}
		return nil
	})
}

// RevokeUse tells a use's caller to stop, and refuses its renewals. There must be a reason.
func (e *Engine) RevokeUse(ctx context.Context, id string, reasons ...access.Reason) error {
	return e.changeUses(ctx, []string{id}, func(b *batch) error {
		use := b.use(id)
		if use == nil {
			return access.NotFound.Errorf("no use %q is under way", id)
		}
		if revoked := *use; use.Revoked == nil {
			revoked.Revoked = reasons
			b.addUse(&revoked)
		}
		return nil
	})
}

func (e *Engine) changeUses(ctx context.Context, ids []string, plan func(*batch) error) error {
	for _, id := range ids {
		if err := wellformed.ID("the use's id", id); err != nil {
			return err
		}
	}
	if err := e.awaitUses(ctx); err != nil {
		return err
	}
	return e.submit(ctx, &op{plan: plan})
}

// use returns one that is under way after the batch so far, or nil.
func (b *batch) use(id string) *store.Use {
	use := b.uses[id]
	if known := b.engine.uses.running[id]; use == nil && known != nil {
		use = known.Use
	}
	if use == nil || !use.Ended.IsZero() {
		return nil
	}
	return use
}

func (b *batch) noteUse(use *store.Use) {
	if b.uses == nil {
		b.uses = map[string]*store.Use{}
	}
	b.uses[use.ID] = use
}

// addUse returns the change's fact, if it has one.
func (b *batch) addUse(use *store.Use) *history.Fact {
	b.noteUse(use)
	b.add(store.Change{Use: use})
	fact, _ := factOf(&b.Changes[len(b.Changes)-1])
	if fact != nil {
		b.noteFact(fact)
		b.noteFact(fact.At(history.Running))
	}
	return fact
}

func (b *batch) endUse(use store.Use) {
	use.Ended = b.now
	b.addUse(&use)
}

func (b *batch) markUses() {
	for i := 0; b.uses != nil && i < len(b.Changes); i++ {
		if use := b.Changes[i].Use; use != nil {
			if b.Live == nil {
				b.Live = map[string]bool{}
			}
			b.Live[store.UseKey(use.ID)] = use.Ended.IsZero()
		}
	}
}

// applyUse is called under the engine's lock.
func (e *Engine) applyUse(use *store.Use) {
	switch known := e.uses.running[use.ID]; {
	case !use.Ended.IsZero():
		delete(e.uses.running, use.ID)
	case known != nil:
		known.Use = use
	default:
		e.uses.running[use.ID] = &running{use, lease.Now()}
		e.reapAfter(time.Duration(use.TermNanos))
	}
}

// A UseSummary describes a use under way.
type UseSummary struct {
	ID      string          `json:"id"`
	Request access.Request  `json:"request"`
	Started time.Time       `json:"started"`
	Revoked []access.Reason `json:"revoked,omitempty"`
}

// Uses returns up to 1,000 uses under way whose ids come after the given one, in order. With no subject named, it
// takes those of all.
func (e *Engine) Uses(ctx context.Context, subject, after string) ([]UseSummary, error) {
	if err := e.complete(ctx); err != nil {
		return nil, err
	}
	var found []*store.Use
	e.mu.RLock()
	for _, known := range e.uses.running {
		if known.ID > after && (subject == "" || known.Request.Subject.ID == subject) {
			found = append(found, known.Use)
		}
	}
	e.mu.RUnlock()
	slices.SortFunc(found, func(a, b *store.Use) int { return cmp.Compare(a.ID, b.ID) })
	page := make([]UseSummary, min(len(found), 1000))
	for i, use := range found[:len(page)] {
		page[i] = UseSummary{use.ID, use.Request, use.Started, use.Revoked}
	}
	return page, e.awaitAll(ctx)
}
