package tenant

import (
	"context"
	"time"

	"golang.org/x/time/rate"

	"github.com/forecheck/forecheck/access"
)

// Limits has a value for each quota. All but StoredMiB hold on each server.
type Limits[T any] struct {
	RequestsPerSecond T `json:"requests_per_second,omitzero"`
	Concurrent        T `json:"concurrent,omitzero"`
	Streams           T `json:"streams,omitzero"`
	Entries           T `json:"entries,omitzero"`
	StoredMiB         T `json:"stored_mib,omitzero"`
}

type (
	// Quotas bound what a tenant can use.
	Quotas = Limits[int]
	// A Change to quotas leaves those alone that are nil.
	Change = Limits[*int]
)

// DefaultQuotas are those of a new tenant.
var DefaultQuotas = Quotas{RequestsPerSecond: 1000, Concurrent: 16, Streams: 1000, Entries: 100_000, StoredMiB: 256}

const (
	maxQuota = 1_000_000_000
	// slotTimeout is how long a request waits for a slot in the tenant's quota of concurrent requests.
	slotTimeout = time.Second
	// tokenBurst is how many tokens a tenant can create at once. After that it is one a second, since the registry's
	// log, which all share, counts towards no quota.
	tokenBurst = 100
)

func changed(q Quotas, c Change) (Quotas, error) {
	for _, quota := range []struct {
		name      string
		from, was *int
	}{
		{"requests_per_second", c.RequestsPerSecond, &q.RequestsPerSecond}, {"concurrent", c.Concurrent, &q.Concurrent},
		{"streams", c.Streams, &q.Streams}, {"entries", c.Entries, &q.Entries}, {"stored_mib", c.StoredMiB, &q.StoredMiB},
	} {
		if quota.from == nil {
			continue
		}
		*quota.was = *quota.from
		if *quota.from < 1 || *quota.from > maxQuota {
			return q, access.Invalid.Errorf("quotas.%s must be from 1 to %d", quota.name, maxQuota)
		}
	}
	return q, nil
}

// A Lane is a kind of request with quotas of its own, so that a flood of checks cannot lock the tenant's admin out.
type Lane int

// The lanes.
const (
	Traffic Lane = iota
	Administration
	lanes
)

// A limiter enforces the quotas in one version of a tenant's record.
type limiter struct {
	Tenant
	version  int64
	tokens   *rate.Limiter
	requests [lanes]*rate.Limiter
	slots    [lanes]chan struct{}
}

func newLimiter(t Tenant, version int64) *limiter {
	g := &limiter{Tenant: t, version: version, tokens: rate.NewLimiter(1, tokenBurst)}
	for lane := range lanes {
		g.requests[lane] = rate.NewLimiter(rate.Limit(t.Quotas.RequestsPerSecond), t.Quotas.RequestsPerSecond)
		g.slots[lane] = make(chan struct{}, t.Quotas.Concurrent)
	}
	return g
}

func (g *limiter) enter(ctx context.Context, lane Lane) error {
	if !g.requests[lane].Allow() {
		return access.TooMany.Errorf("the tenant is over its quota of %d requests a second", g.Quotas.RequestsPerSecond)
	}
	select {
	case g.slots[lane] <- struct{}{}:
		return nil
	default:
	}
	select {
	case g.slots[lane] <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(slotTimeout):
		return access.TooMany.Errorf("the tenant is over its quota of %d concurrent requests", g.Quotas.Concurrent)
	}
}

func (g *limiter) leave(lane Lane) { <-g.slots[lane] }
