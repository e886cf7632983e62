package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/jackc/pgx/v5/pgconn"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// A Damage says that a read did not find what was written.
type Damage struct {
	// Keys has what is wrong with each damaged key, if the read was by key. The changes of all other keys are
	// intact, and the read returns them. Without keys, nothing can be said of what the damage touches.
	Keys map[string]string

	tenant string
	kind   Kind
	// fault is what is wrong, or the first of Keys' faults. It has no text of any user's.
	fault string
	key   string
}

func (d *Damage) Error() string {
	log, key := "the store", ""
	if d.tenant == registryID {
		log = "the store's registry of tenants and tokens"
	} else if d.tenant != "" {
		log = "the store's log of the tenant with the id " + d.tenant
	}
	if d.Keys != nil {
		key = " at " + describeKey(d.kind, d.key)
	}
	if len(d.Keys) > 1 {
		key += fmt.Sprintf(" and %d more", len(d.Keys)-1)
	}
	return fmt.Sprintf("%s is damaged%s: %s", log, key, d.fault)
}

// Of returns the damage to one key, or nil if that key is intact.
func (d *Damage) Of(key string) error {
	fault, damaged := d.Keys[key]
	if !damaged {
		return nil
	}
	return &Damage{Keys: map[string]string{key: fault}, tenant: d.tenant, kind: d.kind, fault: fault, key: key}
}

func describeKey(kind Kind, key string) string {
	switch kind {
	case Events:
		return fmt.Sprintf("the instance %q", key)
	case Subjects:
		return fmt.Sprintf("the subject %q", key)
	case Substitutions:
		return fmt.Sprintf("the substitution %q", key)
	case Answers:
		subject, id := splitKey(key)
		return fmt.Sprintf("the perform %q of %q", id, subject)
	case Business:
		eventType, rest := splitKey(key)
		_, id := splitKey(rest)
		return fmt.Sprintf("the %s event %q", eventType, id)
	case Uses:
		return fmt.Sprintf("the use %q", strings.TrimPrefix(key, usePrefix))
	case Projects:
		return "the deployed projects"
	case Services:
		return "the outside services"
	}
	return fmt.Sprintf("the changes of kind %d", kind)
}

// errUnreadable marks a row whose values do not have their columns' types.
var errUnreadable = errors.New("a row cannot be read")

// isUnreadable tells an error that the data causes from one that may pass, such as a lost connection.
func isUnreadable(err error) bool {
	if fault, ok := errors.AsType[*sqlite.Error](err); ok {
		const primaryCode = 0xff
		return slices.Contains([]int{sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB}, fault.Code()&primaryCode)
	}
	if fault, ok := errors.AsType[*pgconn.PgError](err); ok {
		const dataCorrupted, indexCorrupted = "XX001", "XX002"
		return fault.Code == dataCorrupted || fault.Code == indexCorrupted
	}
	return errors.Is(err, errUnreadable)
}

func changedFault(position int64) string {
	return fmt.Sprintf("change %d is not as it was written", position)
}

// damaged returns, and remembers, damage whose reach is unknown.
func (s *SQL) damaged(format string, args ...any) error {
	return s.found.add(&Damage{tenant: s.tenant, fault: fmt.Sprintf(format, args...)})
}

// damagedKeys returns, and remembers, damage to some keys. It returns nil if there are none.
func (s *SQL) damagedKeys(kind Kind, faults map[string]string) error {
	if len(faults) == 0 {
		return nil
	}
	first := slices.Min(slices.Collect(maps.Keys(faults)))
	return s.found.add(&Damage{Keys: faults, tenant: s.tenant, kind: kind, fault: faults[first], key: first})
}

// Damage returns the first damage that a read has found in this log since the store was opened, or nil. The default
// tenant's log also answers for the others, without showing their keys.
func (s *SQL) Damage(ctx context.Context) error {
	found := s.found.all()
	if own := found[s.tenant]; own != nil {
		return own
	}
	if s.tenant != "" {
		return nil
	}
	for _, tenant := range slices.Sorted(maps.Keys(found)) {
		// A deleted tenant's damage no longer matters. It may be no more than a read that met another server's erasing.
		if _, err := s.Tenant(tenant).readHead(ctx, s.readers); !errors.Is(err, ErrNoLog) {
			return &Damage{tenant: tenant, fault: found[tenant].fault}
		}
	}
	return nil
}

// foundDamage keeps the first damage of each log in a store.
type foundDamage struct {
	mu       sync.Mutex
	byTenant map[string]*Damage
}

func (f *foundDamage) add(d *Damage) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.byTenant[d.tenant] == nil {
		f.byTenant[d.tenant] = d
	}
	return d
}

func (f *foundDamage) all() map[string]*Damage {
	f.mu.Lock()
	defer f.mu.Unlock()
	return maps.Clone(f.byTenant)
}
