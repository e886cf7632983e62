package store

import (
	"cmp"
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"
)

// sessionSettings make a commit durable and replicated whatever the server's default, let a locking read see the
// latest head, and take the lock away from a server that has frozen while holding it. They let the warning of a
// cancelled wait for standbys through.
const sessionSettings = `SELECT
	set_config('synchronous_commit', regexp_replace(current_setting('synchronous_commit'), '^(off|local)$', 'on'), false),
	set_config('default_transaction_isolation', 'read committed', false),
	set_config('idle_in_transaction_session_timeout', '10s', false),
	set_config('client_min_messages', 'warning', false)`

// patientSettings are for a backup or a restore, which may take long.
const patientSettings = sessionSettings + `,
	set_config('idle_in_transaction_session_timeout', '0', false),
	set_config('statement_timeout', '0', false)`

// Every connection of an open store shares one advisory lock, which a restore needs for itself.
const (
	inUseLock = "(hashtextextended('forecheck in use: ' || coalesce(current_schema(), ''), 0))"
	markInUse = ", pg_advisory_lock_shared" + inUseLock
)

// A postgres is the way to a PostgreSQL store.
type postgres struct {
	driver.Connector
	dialect
	// place names the database without its password.
	place string
}

// parsePostgres takes a URL, and a statement that each new connection runs.
func parsePostgres(location, settings string) (*postgres, error) {
	config, err := pgx.ParseConfig(location)
	if err != nil { // its text could show a password
		return nil, errors.New("the store's URL cannot be used; write it as postgres://user:password@host:5432/database?sslmode=require, with special characters percent-encoded")
	}
	locker, err := lock.NewPostgresSessionLocker(lock.WithLockTimeout(1, 300)) // servers that start together migrate in turn
	if err != nil {
		return nil, err
	}
	d := dialect{
		name: goose.DialectPostgres, migrations: "postgres", options: []goose.ProviderOption{goose.WithSessionLocker(locker)}, shared: true, numbered: true,
		insertVerb: "INSERT", hasStandbys: "current_setting('synchronous_standby_names') <> ''", cancelledWaits: new(atomic.Int64),
	}
	config.ConnectTimeout = cmp.Or(config.ConnectTimeout, 5*time.Second)
	config.OnNotice = func(_ *pgconn.PgConn, notice *pgconn.Notice) {
		if notice.Routine == "SyncRepWaitForLSN" { // the message itself is in the server's language
			d.cancelledWaits.Add(1)
		}
	}
	connector := stdlib.GetConnector(*config, stdlib.OptionAfterConnect(func(ctx context.Context, conn *pgx.Conn) error {
		_, err := conn.Exec(ctx, settings)
		return err
	}))
	return &postgres{connector, d, config.Database + " on " + config.Host}, nil
}

func openPostgres(ctx context.Context, location string) (*SQL, error) {
	p, err := parsePostgres(location, sessionSettings+markInUse)
	if err != nil {
		return nil, err
	}
	s, err := connect(ctx, p.Connector, p.dialect, func() error { return nil })
	if err != nil {
		return nil, fmt.Errorf("opening the store %s: %w", p.place, err)
	}
	return s, nil
}
