package engine

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/store"
)

// reportLife is how long a report stays in the log, for a server that has fallen behind.
const reportLife = 23 * time.Hour

type services struct {
	*outside.Registry
	canned  atomic.Pointer[outside.Canned]
	changes atomic.Int64
	// swept is the last minute whose old reports this server has removed.
	swept atomic.Int64
}

func (e *Engine) openServices(ctx context.Context) error {
	e.services.Registry = outside.NewRegistry(e.options.Outside, e.options.Log)
	changes, err := e.store.Find(ctx, store.Services, []string{store.Registry}, e.position)
	for _, change := range changes {
		e.applyService(change)
	}
	return err
}

// applyService is called under the engine's lock. It outdates no entry, since none depends on a call.
func (e *Engine) applyService(change store.Change) {
	switch s := change.Service; {
	case s.Registration != nil:
		e.services.Put(s.Service, s.Registration)
	case s.Name == store.Registry:
		e.services.Delete(s.Service)
	default:
		e.services.Drop(s.Service, s.Outdated)
	}
	e.services.changes.Add(1)
}

// ServiceChanges grows with each registration, deletion and report, once that has taken effect here.
func (e *Engine) ServiceChanges() int64 { return e.services.changes.Load() }

// calling returns the context in which the project's rules are evaluated.
func (e *Engine) calling(ctx context.Context) context.Context {
	if canned := e.services.canned.Load(); canned != nil {
		return outside.With(ctx, canned)
	}
	return outside.With(ctx, e.services.Registry)
}

// UseCanned makes rules get these answers in place of any service's.
func (e *Engine) UseCanned(answers outside.Canned) { e.services.canned.Store(&answers) }

// Warm makes the calls that a request needs, and returns a context that holds their outcomes. A perform in that
// context does not keep the writer waiting for a service.
func (e *Engine) Warm(ctx context.Context, r access.Request) context.Context {
	if e.services.IsEmpty() {
		return ctx
	}
	ctx = outside.Holding(ctx)
	if q, err := e.askWhenReady(ctx, &r); err == nil {
		_, _ = q.decide(ctx, memoized) // the perform will meet the error again
	}
	return ctx
}

// Services returns the registered ones, by name.
func (e *Engine) Services(ctx context.Context) ([]outside.Summary, error) {
	if err := e.current(ctx); err != nil {
		return nil, err
	}
	all := e.services.Summaries()
	return all, e.awaitAll(ctx)
}

// Service returns one.
func (e *Engine) Service(ctx context.Context, name string) (outside.Summary, error) {
	if err := e.current(ctx); err != nil {
		return outside.Summary{}, err
	}
	summary, missing := e.services.Summary(name)
	if err := e.awaitAll(ctx); err != nil {
		return outside.Summary{}, err
	}
	return summary, missing
}

// PutService reads a service's description and registers it. After a refusal, any earlier registration stands. With
// keepToken, it has the token that it had at the same URL.
func (e *Engine) PutService(ctx context.Context, name string, at outside.Endpoint, keepToken bool) error {
	if err := outside.CheckName(name); err != nil {
		return err
	}
	if err := e.current(ctx); err != nil {
		return err
	}
	if keepToken {
		at.Token = e.services.TokenFor(name, at.URL)
	}
	registration, err := e.options.Outside.Describe(ctx, at)
	if err != nil {
		return err
	}
	return e.submit(ctx, &op{plan: func(b *batch) error {
		if err := e.services.CheckRoom(name); err != nil {
			return err
		}
		b.addService(store.Service{Name: store.Registry, Service: name, Registration: registration})
		return nil
	}})
}

// DeleteService makes every call of a service fail, until it is put again.
func (e *Engine) DeleteService(ctx context.Context, name string) error {
	if err := outside.CheckName(name); err != nil {
		return err
	}
	return e.submit(ctx, &op{plan: func(b *batch) error {
		if _, missing := e.services.Summary(name); missing == nil {
			b.addService(store.Service{Name: store.Registry, Service: name})
		}
		return nil
	}})
}

// ReportChanges returns once no server can use the results that have changed.
func (e *Engine) ReportChanges(ctx context.Context, name string, changes []outside.Change) error {
	if err := e.current(ctx); err != nil {
		return err
	}
	outdated, err := e.services.Resolve(name, changes)
	if err != nil {
		return err
	}
	now := e.options.Clock()
	old, err := e.oldReports(ctx, now)
	if err != nil {
		return err
	}
	return e.submit(ctx, &op{plan: func(b *batch) error {
		b.addService(store.Service{Name: store.ReportsAt(now), Service: name, Outdated: outdated})
		b.Purged = old // no other op has set it, since each that does closes the batch
		return nil
	}})
}

// oldReports finds those of this minute on earlier days, once in a minute.
func (e *Engine) oldReports(ctx context.Context, now time.Time) (map[int64]*store.Tombstone, error) {
	if minute := now.Unix() / 60; e.services.swept.Swap(minute) == minute {
		return nil, nil
	}
	reports, err := e.store.Find(ctx, store.Services, []string{store.ReportsAt(now)}, e.node.Settled())
	old := map[int64]*store.Tombstone{}
	for _, report := range reports {
		if now.Sub(report.Service.At) > reportLife {
			old[report.Position] = nil
		}
	}
	return old, err
}

// addService closes the batch, since a perform after the change must see it.
func (b *batch) addService(s store.Service) {
	s.At, b.closed = b.now, true
	b.add(store.Change{Service: &s})
}
