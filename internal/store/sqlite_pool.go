package store

import (
	"context"
	"database/sql"
	"fmt"
	"sync"
)

// A sqlitePool is a set of connections that prepares each statement once.
type sqlitePool struct {
	db *sql.DB
	statements
}

func newSQLitePool(db *sql.DB, connections int) *sqlitePool {
	db.SetMaxOpenConns(connections + 1) // one more, to prepare a statement on while a transaction is open
	db.SetMaxIdleConns(connections + 1)
	return &sqlitePool{db, statements{prepare: db.PrepareContext}}
}

func (p *sqlitePool) query(ctx context.Context, query string, args arguments, each func(scanner) error) error {
	statement, err := p.prepared(ctx, query)
	if err != nil {
		return err
	}
	return eachRow(ctx, statement, args, each)
}

func (p *sqlitePool) begin(ctx context.Context, purpose purpose) (session, error) {
	tx, err := p.db.BeginTx(ctx, nil)
	if err != nil {
		return nil, err
	}
	if purpose == rebuilding { // only its own connection sees its changes to the schema
		own := &statements{prepare: tx.PrepareContext}
		return sqliteSession{tx, own.prepared}, nil
	}
	return sqliteSession{tx, func(ctx context.Context, query string) (*sql.Stmt, error) {
		statement, err := p.prepared(ctx, query)
		if err != nil {
			return nil, err
		}
		return tx.StmtContext(ctx, statement), nil
	}}, nil
}

func (p *sqlitePool) close() error { return p.db.Close() }

// statements keeps the prepared statements of a pool or a transaction, which closes them.
type statements struct {
	prepare func(context.Context, string) (*sql.Stmt, error)
	byQuery sync.Map
}

func (s *statements) prepared(ctx context.Context, query string) (*sql.Stmt, error) {
	if statement, found := s.byQuery.Load(query); found {
		return statement.(*sql.Stmt), nil
	}
	statement, err := s.prepare(ctx, query)
	if err == nil {
		s.byQuery.Store(query, statement)
	}
	return statement, err
}

type sqliteSession struct {
	tx       *sql.Tx
	prepared func(context.Context, string) (*sql.Stmt, error)
}

func (s sqliteSession) query(ctx context.Context, query string, args arguments, each func(scanner) error) error {
	statement, err := s.prepared(ctx, query)
	if err != nil {
		return err
	}
	return eachRow(ctx, statement, args, each)
}

func (s sqliteSession) exec(ctx context.Context, query string, args arguments) error {
	_, err := s.count(ctx, query, args)
	return err
}

func (s sqliteSession) count(ctx context.Context, query string, args arguments) (int64, error) {
	statement, err := s.prepared(ctx, query)
	if err != nil {
		return 0, err
	}
	result, err := statement.ExecContext(ctx, args...)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

func (s sqliteSession) script(ctx context.Context, text string) error {
	_, err := s.tx.ExecContext(ctx, text)
	return err
}

func (s sqliteSession) commit(context.Context) error { return s.tx.Commit() }

func (s sqliteSession) end() { _ = s.tx.Rollback() } // a no-op after a commit

func eachRow(ctx context.Context, statement *sql.Stmt, args arguments, each func(scanner) error) error {
	rows, err := statement.QueryContext(ctx, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	scan := func(targets ...any) error {
		err := rows.Scan(targets...)
		if err != nil && ctx.Err() == nil && rows.Err() == nil {
			return fmt.Errorf("%w: %w", errUnreadable, err)
		}
		return err
	}
	for rows.Next() {
		if err := each(scan); err != nil {
			return err
		}
	}
	return rows.Err()
}
