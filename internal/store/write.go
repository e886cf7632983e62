package store

import (
	"context"
	"errors"
	"maps"
	"strings"
)

// A Transaction has the log locked, until it is closed.
type Transaction interface {
	// Context returns the context of Begin. Reads with it use the transaction's connection, so that the holder of the
	// lock does not queue for another one behind those who wait for the lock.
	Context() context.Context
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
	// locked holds the lock on the head of a shared store.
	locked session
}

// lockedKey is the key, in a context, of the session that has a log locked.
type lockedKey struct{ *SQL }

// Begin locks the log and reads its head. All changes up to it are known to be replicated.
func (s *SQL) Begin(ctx context.Context) (Transaction, error) {
	t, err := s.lock(ctx)
	if err != nil {
		return nil, s.failedWrite(ctx, 0, err)
	}
	return t, nil
}

func (s *SQL) lock(ctx context.Context) (_ *transaction, err error) {
	if err := s.turn.take(ctx); err != nil {
		return nil, err
	}
	t := &transaction{store: s, ctx: ctx}
	if s.postgres {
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
	s := t.store
	if err := s.writers.take(t.ctx); err != nil {
		return err
	}
	t.locked, err = s.writer.begin(t.ctx, serving)
	if err != nil {
		s.writers.give()
		return err
	}
	t.ctx = context.WithValue(t.ctx, lockedKey{s}, t.locked)
	t.stored, err = s.selectHead(t.ctx, t.locked, " FOR UPDATE")
	if isLockTimeout(err) {
		return errors.Join(err, s.writer.query(t.ctx, endStalled, nil, ignoreRow))
	}
	if err != nil {
		return err
	}
	return s.awaitReplication(t.ctx, &t.stored)
}

func (t *transaction) Context() context.Context { return t.ctx }

func (t *transaction) Head() *Head { return &t.head }

func (t *transaction) Commit(batch Batch) (err error) {
	s := t.store
	if batch.isEmpty() {
		return nil
	}
	next := t.stored
	if batch.Amended {
		next.Generation, next.Leases = t.head.Generation, maps.Clone(t.head.Leases)
	}
	rows, bytes := make([]row, len(batch.Changes)), 0
	for i := range rows {
		rows[i], err = batch.Changes[i].row()
		if err != nil {
			return err
		}
		bytes += len(rows[i].body)
	}
	if err := t.finish(func(w writing) error { return s.write(w, &next, rows, batch) }); err != nil {
		return s.failedWrite(t.ctx, bytes, err)
	}
	t.head.Position, t.head.Hash, t.head.Bytes = next.Position, next.Hash, next.Bytes
	if !s.postgres {
		s.written = &next
	} else if next.hasStandbys {
		s.replicated.Store(&next.Hash)
	}
	return nil
}

// finish writes and commits.
func (t *transaction) finish(write func(writing) error) error {
	if t.locked == nil {
		return t.store.inTurn(t.ctx, write)
	}
	if err := write(writing{t.locked, t.ctx}); err != nil {
		return err
	}
	return t.locked.commit(t.ctx)
}

func (t *transaction) Close() {
	if t.locked != nil {
		t.locked.end()
		t.store.writers.give()
	}
	t.store.turn.give()
}

func (b *Batch) isEmpty() bool { return len(b.Changes) == 0 && !b.Amended }

// transact runs statements as one transaction.
func (s *SQL) transact(ctx context.Context, do func(writing) error) error {
	return s.failedWrite(ctx, 0, s.inTurn(ctx, do))
}

func (s *SQL) inTurn(ctx context.Context, do func(writing) error) error {
	if err := s.writers.take(ctx); err != nil {
		return err
	}
	defer s.writers.give()
	return inTransaction(ctx, s.writer, serving, do)
}

// write stores a batch, whose changes are given as rows, and moves the head past it.
func (s *SQL) write(w writing, head *headRow, rows []row, batch Batch) error {
	before, h, differences := *head, &hasher{tenant: s.tenant}, summaries{}
	for i := range rows {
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
