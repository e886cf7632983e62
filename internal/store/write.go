package store

import (
	"context"
	"database/sql"
	"fmt"
	"maps"
	"strings"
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
	// stored is the head as the transaction found it, and head the caller's copy.
	stored headRow
	head   Head
	// locked holds the lock on the head of a shared store, and end releases it.
	locked writing
	end    func()
}

// Begin locks the log and reads its head. All changes up to it are known to be replicated.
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
		t.stored, err = s.takeHead(ctx)
	}
	if err != nil {
		t.Close()
		return nil, err
	}
	t.head = t.stored.public()
	return t, nil
}

// takeHead spares a run of writes a read each. A write fails if the store's head is another after all.
func (s *SQL) takeHead(ctx context.Context) (headRow, error) {
	if head := s.written; head != nil {
		s.written = nil
		return *head, nil
	}
	return s.readHead(ctx, s.writer)
}

func (t *transaction) lockHead() (err error) {
	t.locked, t.end, err = t.store.begin(t.ctx)
	if err != nil {
		return err
	}
	t.stored, err = t.store.selectHead(t.ctx, t.locked, " FOR UPDATE")
	if err != nil {
		return err
	}
	return t.store.awaitReplication(t.ctx, &t.stored)
}

func (t *transaction) Head() *Head { return &t.head }

func (t *transaction) Commit(batch Batch) error {
	s := t.store
	if batch.isEmpty() {
		return nil
	}
	next := t.stored
	if batch.Amended {
		next.Generation, next.Leases = t.head.Generation, maps.Clone(t.head.Leases)
	}
	var err error
	if s.shared {
		err = s.finish(t.locked, s.write(t.locked, &next, batch))
	} else {
		err = s.transact(t.ctx, func(w writing) error { return s.write(w, &next, batch) })
	}
	if err != nil {
		return err
	}
	t.head.Position, t.head.Hash, t.head.Bytes = next.Position, next.Hash, next.Bytes
	if !s.shared {
		s.written = &next
	} else if next.hasStandbys {
		s.replicated.Store(&next.Hash)
	}
	return nil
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
	return s.finish(w, do(w))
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

// alone is for a transaction outside the store's pools. It prepares its own statements, so it sees its own changes
// to the schema.
func alone(ctx context.Context, d *dialect, tx *sql.Tx) writing {
	return writing{ctx, &pool{prepare: tx.PrepareContext, numbered: d.numbered, statements: map[string]*sql.Stmt{}}, tx}
}

func (w writing) statement(query string) (*sql.Stmt, error) {
	statement, err := w.pool.prepared(w.ctx, query)
	if err != nil || w.pool.db == nil {
		return statement, err
	}
	return w.tx.StmtContext(w.ctx, statement), nil
}

func (w writing) query(ctx context.Context, query string, args arguments, each func(scanner) error) error {
	statement, err := w.statement(query)
	if err != nil {
		return err
	}
	return eachRow(ctx, statement, args, each)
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
func (s *SQL) finish(w writing, err error) error {
	if err == nil {
		err = s.commitInFull(w.tx.Commit)
	}
	if err != nil {
		return fmt.Errorf("writing to the store: %w", err)
	}
	return nil
}

// write stores a batch, and moves the head past it.
func (s *SQL) write(w writing, head *headRow, batch Batch) (err error) {
	before, h := *head, &hasher{tenant: s.tenant}
	rows, differences := make([]row, len(batch.Changes)), summaries{}
	for i := range rows {
		rows[i], err = batch.Changes[i].row()
		if err != nil {
			return err
		}
		head.Position++
		head.Hash = h.chain(head.Hash, &rows[i])
		s.account(head, differences, &rows[i], 1)
	}
	if err := s.insertRows(w, rows); err != nil {
		return err
	}
	if err := s.purge(w, head, differences, batch.Purged); err != nil {
		return err
	}
	if err := s.addSummaries(w, differences); err != nil {
		return err
	}
	live, err := s.markLive(w, batch.Live)
	if err != nil {
		return err
	}
	head.live = head.live.plus(live)
	return s.moveHead(w, &before, head, batch.Amended)
}

// account counts a row in its key's summary and its tenant's size, or with a sign of -1 takes it off.
func (s *SQL) account(head *headRow, differences summaries, r *row, sign int64) {
	differences.add(r, sign)
	if s.tenant != "" {
		head.Bytes += sign * int64(len(r.body))
	}
}

func (s *SQL) insertRows(w writing, rows []row) error {
	return inChunks(len(rows), func(from, to int) error {
		args := make(arguments, 0, 8*(to-from))
		for i := from; i < to; i++ {
			args = s.owned(rows[i].appendValues(args))
		}
		return w.exec(s.insert("changes", rowColumns, to-from), args)
	})
}

// insert returns the statement that adds rows to one of the log's tables. Their values must go through owned.
func (s *SQL) insert(table, columns string, rows int) string {
	if s.tenant != "" {
		columns += ", tenant"
	}
	return s.insertInto(s.table(table), columns, rows)
}

func (d *dialect) insertInto(table, columns string, rows int) string {
	return d.insertVerb + " INTO " + table + " (" + columns + ") VALUES " + repeat("("+repeat("?", strings.Count(columns, ",")+1)+")", rows)
}
