// Package services keeps the outside services that rules may call in step with the log, on every server.
package services

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/store"
)

// reportLife is how long a report stays in the log, for a server that has fallen behind.
const reportLife = 23 * time.Hour

// A Manager is one engine's outside services. It is safe for concurrent use.
type Manager struct {
	engine   *engine.Engine
	options  outside.Options
	registry *outside.Registry
	canned   atomic.Pointer[outside.Canned]
	changes  atomic.Int64
	// swept is the last minute whose old reports this server has removed.
	swept atomic.Int64
}

// Open reads the registrations of an engine that has not started yet.
func Open(ctx context.Context, e *engine.Engine, options outside.Options) (*Manager, error) {
	m := &Manager{engine: e, options: options, registry: outside.NewRegistry(options, e.Options.Log)}
	changes, err := e.Store.Find(ctx, store.Services, []string{store.Registry}, e.Stats().Position)
	m.Follow(&engine.Effects{Changes: changes})
	return m, err
}

// Follow applies registrations, deletions and reports. They outdate no cache entry, since none depends on a call.
func (m *Manager) Follow(effects *engine.Effects) {
	for i := range effects.Changes {
		switch s := effects.Changes[i].Service; {
		case s == nil:
			continue
		case s.Registration != nil:
			m.registry.Put(s.Service, s.Registration)
		case s.Name == store.Registry:
			m.registry.Delete(s.Service)
		default:
			m.registry.Drop(s.Service, s.Outdated)
		}
		m.changes.Add(1)
	}
}

// Changes grows with each registration, deletion and report, once that has taken effect here.
func (m *Manager) Changes() int64 { return m.changes.Load() }

// Calling returns a context in which rules reach the services.
func (m *Manager) Calling(ctx context.Context) context.Context {
	if canned := m.canned.Load(); canned != nil {
		return outside.With(ctx, canned)
	}
	return outside.With(ctx, m.registry)
}

// Holding returns a context that keeps the outcomes of calls, or nil if no service is registered.
func (m *Manager) Holding(ctx context.Context) context.Context {
	if m.registry.IsEmpty() {
		return nil
	}
	return outside.Holding(ctx)
}

// UseCanned makes rules get these answers in place of any service's.
func (m *Manager) UseCanned(answers outside.Canned) { m.canned.Store(&answers) }

// List returns the registered services, by name.
func (m *Manager) List(ctx context.Context) ([]outside.Summary, error) {
	if err := m.engine.Current(ctx); err != nil {
		return nil, err
	}
	all := m.registry.Summaries()
	return all, m.engine.Settled(ctx)
}

// Get returns one service.
func (m *Manager) Get(ctx context.Context, name string) (outside.Summary, error) {
	if err := m.engine.Current(ctx); err != nil {
		return outside.Summary{}, err
	}
	summary, missing := m.registry.Summary(name)
	if err := m.engine.Settled(ctx); err != nil {
		return outside.Summary{}, err
	}
	return summary, missing
}

// Put reads a service's description and registers it. After a refusal, any earlier registration stands. With
// keepToken, it has the token that it had at the same URL.
func (m *Manager) Put(ctx context.Context, name string, at outside.Endpoint, keepToken bool) error {
	if err := outside.CheckName(name); err != nil {
		return err
	}
	if err := m.engine.Current(ctx); err != nil {
		return err
	}
	if keepToken {
		at.Token = m.registry.TokenFor(name, at.URL)
	}
	registration, err := m.options.Describe(ctx, at)
	if err != nil {
		return err
	}
	return m.engine.Submit(ctx, &engine.Op{Plan: func(b *engine.Batch) error {
		if err := m.registry.CheckRoom(name); err != nil {
			return err
		}
		add(b, store.Service{Name: store.Registry, Service: name, Registration: registration})
		return nil
	}})
}

// Delete makes every call of a service fail, until it is put again.
func (m *Manager) Delete(ctx context.Context, name string) error {
	if err := outside.CheckName(name); err != nil {
		return err
	}
	return m.engine.Submit(ctx, &engine.Op{Plan: func(b *engine.Batch) error {
		if _, missing := m.registry.Summary(name); missing == nil {
			add(b, store.Service{Name: store.Registry, Service: name})
		}
		return nil
	}})
}

// Report returns once no server can use the results that have changed.
func (m *Manager) Report(ctx context.Context, name string, changes []outside.Change) error {
	if err := m.engine.Current(ctx); err != nil {
		return err
	}
	outdated, err := m.registry.Resolve(name, changes)
	if err != nil {
		return err
	}
	now := m.engine.Options.Clock()
	old, err := m.oldReports(ctx, now)
	if err != nil {
		return err
	}
	return m.engine.Submit(ctx, &engine.Op{Plan: func(b *engine.Batch) error {
		add(b, store.Service{Name: store.ReportsAt(now), Service: name, Outdated: outdated})
		b.Purged = old // no other op has set it, since each that does closes the batch
		return nil
	}})
}

// oldReports finds those of this minute on earlier days, once in a minute.
func (m *Manager) oldReports(ctx context.Context, now time.Time) (map[int64]*store.Tombstone, error) {
	if minute := now.Unix() / 60; m.swept.Swap(minute) == minute {
		return nil, nil
	}
	reports, err := m.engine.Store.Find(ctx, store.Services, []string{store.ReportsAt(now)}, m.engine.Node.Settled())
	old := map[int64]*store.Tombstone{}
	for _, report := range reports {
		if now.Sub(report.Service.At) > reportLife {
			old[report.Position] = nil
		}
	}
	return old, err
}

// add closes the batch, since a perform after the change must see it.
func add(b *engine.Batch, s store.Service) {
	s.At, b.Closed = b.Now, true
	b.Add(store.Change{Service: &s})
}
