package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

type postgresTarget struct {
	*postgresPool
	// locked is the transaction that holds the lock. The replacement runs in it, so it cannot outlast the lock.
	locked session
}

func lockPostgresTarget(ctx context.Context, location string) (target, error) {
	p, err := parsePostgres(location)
	if err != nil {
		return nil, err
	}
	p.restoring = true
	pool := p.pool(2)
	t := &postgresTarget{pool, pool.openSession(rebuilding)}
	err = t.lock(ctx)
	if err != nil && !errors.Is(err, errRestoreInUse) {
		err = fmt.Errorf("opening the store %s: %w", p.place, err)
	}
	if err != nil {
		return nil, errors.Join(err, t.close())
	}
	return t, nil
}

// lock tries for a while, since the sessions of a server that has just stopped take a moment to end. Waiting in
// PostgreSQL's queue instead would hold up a server that is running.
//
// A server behind a pooler shares the lock only during its transactions. It shows itself by waiting for the lock with
// its next ping.
func (t *postgresTarget) lock(ctx context.Context) error {
	locked, err := t.poll(ctx, 2*time.Second, "SELECT pg_try_advisory_xact_lock"+inUseLock)
	if err != nil {
		return err
	}
	if !locked {
		return errRestoreInUse
	}
	const isAwaited = "SELECT EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid)))"
	awaited, err := t.poll(ctx, 4*pingInterval, isAwaited)
	if awaited {
		return errRestoreInUse
	}
	return err
}

// poll reports whether a query comes true within some time.
func (t *postgresTarget) poll(ctx context.Context, within time.Duration, query string) (isTrue bool, _ error) {
	const pause = 50 * time.Millisecond
	for range within / pause {
		if err := t.locked.query(ctx, query, nil, into(&isTrue)); err != nil || isTrue {
			return isTrue, err
		}
		time.Sleep(pause)
	}
	return false, nil
}

func (t *postgresTarget) draftPlace() string { return filepath.Join(os.TempDir(), "forecheck") }

func (t *postgresTarget) close() error {
	t.locked.end()
	return t.postgresPool.close()
}

// inspect has a transaction of its own, since it may fail.
func (t *postgresTarget) inspect(ctx context.Context) (*replaced, error) {
	reading := t.openSession(copying)
	defer reading.end()
	return inspect(ctx, reading)
}

func (t *postgresTarget) replace(ctx context.Context, draft string) (string, error) {
	if err := t.copyFrom(ctx, draft); err != nil {
		return "", fmt.Errorf("replacing the store %s: %w; if its tables are beyond repair, restore into an empty database", t.place, err)
	}
	return "", nil
}

func (t *postgresTarget) copyFrom(ctx context.Context, draft string) error {
	w := writing{t.locked, ctx}
	if err := postgresDialect.upgrade(w, currentFormat); err != nil {
		return err
	}
	source, err := openFile(draft, readOnly)
	if err != nil {
		return err
	}
	defer source.db.Close()
	tables, err := tablesOf(ctx, source)
	if err != nil {
		return err
	}
	if err := postgresDialect.replaceTables(w, source, tables); err != nil {
		return err
	}
	return w.commit(ctx)
}
