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

// A LostSubstitution is a substitution that a restore has put back to an earlier state.
type LostSubstitution struct {
	Tenant string
	// Lost is as the replaced store had it. Restored is nil if the backup has no change to it.
	Lost, Restored *Substitution
}

// replaced is what a restore wants to know of the store that it replaces.
type replaced struct {
	// subjects and substitutions have the last change to each.
	subjects      map[tenantID]*Subject
	substitutions map[tenantID]*Substitution
	leases        map[string]map[string]lease.Lease
}

type tenantID struct{ tenant, id string }

// inspect reads only columns that every format with tenants has, and verifies nothing, so that it gets as much as it
// can out of a store that is old or damaged.
func inspect(ctx context.Context, from querier) (*replaced, error) {
	subjects, err := lastChanges(ctx, from, Subjects, func(s *Subject) string { return s.ID })
	if err != nil {
		return nil, err
	}
	substitutions, err := lastChanges(ctx, from, Substitutions, func(s *Substitution) string { return s.ID })
	if err != nil {
		return nil, err
	}
	r := &replaced{subjects, substitutions, map[string]map[string]lease.Lease{}}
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

// lastChanges returns the last change of a kind to each id, in every log.
func lastChanges[T any](ctx context.Context, from querier, kind Kind, idOf func(*T) string) (map[tenantID]*T, error) {
	const changes = `SELECT '', body, position FROM forecheck_changes WHERE kind = ?
		UNION ALL SELECT tenant, body, position FROM forecheck_tenant_changes WHERE kind = ? ORDER BY position`
	last := map[tenantID]*T{}
	err := from.query(ctx, changes, arguments{int(kind), int(kind)}, func(scan scanner) error {
		var tenant string
		var body []byte
		if err := scan(&tenant, &body, new(int64)); err != nil {
			return err
		}
		change := new(T)
		err := json.Unmarshal(body, change)
		last[tenantID{tenant, idOf(change)}] = change
		return err
	})
	return last, err
}

// differing returns the keys whose changes are not the same in the restored store, ordered by tenant and id.
func differing[T any](replaced, restored map[tenantID]*T) (keys []tenantID) {
	for key, change := range replaced {
		if !reflect.DeepEqual(change, restored[key]) {
			keys = append(keys, key)
		}
	}
	slices.SortFunc(keys, func(a, b tenantID) int { return cmp.Or(cmp.Compare(a.tenant, b.tenant), cmp.Compare(a.id, b.id)) })
	return keys
}

func (r *replaced) lostIn(restored *replaced) (lost []LostChange) {
	for _, key := range differing(r.subjects, restored.subjects) {
		lost = append(lost, LostChange{Tenant: key.tenant, InRegistry: key.tenant == registryID, Lost: r.subjects[key], Restored: restored.subjects[key]})
	}
	return lost
}

func (r *replaced) substitutionsLostIn(restored *replaced) (lost []LostSubstitution) {
	for _, key := range differing(r.substitutions, restored.substitutions) {
		if was, now := r.substitutions[key], restored.substitutions[key]; now != nil || !was.Deleted {
			lost = append(lost, LostSubstitution{key.tenant, was, now})
		}
	}
	return lost
}
