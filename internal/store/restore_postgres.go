package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

type postgresTarget struct {
	*postgres
	db *sql.DB
	// locked is the connection that holds the lock. The replacement runs on it, so it cannot outlast the lock.
	locked *sql.Conn
}

func lockPostgresTarget(ctx context.Context, location string) (target, error) {
	p, err := parsePostgres(location, patientSettings)
	if err != nil {
		return nil, err
	}
	t := &postgresTarget{postgres: p, db: sql.OpenDB(p)}
	t.locked, err = t.db.Conn(ctx)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("opening the store %s: %w", p.place, err), t.db.Close())
	}
	if err := t.lock(ctx); err != nil {
		return nil, errors.Join(err, t.close())
	}
	return t, nil
}

// lock tries for a while, since the sessions of a server that has just stopped take a moment to end. Waiting in
// PostgreSQL's queue instead would hold up the new connections of a server that is running.
func (t *postgresTarget) lock(ctx context.Context) error {
	const tries, pause = 20, 100 * time.Millisecond
	for range tries {
		var locked bool
		if err := t.locked.QueryRowContext(ctx, "SELECT pg_try_advisory_lock"+inUseLock).Scan(&locked); err != nil || locked {
			return err
		}
		time.Sleep(pause)
	}
	return errRestoreInUse
}

func (t *postgresTarget) draftPlace() string { return filepath.Join(os.TempDir(), "forecheck") }

func (t *postgresTarget) close() error { return errors.Join(t.locked.Close(), t.db.Close()) }

func (t *postgresTarget) inspect(ctx context.Context) (*replaced, error) {
	return inspect(ctx, newPool(t.db, 2, true))
}

func (t *postgresTarget) replace(ctx context.Context, draft string) (string, error) {
	if err := t.copyFrom(ctx, draft); err != nil {
		return "", fmt.Errorf("replacing the store %s: %w; if its tables are beyond repair, restore into an empty database", t.place, err)
	}
	return "", nil
}

func (t *postgresTarget) copyFrom(ctx context.Context, draft string) error {
	if err := t.migrate(ctx, t.db); err != nil {
		return err
	}
	source, err := openFile(draft, readOnly)
	if err != nil {
		return err
	}
	defer source.Close()
	tables, err := tablesOf(ctx, source)
	if err != nil {
		return err
	}
	tx, err := t.locked.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // a no-op after the commit
	if err := t.replaceTables(alone(ctx, &t.dialect, tx), newPool(source, 1, false), tables); err != nil {
		return err
	}
	return t.commitInFull(tx.Commit)
}
