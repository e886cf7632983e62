package store

import (
	"context"
	"database/sql"
	"fmt"
	"maps"
)

// A Transaction has the log locked, until it is closed.
type Transaction interface {
	// Head returns the head. Changes to its generation and leases are stored with a batch that says so.
	Head() *Head
	// Commit appends a batch. If it returns nil, the batch is durable and the head has moved past it. After an
	// error, the batch may or may not have been stored.
	Commit(Batch) error
	Close()
}

type transaction struct {
	store *SQL
	ctx   context.Context
	head  Head
	// locked holds the lock on the head of a shared store, and end releases it.
	locked writing
	end    func()
}

// Begin locks the log and reads its head.
func (s *SQL) Begin(ctx context.Context) (_ Transaction, err error) {
	if err := s.turn.take(ctx); err != nil {
		return nil, fmt.Errorf("locking the store: %w", err)
	}
	t := &transaction{store: s, ctx: ctx}
	if s.shared {
		err = t.lockHead()
	} else {
		// Nobody else writes to this log, so its turn is lock enough. SQLite's one lock is taken only by the
		// commit, so that a slow transaction holds up no other tenant.
		t.head, err = s.takeHead(ctx)
	}
	if err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

// takeHead spares a run of writes a read each. A write fails if the store's head is another after all.
func (s *SQL) takeHead(ctx context.Context) (Head, error) {
	if head := s.written; head != nil {
		s.written = nil
		return *head, nil
	}
	return s.headFrom(ctx, s.writer)
}

func (t *transaction) lockHead() (err error) {
	t.locked, t.end, err = t.store.begin(t.ctx)
	if err != nil {
		return err
	}
	query, args := t.store.selectHead()
	statement, err := t.locked.statement(query + " FOR UPDATE")
	if err == nil {
		err = t.head.scan(statement.QueryRowContext(t.ctx, args...).Scan)
	}
	if err != nil {
		return fmt.Errorf("locking the store: %w", err)
	}
	return nil
}

func (t *transaction) Head() *Head { return &t.head }

func (t *transaction) Commit(batch Batch) error {
	s := t.store
	if batch.isEmpty() {
		return nil
	}
	if s.shared {
		return t.locked.finish(s.write(t.locked, &t.head, batch))
	}
	err := s.transact(t.ctx, func(w writing) error { return s.write(w, &t.head, batch) })
	if err == nil {
		s.written = new(t.head)
		s.written.Leases = maps.Clone(t.head.Leases)
	}
	return err
}

func (t *transaction) Close() {
	if t.end != nil {
		t.end()
	}
	t.store.turn.give()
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
			head.add(r.body)
			if s.tenant != "" {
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
