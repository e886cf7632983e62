package store

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
)

// DefaultPath is where the store is, from the project folder, unless another place is given.
const DefaultPath = ".forecheck/store.db"

// SQL is a store in a SQL database.
type SQL struct {
	dialect
	// tenant is the id of the tenant whose log this is. The default tenant's is empty.
	tenant          string
	writer, readers database
	release         func() error
	// turn is held by the log's one transaction under way, and reading by its queries.
	turn, reading turns
	// writers is held by each transaction. Without it, they could take the connection that they need to prepare
	// their statements on. On SQLite all logs have the same, and otherwise tenants share tenantWriters.
	writers, tenantWriters turns
	// written is the head that the last commit to SQLite left, if it wrote. Turn guards it.
	written *headRow
	// replicated is the hash of the latest head that is known to have reached the synchronous standbys.
	replicated atomic.Pointer[Hash]
	// found and failures are shared by all logs of the store.
	found    *foundDamage
	failures *failures
}

// readConnections is how many connections a store reads on, besides those of its transactions.
const readConnections = 8

// ErrOpening begins an error that names the place of a store, and so is for its operator only.
var ErrOpening = errors.New("opening the store")

// Open opens the store at a file path or a postgres:// URL, creating and migrating it as needed. With an empty
// location the store is temporary: it is not synced to disk, and Close removes it.
func Open(ctx context.Context, location string) (*SQL, error) {
	isPostgres, err := namesPostgres(location)
	if err != nil {
		return nil, err
	}
	if isPostgres {
		return openPostgres(ctx, location)
	}
	s, err := openSQLite(ctx, location)
	if err != nil {
		return nil, fmt.Errorf("%w %s: %w", ErrOpening, location, err)
	}
	return s, nil
}

// namesPostgres reports whether a store's location is a PostgreSQL URL. Otherwise it is a file's path.
func namesPostgres(location string) (bool, error) {
	switch scheme, _, isURL := strings.Cut(location, "://"); {
	case isURL && (scheme == "postgres" || scheme == "postgresql"):
		return true, nil
	case isURL:
		return false, fmt.Errorf("the store is a file or a postgres:// URL, not a %s:// URL", scheme)
	case strings.Contains(location, "host=") || strings.Contains(location, "dbname="):
		return false, errors.New("write a PostgreSQL store as a URL, such as postgres://user@host/database")
	}
	return false, nil
}

func connect(ctx context.Context, d dialect, writer, readers database, release func() error) (*SQL, error) {
	s := &SQL{
		dialect: d, writer: writer, readers: readers, release: release, turn: make(turns, 1), writers: make(turns, 1),
		found: &foundDamage{byTenant: map[string]*Damage{}}, failures: &failures{probing: make(turns, 1)},
	}
	s.tenantWriters = s.writers
	if d.postgres {
		s.tenantWriters = make(turns, tenantWriters)
	}
	if err := s.migrate(ctx, writer); err != nil {
		_ = s.Close() // the first error says more
		return nil, err
	}
	return s, nil
}

// Shared reports whether other servers can write to the store.
func (s *SQL) Shared() bool { return s.postgres }

// Close closes the database.
func (s *SQL) Close() error {
	if s.tenant != "" {
		return nil
	}
	return errors.Join(s.readers.close(), s.writer.close(), s.release())
}
