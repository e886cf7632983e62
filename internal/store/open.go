package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/pressly/goose/v3"
)

//go:embed migrations
var migrations embed.FS

// DefaultPath is where the store is, from the project folder, unless another place is given.
const DefaultPath = ".forecheck/store.db"

const versionsTable = "forecheck_versions"

// SQL is a store in a SQL database.
type SQL struct {
	dialect
	// tenant is the id of the tenant whose log this is. The default tenant's is empty.
	tenant          string
	writer, readers *pool
	release         func() error
	// turn is held by the log's one transaction under way, and reading by its queries.
	turn, reading turns
	// writers is held by each transaction. Without it, they could take the connection that they need to prepare
	// their statements on. On SQLite all logs have the same, and otherwise tenants share tenantWriters.
	writers, tenantWriters turns
	// written is the head that the last commit to SQLite left, if it wrote. Turn guards it.
	written *Head
}

// A dialect is all that differs between the databases.
type dialect struct {
	name       goose.Dialect
	migrations string
	options    []goose.ProviderOption
	// shared is set if several servers can write, and so must lock the head.
	shared bool
	// numbered is set if placeholders are $1, $2 and so on.
	numbered bool
}

// Open opens the store at a file path or a postgres:// URL, creating and migrating it as needed. With an empty
// location the store is temporary: it is not synced to disk, and Close removes it.
func Open(ctx context.Context, location string) (*SQL, error) {
	switch scheme, _, isURL := strings.Cut(location, "://"); {
	case isURL && (scheme == "postgres" || scheme == "postgresql"):
		return openPostgres(ctx, location)
	case isURL:
		return nil, fmt.Errorf("the store is a file or a postgres:// URL, not a %s:// URL", scheme)
	case strings.Contains(location, "host=") || strings.Contains(location, "dbname="):
		return nil, errors.New("write a PostgreSQL store as a URL, such as postgres://user@host/database")
	}
	s, err := openSQLite(ctx, location)
	if err != nil {
		return nil, fmt.Errorf("opening the store %s: %w", location, err)
	}
	return s, nil
}

func connect(ctx context.Context, connector driver.Connector, d dialect, release func() error) (*SQL, error) {
	s, writers := &SQL{dialect: d, release: release, turn: make(turns, 1), writers: make(turns, 1)}, 1
	s.tenantWriters = s.writers
	if d.shared {
		s.tenantWriters, writers = make(turns, tenantWriters), tenantWriters+2 // the default tenant and the registry have their own
	}
	s.writer, s.readers = newPool(sql.OpenDB(connector), writers, d.numbered), newPool(sql.OpenDB(connector), 8, d.numbered)
	if err := s.migrate(ctx); err != nil {
		_ = s.Close() // the first error says more
		return nil, err
	}
	return s, nil
}

func (s *SQL) migrate(ctx context.Context) error {
	files, err := fs.Sub(migrations, "migrations/"+s.migrations)
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(s.name, s.readers.db, files, append(s.options, goose.WithTableName(versionsTable), goose.WithDisableGlobalRegistry(true))...)
	if err != nil {
		return err
	}
	_, err = provider.Up(ctx)
	if err != nil {
		return err
	}
	have, known, err := provider.GetVersions(ctx)
	if err == nil && have > known {
		err = fmt.Errorf("it has format %d, and this Forecheck knows only up to %d; use a newer one", have, known)
	}
	return err
}

// Shared reports whether other servers can write to the store.
func (s *SQL) Shared() bool { return s.shared }

// Close closes the database.
func (s *SQL) Close() error {
	if s.tenant != "" {
		return nil
	}
	return errors.Join(s.readers.db.Close(), s.writer.db.Close(), s.release())
}
