package tenant

import (
	"errors"
	"fmt"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/health"
	"github.com/forecheck/forecheck/internal/cluster/wake"
)

const sweepInterval = 250 * time.Millisecond

func (r *Registry) every(first, then time.Duration, do func() error) {
	status := health.Status{What: "the upkeep of tenants", Log: r.options.Engine.Log}
	r.workers.Go(func() {
		for pause := first; wake.Sleep(r.ctx, pause); pause = then {
			if err := do(); r.ctx.Err() == nil {
				status.Report(err)
			}
		}
	})
}

// sweep closes the engines of tenants that are idle, or that another server has deleted.
func (r *Registry) sweep() error {
	for id, h := range r.hosts.All() {
		g := h.limiter.Load()
		if g == nil {
			continue
		}
		d, err := r.records.Directory(r.ctx)
		if err != nil {
			return err
		}
		if !h.mu.TryLock() { // it is in use, or opening or closing
			continue
		}
		deleted := field(d.Get(recordID(tenantKind, g.Name)), "id") != id
		if !deleted && !h.isIdle() {
			h.mu.Unlock()
			continue
		}
		r.workers.Go(func() {
			defer h.mu.Unlock()
			h.close()
			if deleted {
				h.retired = true
				r.hosts.Delete(id)
			}
		})
	}
	return nil
}

// Running returns how many tenants' engines are open on this server.
func (r *Registry) Running() int { return int(r.running.Load()) }

// purgeAll applies retention to all tenants, idle ones too. That does not count as use, so they soon close again.
func (r *Registry) purgeAll() error {
	tenants, failures := r.List(r.ctx)
	for _, t := range tenants {
		if err := r.purge(t.Name); err != nil && !errors.Is(err, access.NotFound) && r.ctx.Err() == nil {
			failures = errors.Join(failures, fmt.Errorf("purging %s: %w", t.Name, err))
		}
	}
	return failures
}

func (r *Registry) purge(name string) error {
	h, _, err := r.hostOf(r.ctx, name)
	if err != nil {
		return err
	}
	running, err := h.acquire()
	if err != nil {
		return err
	}
	defer h.visits.Add(-1)
	_, err = running.Engine.Retention.Purge(r.ctx)
	return err
}
