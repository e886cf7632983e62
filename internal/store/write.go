package store

import (
	"context"
	"database/sql"
	"fmt"
)

// Append locks the log and calls plan with its head. The batch that plan returns is durable when Append
// returns nil, and the head has moved past it. After an error, it may or may not have been committed.
func (s *SQL) Append(ctx context.Context, plan func(*Head) (Batch, error)) error {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return fmt.Errorf("locking the store: %w", ctx.Err())
	}
	tx, err := s.writer.db.BeginTx(ctx, nil)
	if err != nil {
		return fmt.Errorf("writing to the store: %w", err)
	}
	defer func() { _ = tx.Rollback() }() // a no-op after a commit
	w := writing{ctx, s.writer, tx}
	query := selectHead // SQLite's transactions begin with the lock
	if s.shared {
		query += " FOR UPDATE"
	}
	var head Head
	statement, err := w.statement(query)
	if err == nil {
		err = head.scan(statement.QueryRowContext(ctx).Scan)
	}
	if err != nil {
		return fmt.Errorf("locking the store: %w", err)
	}
	batch, err := plan(&head)
	if err != nil || len(batch.Changes) == 0 && !batch.Amended {
		return err
	}
	if err := w.commit(&head, batch); err != nil {
		return fmt.Errorf("writing to the store: %w", err)
	}
	return nil
}

// transact runs statements that are no part of the log, as one transaction.
func (s *SQL) transact(ctx context.Context, do func(writing) error) error {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return fmt.Errorf("locking the store: %w", ctx.Err())
	}
	tx, err := s.writer.db.BeginTx(ctx, nil)
	if err != nil {
		return fmt.Errorf("writing to the store: %w", err)
	}
	defer func() { _ = tx.Rollback() }() // a no-op after a commit
	if err := do(writing{ctx, s.writer, tx}); err != nil {
		return fmt.Errorf("writing to the store: %w", err)
	}
	return tx.Commit()
}

type writing struct {
	ctx  context.Context
	pool *pool
	tx   *sql.Tx
}

func (w writing) statement(query string) (*sql.Stmt, error) {
	statement, err := w.pool.prepared(w.ctx, query)
	if err != nil {
		return nil, err
	}
	return w.tx.StmtContext(w.ctx, statement), nil
}

func (w writing) exec(query string, args arguments) error {
	statement, err := w.statement(query)
	if err == nil {
		_, err = statement.ExecContext(w.ctx, args...)
	}
	return err
}

func (w writing) commit(head *Head, batch Batch) error {
	err := inChunks(len(batch.Changes), func(from, to int) error {
		args := make(arguments, 0, 5*(to-from))
		for _, change := range batch.Changes[from:to] {
			r, err := change.row()
			if err != nil {
				return err
			}
			head.add(r.body)
			args = append(args, change.Position, int(r.kind), r.key, sql.Null[[]byte]{V: r.parent, Valid: r.parent != nil}, r.body)
		}
		return w.exec("INSERT INTO forecheck_changes VALUES "+repeat("(?,?,?,?,?)", to-from), args)
	})
	if err != nil {
		return err
	}
	if err := w.purge(batch.Purged); err != nil {
		return err
	}
	if err := w.markLive(batch.Live); err != nil {
		return err
	}
	head.Position += int64(len(batch.Changes))
	if err := w.moveHead(head, batch.Amended); err != nil {
		return err
	}
	return w.tx.Commit()
}

func (w writing) markLive(live map[string]bool) error {
	var started, ended arguments
	for id, isLive := range live {
		if isLive {
			started = append(started, []byte(id))
		} else {
			ended = append(ended, []byte(id))
		}
	}
	err := inChunks(len(started), func(from, to int) error {
		return w.exec("INSERT INTO forecheck_live VALUES "+repeat("(?)", to-from)+" ON CONFLICT DO NOTHING", started[from:to])
	})
	if err != nil {
		return err
	}
	return inChunks(len(ended), func(from, to int) error {
		return w.exec("DELETE FROM forecheck_live WHERE instance IN ("+repeat("?", to-from)+")", ended[from:to])
	})
}
