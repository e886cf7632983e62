package store

import (
	"cmp"
	"context"
	"reflect"
	"slices"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/internal/cluster/lease"
)

// A LostChange is a subject that a restore has put back to an earlier state.
type LostChange struct {
	// Tenant is the id of the log, and InRegistry is set if that is the registry, whose subjects are tenants and tokens.
	Tenant     string
	InRegistry bool
	// Lost is the subject as the replaced store had it. Restored is nil if the backup has no change to it.
	Lost, Restored *Subject
}

// replaced is what a restore wants to know of the store that it replaces.
type replaced struct {
	// subjects has the last change to each.
	subjects map[tenantSubject]*Subject
	leases   map[string]map[string]lease.Lease
}

type tenantSubject struct{ tenant, id string }

// inspect reads only columns that every format with tenants has, and verifies nothing, so that it gets as much as it
// can out of a store that is old or damaged.
func inspect(ctx context.Context, from querier) (*replaced, error) {
	r := &replaced{subjects: map[tenantSubject]*Subject{}, leases: map[string]map[string]lease.Lease{}}
	const subjects = `SELECT '', body, position FROM forecheck_changes WHERE kind = ?
		UNION ALL SELECT tenant, body, position FROM forecheck_tenant_changes WHERE kind = ? ORDER BY position`
	err := from.query(ctx, subjects, arguments{int(Subjects), int(Subjects)}, func(scan scanner) error {
		var tenant string
		var body []byte
		var subject Subject
		if err := scan(&tenant, &body, new(int64)); err != nil {
			return err
		}
		err := json.Unmarshal(body, &subject)
		r.subjects[tenantSubject{tenant, subject.ID}] = &subject
		return err
	})
	if err != nil {
		return nil, err
	}
	const heads = "SELECT '', leases FROM forecheck_head UNION ALL SELECT tenant, leases FROM forecheck_tenant_head"
	err = from.query(ctx, heads, nil, func(scan scanner) error {
		var tenant string
		var encoded []byte
		leases := map[string]lease.Lease{}
		err := scan(&tenant, &encoded)
		if err == nil && json.Unmarshal(encoded, &leases) == nil {
			r.leases[tenant] = leases
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return r, nil
}

// leasesOf returns nil if a log's leases are unknown.
func (r *replaced) leasesOf(tenant string) map[string]lease.Lease {
	if r == nil {
		return nil
	}
	return r.leases[tenant]
}

// lostIn returns the subjects that are different in the restored store, ordered by tenant and id.
func (r *replaced) lostIn(restored *replaced) (lost []LostChange) {
	for key, subject := range r.subjects {
		if now := restored.subjects[key]; !reflect.DeepEqual(subject, now) {
			lost = append(lost, LostChange{Tenant: key.tenant, InRegistry: key.tenant == registryID, Lost: subject, Restored: now})
		}
	}
	slices.SortFunc(lost, func(a, b LostChange) int {
		return cmp.Or(cmp.Compare(a.Tenant, b.Tenant), cmp.Compare(a.Lost.ID, b.Lost.ID))
	})
	return lost
}
