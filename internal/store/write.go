package store

import (
	"context"
	"database/sql"
	"fmt"
	"maps"
)

// Append locks the log and calls plan with its head. The batch that plan returns is durable when Append
// returns nil, and the head has moved past it. After an error, it may or may not have been committed.
func (s *SQL) Append(ctx context.Context, plan func(*Head) (Batch, error)) error {
	if err := s.turn.take(ctx); err != nil {
		return fmt.Errorf("locking the store: %w", err)
	}
	defer s.turn.give()
	if s.shared {
		return s.appendShared(ctx, plan)
	}
	// Nobody else writes to this log, so its turn is lock enough. SQLite's one lock is taken only after the plan,
	// which may be slow, and so holds up no other tenant.
	head, err := s.takeHead(ctx)
	if err != nil {
		return err
	}
	batch, err := plan(&head)
	if err != nil || batch.isEmpty() {
		return err
	}
	if err = s.transact(ctx, func(w writing) error { return s.write(w, &head, batch) }); err == nil {
		s.written = new(head)
		s.written.Leases = maps.Clone(head.Leases)
	}
	return err
}

// takeHead spares a run of writes a read each. A write fails if the store's head is another after all.
func (s *SQL) takeHead(ctx context.Context) (Head, error) {
	if head := s.written; head != nil {
		s.written = nil
		return *head, nil
	}
	return s.headFrom(ctx, s.writer)
}

func (s *SQL) appendShared(ctx context.Context, plan func(*Head) (Batch, error)) error {
	w, end, err := s.begin(ctx)
	if err != nil {
		return err
	}
	defer end()
	var head Head
	query, args := s.selectHead()
	statement, err := w.statement(query + " FOR UPDATE")
	if err == nil {
		err = head.scan(statement.QueryRowContext(ctx, args...).Scan)
	}
	if err != nil {
		return fmt.Errorf("locking the store: %w", err)
	}
	batch, err := plan(&head)
	if err != nil || batch.isEmpty() {
		return err
	}
	return w.finish(s.write(w, &head, batch))
}

func (b *Batch) isEmpty() bool { return len(b.Changes) == 0 && !b.Amended }

// transact runs statements as one transaction.
func (s *SQL) transact(ctx context.Context, do func(writing) error) error {
	w, end, err := s.begin(ctx)
	if err != nil {
		return err
	}
	defer end()
	return w.finish(do(w))
}

func (s *SQL) begin(ctx context.Context) (_ writing, end func(), _ error) {
	if err := s.writers.take(ctx); err != nil {
		return writing{}, nil, fmt.Errorf("locking the store: %w", err)
	}
	tx, err := s.writer.db.BeginTx(ctx, nil)
	if err != nil {
		s.writers.give()
		return writing{}, nil, fmt.Errorf("writing to the store: %w", err)
	}
	return writing{ctx, s.writer, tx}, func() {
		_ = tx.Rollback() // a no-op after a commit
		s.writers.give()
	}, nil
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

// count is exec, and returns how many rows were changed.
func (w writing) count(query string, args arguments) (int64, error) {
	statement, err := w.statement(query)
	if err != nil {
		return 0, err
	}
	result, err := statement.ExecContext(w.ctx, args...)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

// finish commits, unless there was an error.
func (w writing) finish(err error) error {
	if err == nil {
		err = w.tx.Commit()
	}
	if err != nil {
		return fmt.Errorf("writing to the store: %w", err)
	}
	return nil
}

func (s *SQL) write(w writing, head *Head, batch Batch) error {
	before := *head
	err := inChunks(len(batch.Changes), func(from, to int) error {
		args := make(arguments, 0, 6*(to-from))
		for _, change := range batch.Changes[from:to] {
			r, err := change.row()
			if err != nil {
				return err
			}
			if head.add(r.body); s.tenant != "" {
				head.Bytes += int64(len(r.body))
			}
			args = s.owned(append(args, change.Position, int(r.kind), r.key, sql.Null[[]byte]{V: r.parent, Valid: r.parent != nil}, r.body))
		}
		return w.exec(s.insert("changes", to-from, args), args)
	})
	if err != nil {
		return err
	}
	if err := s.purge(w, head, batch.Purged); err != nil {
		return err
	}
	if err := s.markLive(w, batch.Live); err != nil {
		return err
	}
	head.Position += int64(len(batch.Changes))
	return s.moveHead(w, before, head, batch.Amended)
}

func (s *SQL) insert(table string, rows int, args arguments) string {
	return "INSERT INTO " + s.table(table) + " VALUES " + repeat("("+repeat("?", len(args)/rows)+")", rows)
}

func (s *SQL) markLive(w writing, live map[string]bool) error {
	var started, ended arguments
	for id, isLive := range live {
		if isLive {
			started = append(started, []byte(id))
		} else {
			ended = append(ended, []byte(id))
		}
	}
	err := inChunks(len(started), func(from, to int) error {
		args := make(arguments, 0, 2*(to-from))
		for _, id := range started[from:to] {
			args = s.owned(append(args, id))
		}
		return w.exec(s.insert("live", to-from, args)+" ON CONFLICT DO NOTHING", args)
	})
	if err != nil {
		return err
	}
	return inChunks(len(ended), func(from, to int) error {
		return w.exec(s.own("DELETE FROM "+s.table("live")+" WHERE instance IN ("+repeat("?", to-from)+")", ended[from:to]...))
	})
}
