package tenant

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/cluster"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/cluster/wake"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/store"
)

const (
	// MaxTenants is how many there can be, besides the default one.
	MaxTenants = 10_000
	// DefaultRest is how long a tenant's engine stays open after its last request.
	DefaultRest = 5 * time.Minute
)

// Options adjust a registry.
type Options struct {
	// Engine is what every tenant's engine gets, but for the bound on entries and the archive.
	Engine assembly.Options
	// Archive is the folder below which each tenant has its own.
	Archive string
	Rest    time.Duration
	// Tokens are the server's own.
	Tokens *token.Keeper
}

// A Registry is one server's view of the tenants. It keeps tenants and tokens as subjects in the directory of an engine of
// its own, so that they are the same on every server and never stale.
type Registry struct {
	options Options
	store   *store.SQL
	tier    *feed.Tier // nil without Redis
	records *assembly.Assembly
	// hosts has, by id, the tenants that have been visited on this server.
	hosts *xsync.Map[string, *host]
	// running counts the tenants' engines that are open.
	running atomic.Int64

	ctx     context.Context // ends with Close
	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Open starts a registry on the default tenant's store, which must stay open until the registry is closed.
func Open(ctx context.Context, s *store.SQL, options Options) (_ *Registry, err error) {
	options.Rest, options.Engine.Log = cmp.Or(options.Rest, DefaultRest), cmp.Or(options.Engine.Log, slog.Default())
	if options.Engine.Library, err = evaluate.NewLibrary(); err != nil {
		return nil, err
	}
	options.Engine.Decisions.Scheduler = decisionlog.NewScheduler(options.Engine.Decisions.Budget)
	r := &Registry{options: options, store: s, hosts: xsync.NewMap[string, *host]()}
	if options.Engine.Redis != "" {
		if r.tier, err = feed.Open(options.Engine.Redis); err != nil {
			return nil, err
		}
	}
	log, err := s.Registry(ctx)
	if err == nil {
		r.records, err = assembly.Open(ctx, ownProject, log, assembly.Options{
			Options: engine.Options{Log: options.Engine.Log.With("part", "registry"), Lease: options.Engine.Lease, Tier: r.tierIn("registry")},
		})
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("opening the registry of tenants: %w", err), r.closeTier())
	}
	r.ctx, r.stop = context.WithCancel(context.WithoutCancel(ctx))
	// A damaged token would count as revoked, and a server without tokens lets local callers in.
	if err := log.Damage(ctx); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	if err := r.requireTokensIfAny(); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	r.every(time.Second, time.Second, r.requireTokensIfAny)
	r.every(sweepInterval, sweepInterval, r.sweep)
	r.every(0, time.Minute, r.eraseLeftovers)
	r.every(time.Hour, 24*time.Hour, r.purgeAll)
	return r, nil
}

func (r *Registry) tierIn(namespace string) *feed.Tier {
	if r.tier == nil {
		return nil
	}
	return r.tier.In(namespace)
}

func (r *Registry) closeTier() error {
	if r.tier == nil {
		return nil
	}
	return r.tier.Close()
}

// Close stops every tenant's engine.
func (r *Registry) Close() error {
	r.stop()
	r.workers.Wait()
	for _, h := range r.hosts.All() {
		r.workers.Go(h.retire)
	}
	r.workers.Wait()
	return errors.Join(r.records.Close(), r.closeTier())
}

// List returns the tenants, by name.
func (r *Registry) List(ctx context.Context) ([]Tenant, error) { return r.all(ctx, tenantKind) }

func (r *Registry) all(ctx context.Context, kind string) (all []Tenant, _ error) {
	d, err := r.records.Directory(ctx)
	if err != nil {
		return nil, err
	}
	for _, record := range recordsOf(d, kind) {
		t, err := tenantOf(record)
		if err != nil {
			return nil, err
		}
		all = append(all, t)
	}
	slices.SortFunc(all, func(a, b Tenant) int { return cmp.Compare(a.Name, b.Name) })
	return all, nil
}

// Get returns a tenant and the size of its log.
func (r *Registry) Get(ctx context.Context, name string) (_ Tenant, bytes int64, _ error) {
	d, err := r.records.Directory(ctx)
	if err != nil {
		return Tenant{}, 0, err
	}
	t, err := find(d, name)
	if err != nil {
		return t, 0, err
	}
	head, err := r.store.Tenant(t.ID).Head(ctx)
	return t, head.Bytes, err
}

// recordsOf returns the registry's records of one kind.
func recordsOf(d engine.Directory, kind string) []*decide.Subject {
	return slices.DeleteFunc(slices.Collect(d.All()), func(record *decide.Subject) bool { return record.Type != kind })
}

func find(d engine.Directory, name string) (Tenant, error) {
	if record := d.Get(recordID(tenantKind, name)); record != nil {
		return tenantOf(record)
	}
	return Tenant{}, errUnknown(name)
}

// Create adds a tenant that has no project, and so denies everything.
func (r *Registry) Create(ctx context.Context, name string, quotas Change) (_ Tenant, err error) {
	t := newTenant(name)
	t.Quotas, err = changed(t.Quotas, quotas)
	if err = cmp.Or(CheckName(name), err); err != nil {
		return t, err
	}
	log := r.store.Tenant(t.ID)
	if err := log.CreateLog(ctx); err != nil {
		return t, err
	}
	err = r.records.EditDirectory(ctx, func(d engine.Directory) ([]store.Subject, error) {
		if d.Get(recordID(tenantKind, name)) != nil {
			return nil, access.Conflict.Errorf("there is a tenant named %q already", name)
		}
		if len(recordsOf(d, tenantKind)) >= MaxTenants {
			return nil, access.TooLarge.Errorf("there are %d tenants, which is the limit", MaxTenants)
		}
		record, err := t.record(tenantKind, name)
		return []store.Subject{record}, err
	})
	if _, refused := errors.AsType[*access.Error](err); refused {
		_, _ = log.EndLog(ctx) // otherwise one empty row is left
	}
	return t, err
}

// Update changes a tenant's quotas.
func (r *Registry) Update(ctx context.Context, name string, quotas Change) (Tenant, error) {
	updated := make(chan Tenant, 1) // the edit can outlast a caller that gives up
	err := r.records.EditDirectory(ctx, func(d engine.Directory) ([]store.Subject, error) {
		t, err := find(d, name)
		if err == nil {
			t.Quotas, err = changed(t.Quotas, quotas)
		}
		if err != nil {
			return nil, err
		}
		updated <- t
		record, err := t.record(tenantKind, name)
		return []store.Subject{record}, err
	})
	if err != nil {
		return Tenant{}, err
	}
	return <-updated, nil
}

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
