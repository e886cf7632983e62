package tenant

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/store"
)

// A host is one tenant on this server. It opens the engine for the first request, and closes it when idle.
type host struct {
	registry *Registry
	limiter  atomic.Pointer[limiter]
	// turns limit the tenant's evaluations. They outlive the engine, as an evaluation that cannot be stopped may.
	turns evaluate.Turns
	// visits counts the requests under way, and streams the streams among them. left is when the last request ended.
	visits, streams, left atomic.Int64

	// mu is held while the engine opens or closes, so that there are never two on one log.
	mu      sync.Mutex
	running *Running
	retired bool
}

// Running is a tenant's engine, from when it is opened until it is closed.
type Running struct {
	Engine *assembly.Assembly
	Name   string
	Log    *slog.Logger
	// Life ends just before the engine is closed.
	Life context.Context

	end     context.CancelFunc
	entries int
}

// limiterFor returns the limiter for this version of the tenant's record, or for a later one.
func (h *host) limiterFor(record *decide.Subject) (*limiter, error) {
	for {
		g := h.limiter.Load()
		if g != nil && g.version >= record.Version {
			return g, nil
		}
		t, err := tenantOf(record)
		if err != nil {
			return nil, err
		}
		h.limiter.CompareAndSwap(g, newLimiter(t, record.Version))
	}
}

// acquire opens the engine if need be, and counts a visit, which keeps it open.
func (h *host) acquire() (*Running, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	t := &h.limiter.Load().Tenant
	if h.retired {
		return nil, errUnknown(t.Name)
	}
	if h.running != nil && h.running.entries != t.Quotas.Entries {
		h.close()
	}
	if h.running == nil {
		if err := h.open(t); errors.Is(err, store.ErrNoLog) {
			return nil, errUnknown(t.Name)
		} else if err != nil {
			return nil, fmt.Errorf("opening the tenant %s: %w", t.Name, err)
		}
	}
	h.visits.Add(1)
	return h.running, nil
}

func (h *host) open(t *Tenant) error {
	r := h.registry
	options := r.options.Engine
	options.Log = options.Log.With("tenant", t.Name)
	options.MaxEntries = t.Quotas.Entries
	options.Confined = true
	options.Redis, options.Tier, options.Archive = "", r.tierIn(t.namespace()), nil
	if r.options.Archive != "" {
		options.Archive = store.ArchiveIn(filepath.Join(r.options.Archive, "tenants", t.Name+"."+t.ID))
	}
	e, err := assembly.Open(h.turns.Taking(r.ctx), nil, r.store.Tenant(t.ID), options)
	if err == nil {
		r.running.Add(1)
		life, end := context.WithCancel(context.Background())
		h.running = &Running{Engine: e, Name: t.Name, Log: options.Log, Life: life, end: end, entries: t.Quotas.Entries}
	}
	return err
}

// close is called with mu held.
func (h *host) close() {
	if h.running == nil {
		return
	}
	h.running.end()
	if err := h.running.Engine.Close(); err != nil {
		h.running.Log.Warn("closing the tenant's engine", "error", err)
	}
	h.running = nil
	h.registry.running.Add(-1)
}

// retire closes the engine for good.
func (h *host) retire() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.retired = true
	h.close()
}

// isIdle is called with mu held.
func (h *host) isIdle() bool {
	left := lease.Moment(h.left.Load())
	return h.running != nil && h.visits.Load() == 0 && (left == 0 || lease.Now()-left > h.registry.options.Rest)
}
