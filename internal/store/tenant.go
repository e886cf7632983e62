package store

import (
	"context"
	"errors"
	"time"
)

// tenantTables lists every table with rows of tenants, besides their heads. Each has a column tenant, and another
// that tells one tenant's rows apart.
var tenantTables = []struct{ name, key string }{
	{"forecheck_tenant_changes", "position"},
	{"forecheck_tenant_live", "instance"},
	{"forecheck_decisions", "id"},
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
		dialect: s.dialect, tenant: id, writer: s.writer, readers: s.readers,
		turn: make(turns, 1), reading: make(turns, tenantReaders), writers: s.tenantWriters, tenantWriters: s.tenantWriters,
	}
}

// Registry returns the log of tenants and tokens, which no tenant can keep waiting for a connection to write on.
func (s *SQL) Registry(ctx context.Context) (*SQL, error) {
	t := s.Tenant(registryID)
	if s.shared {
		t.writers = make(turns, 1)
	}
	return t, t.CreateLog(ctx)
}

// CreateLog starts a tenant's log, unless it has one.
func (s *SQL) CreateLog(ctx context.Context) error {
	return s.transact(ctx, func(w writing) error {
		return w.exec("INSERT INTO forecheck_tenant_head VALUES (0, 0, '', ?, 0, ?) ON CONFLICT DO NOTHING", arguments{[]byte{}, s.tenant})
	})
}

// EndLog makes every later write to a tenant's log fail. It returns the length of the longest lease that it had.
func (s *SQL) EndLog(ctx context.Context) (longest time.Duration, _ error) {
	var head Head
	err := s.transact(ctx, func(w writing) error {
		statement, err := w.statement("DELETE FROM forecheck_tenant_head WHERE tenant = ? RETURNING position, sum, generation, leases, bytes")
		if err == nil {
			err = head.scan(statement.QueryRowContext(ctx, s.tenant).Scan)
		}
		if errors.Is(err, ErrNoLog) {
			return nil
		}
		return err
	})
	for _, lease := range head.Leases {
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
		rows := " FROM " + table.name + " WHERE tenant = ?"
		for removed := int64(1); removed > 0; {
			err := s.transact(ctx, func(w writing) (err error) {
				removed, err = w.count("DELETE"+rows+" AND "+table.key+" IN (SELECT "+table.key+rows+" LIMIT 2000)", arguments{s.tenant, s.tenant})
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
