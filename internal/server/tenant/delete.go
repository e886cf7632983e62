package tenant

import (
	"cmp"
	"context"
	"errors"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster"
	"github.com/forecheck/forecheck/internal/cluster/wake"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/store"
)

// Delete removes a tenant with its tokens and data. When it returns, no server and no application answers for it.
// If it is cut short once the tenant is gone, a repeat or any server erases the rest.
func (r *Registry) Delete(ctx context.Context, name string) error {
	outcome := r.records.EditDirectory(ctx, func(d engine.Directory) ([]store.Subject, error) {
		t, err := find(d, name)
		if err != nil {
			return nil, err
		}
		deleted, err := t.record(deletedKind, t.ID)
		changes := []store.Subject{deleted, {ID: recordID(tenantKind, name), Deleted: true}}
		for _, record := range tokensOf(d, name) {
			changes = append(changes, store.Subject{ID: record.ID, Deleted: true})
		}
		return changes, err
	})
	if outcome != nil && !errors.Is(outcome, access.NotFound) {
		return outcome
	}
	deleted, err := r.all(ctx, deletedKind)
	for _, t := range deleted {
		if t.Name == name && err == nil {
			outcome, err = nil, r.erase(ctx, t)
		}
	}
	return cmp.Or(err, outcome)
}

func (r *Registry) erase(ctx context.Context, t Tenant) error {
	if h, found := r.hosts.Load(t.ID); found {
		h.retire()
	}
	log := r.store.Tenant(t.ID)
	longest, err := log.EndLog(ctx)
	if err != nil {
		return err
	}
	// No lease can be renewed now, so waiting for the longest outlasts those of all applications. Another server may
	// have ended the log just before, so wait for at least this server's lease.
	if r.tier != nil && !wake.Sleep(ctx, max(longest, cmp.Or(r.options.Engine.Lease, cluster.DefaultLease))) {
		return ctx.Err()
	}
	if err := log.Erase(ctx); err != nil {
		return err
	}
	if r.tier != nil {
		if err := r.tier.In(t.namespace()).Clear(ctx); err != nil {
			return err
		}
	}
	return r.records.EditDirectory(ctx, func(engine.Directory) ([]store.Subject, error) {
		return []store.Subject{{ID: recordID(deletedKind, t.ID), Deleted: true}}, nil
	})
}

func (r *Registry) eraseLeftovers() error {
	deleted, err := r.all(r.ctx, deletedKind)
	for _, t := range deleted {
		err = errors.Join(err, r.erase(r.ctx, t))
	}
	return err
}
