package tenant

import (
	"context"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/internal/evaluate"
)

// A Visit is one request to a tenant, within its quotas. It is not safe for concurrent use.
type Visit struct {
	*Running
	host    *host
	limiter *limiter
	lane    Lane
	stream  bool
}

// Visit admits an authenticated caller to a tenant, within its quotas. The caller must call [Visit.Leave].
func (r *Registry) Visit(ctx context.Context, name string, by Caller, lane Lane) (*Visit, error) {
	h, g, err := r.hostOf(ctx, name)
	if err != nil {
		return nil, err
	}
	if by.Tenant != "" && by.TenantID != g.ID { // the tenant was replaced after its token was found
		return nil, errUnknown(name)
	}
	if by.Tenant == "" && by.Name != "" { // the operator gets fresh quotas, so a tenant's flood cannot lock it out
		g = newLimiter(g.Tenant, g.version)
	}
	if err := g.enter(ctx, lane); err != nil {
		return nil, err
	}
	running, err := h.acquire()
	if err != nil {
		g.leave(lane)
		return nil, err
	}
	return &Visit{Running: running, host: h, limiter: g, lane: lane}, nil
}

func (r *Registry) hostOf(ctx context.Context, name string) (*host, *limiter, error) {
	d, err := r.records.Directory(ctx)
	if err != nil {
		return nil, nil, err
	}
	record := d.Get(recordID(tenantKind, name))
	if record == nil {
		return nil, nil, errUnknown(name)
	}
	h, _ := r.hosts.LoadOrCompute(field(record, "id"), func() (*host, bool) { return &host{registry: r, turns: evaluate.NewTurns()}, false })
	g, err := h.limiterFor(record)
	return h, g, err
}

// Leave ends the visit.
func (v *Visit) Leave() {
	if v.stream {
		v.host.streams.Add(-1)
	} else {
		v.limiter.leave(v.lane)
	}
	v.host.left.Store(int64(lease.Now()))
	v.host.visits.Add(-1)
}

// Stream makes the visit count as a stream, and no longer as a concurrent request, unless there are too many.
// It is called at most once.
func (v *Visit) Stream() bool {
	v.stream = v.host.streams.Add(1) <= int64(v.limiter.Quotas.Streams)
	if v.stream {
		v.limiter.leave(v.lane)
	} else {
		v.host.streams.Add(-1)
	}
	return v.stream
}

// CheckStreamQuota refuses a stream that would be over the tenant's quota.
func (v *Visit) CheckStreamQuota() error {
	if v.host.streams.Load() >= int64(v.limiter.Quotas.Streams) {
		return access.TooMany.Errorf("the tenant is over its quota of %d streams", v.limiter.Quotas.Streams)
	}
	return nil
}

// CheckStorageQuota refuses a write to a tenant that has filled its quota of stored data. With reserve, the limit is a
// quarter higher, plus the most that the requests under way can have added.
func (v *Visit) CheckStorageQuota(reserve bool) error {
	quota := int64(v.limiter.Quotas.StoredMiB)
	limit := quota << 20
	if reserve {
		limit += limit/4 + int64(v.limiter.Quotas.Concurrent)*access.MaxBody
	}
	if v.Engine.Node.Bytes() >= limit {
		return access.TooMany.Errorf("the tenant is over its quota of %d MiB stored; purge, or ask the operator for more", quota)
	}
	return nil
}

// Quotas returns the tenant's quotas.
func (v *Visit) Quotas() Quotas { return v.limiter.Quotas }

// InTurn returns a context in which rules are held to the tenant's share of the processors.
func (v *Visit) InTurn(ctx context.Context) context.Context { return v.host.turns.Taking(ctx) }
