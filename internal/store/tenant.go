package store

import (
	"context"
	"errors"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/internal/cluster/lease"
)

// tenantTables lists every table with rows of tenants, besides their heads. Each has a column tenant, others that tell
// one tenant's rows apart, and an index that orders them. They are erased in this order, which leaves the mark of an
// ended log to the last.
var tenantTables = []struct{ name, key, order string }{
	{"forecheck_tenant_changes", "position", " ORDER BY position"},
	{"forecheck_tenant_live", "instance", " ORDER BY instance"},
	{"forecheck_decisions", "id", byTime + " ORDER BY class, micros, id"},
	{"forecheck_tenant_keys", "kind, key", " ORDER BY kind DESC, key DESC"},
}

const (
	// tenantWriters is how many tenants can write to a shared store at once, and tenantReaders how many of the
	// connections for reading one tenant can take.
	tenantWriters = 8
	tenantReaders = 3
	// registryID names the log of tenants and tokens.
	registryID = "registry"
)

// ErrNoLog says that a tenant's log was never created, or has been ended.
var ErrNoLog = errors.New("the tenant has been deleted")

// Tenant returns another log on the same connections. Closing it does nothing.
func (s *SQL) Tenant(id string) *SQL {
	return &SQL{
		dialect: s.dialect, tenant: id, writer: s.writer, readers: s.readers, found: s.found, failures: s.failures,
		turn: make(turns, 1), reading: make(turns, tenantReaders), writers: s.tenantWriters, tenantWriters: s.tenantWriters,
	}
}

// Registry returns the log of tenants and tokens, which no tenant can keep waiting for a connection to write on.
func (s *SQL) Registry(ctx context.Context) (*SQL, error) {
	t := s.Tenant(registryID)
	if s.postgres {
		t.writers = make(turns, 1)
	}
	return t, t.CreateLog(ctx)
}

// CreateLog starts a tenant's log, unless it has one.
func (s *SQL) CreateLog(ctx context.Context) error {
	if _, err := s.readHead(ctx, s.readers); !errors.Is(err, ErrNoLog) {
		return err
	}
	var head headRow
	return s.transact(ctx, func(w writing) error {
		return w.exec(s.insert("head", "position, generation, leases, bytes, hash, checksum", 1)+" ON CONFLICT DO NOTHING",
			arguments{0, "", []byte{}, 0, head.Hash[:], int64(head.computeChecksum(s.tenant)), s.tenant})
	})
}

// EndLog makes every later write to a tenant's log fail. It returns the length of the longest lease that it had.
// A log can be ended even if it is damaged.
func (s *SQL) EndLog(ctx context.Context) (longest time.Duration, _ error) {
	var encoded []byte
	err := s.transact(ctx, func(w writing) error {
		const query = "DELETE FROM forecheck_tenant_head WHERE tenant = ? RETURNING leases"
		if err := w.query(ctx, query, arguments{s.tenant}, func(scan scanner) error { return scan(&encoded) }); err != nil {
			return err
		}
		return s.addSummaries(w, summaries{{kind: ended}: {}})
	})
	var leases map[string]lease.Lease
	_ = json.Unmarshal(encoded, &leases) // there may be none, and the caller waits for a lease of its own length anyway
	for _, lease := range leases {
		longest = max(longest, time.Duration(lease.LengthNanos))
	}
	return longest, err
}

// Erase removes the rows of a tenant whose log has ended, a few at a time, so that others can write in between.
func (s *SQL) Erase(ctx context.Context) error {
	if s.tenant == "" {
		return errors.New("the default tenant cannot be erased")
	}
	for _, table := range tenantTables {
		rows := " FROM " + table.name + " WHERE tenant = " + s.placeholder(1)
		some := rows + table.order + " LIMIT 2000"
		statement := "DELETE" + rows + " AND (" + table.key + ") IN (SELECT " + table.key + some + ")"
		if s.postgres {
			statement = deleteFound(table.name, some)
		}
		for removed := int64(1); removed > 0; {
			err := s.transact(ctx, func(w writing) (err error) {
				removed, err = w.count(statement, arguments{s.tenant})
				return err
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// table names one of the log's tables. The default tenant's have no column tenant.
func (s *SQL) table(name string) string {
	if s.tenant == "" {
		return "forecheck_" + name
	}
	return "forecheck_tenant_" + name
}

// own narrows a statement that ends in its condition to the tenant's rows.
func (s *SQL) own(query string, args ...any) (string, arguments) {
	if s.tenant == "" {
		return query, args
	}
	return query + " AND tenant = ?", s.owned(args[:len(args):len(args)])
}

// owned ends a row's values with its tenant, where it has one.
func (s *SQL) owned(values arguments) arguments {
	if s.tenant == "" {
		return values
	}
	return append(values, s.tenant)
}

// turns lets as many go ahead as it has room for. Nil lets all.
type turns chan struct{}

func (t turns) take(ctx context.Context) error {
	if t == nil {
		return nil
	}
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (t turns) give() {
	if t != nil {
		<-t
	}
}
