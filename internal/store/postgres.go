package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"
)

// sessionSettings make a commit durable whatever the server's default, let a locking read see the latest head,
// and take the lock away from a server that has frozen while holding it.
const sessionSettings = `SELECT
	set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), false),
	set_config('default_transaction_isolation', 'read committed', false),
	set_config('idle_in_transaction_session_timeout', '10s', false)`

func openPostgres(ctx context.Context, location string) (*SQL, error) {
	config, err := pgx.ParseConfig(location)
	if err != nil { // its text could show a password
		return nil, errors.New("the store's URL cannot be used; write it as postgres://user:password@host:5432/database?sslmode=require, with special characters percent-encoded")
	}
	config.ConnectTimeout = cmp.Or(config.ConnectTimeout, 5*time.Second)
	connector := stdlib.GetConnector(*config, stdlib.OptionAfterConnect(func(ctx context.Context, conn *pgx.Conn) error {
		_, err := conn.Exec(ctx, sessionSettings)
		return err
	}))
	locker, err := lock.NewPostgresSessionLocker(lock.WithLockTimeout(1, 300)) // servers that start together migrate in turn
	if err != nil {
		return nil, err
	}
	d := dialect{name: goose.DialectPostgres, migrations: "postgres", options: []goose.ProviderOption{goose.WithSessionLocker(locker)}, shared: true, numbered: true}
	s, err := connect(ctx, connector, d, func() error { return nil })
	if err != nil {
		return nil, fmt.Errorf("opening the store %s on %s: %w", config.Database, config.Host, err)
	}
	return s, nil
}
