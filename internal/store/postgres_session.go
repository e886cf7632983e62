package store

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

// settings last for one transaction, so a pooler's other clients never meet them. They make a commit durable and
// replicated whatever the server's default, and let the warning of a cancelled wait for standbys through. The others
// leave the planner no choice but the index that gives a statement's order: see [lookup].
const settings = `SELECT
	set_config('synchronous_commit', CASE WHEN current_setting('synchronous_commit') IN ('off', 'local') THEN 'on' ELSE current_setting('synchronous_commit') END, true),
	set_config('client_min_messages', 'warning', true),
	set_config('enable_seqscan', 'off', true),
	set_config('enable_bitmapscan', 'off', true),
	set_config('enable_sort', 'off', true),
	set_config('enable_incremental_sort', 'off', true),
	set_config('max_parallel_workers_per_gather', '0', true),
	set_config('jit', 'off', true),`

// servingLimits take the head's lock away from a server that has frozen or been cut off, before the others give up
// waiting for it.
const servingLimits = `
	set_config('plan_cache_mode', 'force_generic_plan', true),
	set_config('idle_in_transaction_session_timeout', '2s', true),
	set_config('lock_timeout', '4s', true)`

const patientLimits = `
	set_config('idle_in_transaction_session_timeout', '1min', true),
	set_config('lock_timeout', '0', true),
	set_config('statement_timeout', '0', true)`

const (
	// answerTimeout is how long an open store waits for the first row of an answer, or for the next.
	answerTimeout = 5 * time.Second
	// patientTimeout is the same for a migration, a backup or a restore.
	patientTimeout = time.Hour
	// connectionTimeout is for getting a connection: waiting for one that is in use, or trying each host.
	connectionTimeout = 30 * time.Second
	// slowestUpload, in bytes a second, adds time for sending large arguments.
	slowestUpload = 4 << 20
	// maxQueued is how many statements go in one round trip.
	maxQueued = 32
	// keepAliveInterval is how often a transaction tells PostgreSQL that its server is still at work.
	keepAliveInterval = 400 * time.Millisecond
)

var (
	errNoAnswer     = errors.New("PostgreSQL has not answered a statement in time")
	errSessionEnded = errors.New("the transaction has ended")
)

// A postgresSession queues statements, and sends them together once an answer is needed.
type postgresSession struct {
	pool    *postgresPool
	timeout time.Duration
	// alive ends if the session must be given up, since the link is silent.
	alive context.Context

	// mu guards the rest, and is held during a round trip.
	mu   sync.Mutex
	conn *sql.Conn // nil before the first round trip
	// queued has the statements to send, and bytes is the size of their arguments.
	queued *pgx.Batch
	bytes  int
	timer  *time.Timer // ends the round trip under way
	err    error       // why no more can be sent
}

func (p *postgresPool) newSession(purpose purpose) *postgresSession {
	s := &postgresSession{pool: p, timeout: patientTimeout, alive: context.Background(), queued: &pgx.Batch{}}
	begin, setUp := "BEGIN ISOLATION LEVEL READ COMMITTED", settings+patientLimits // so that a locking read sees the latest head
	switch purpose {
	case serving:
		s.timeout, s.alive, setUp = answerTimeout, p.link.context(), settings+servingLimits
	case copying:
		begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
	case rebuilding:
	}
	if !p.restoring {
		setUp += ", pg_advisory_xact_lock_shared" + inUseLock
	}
	s.queue(begin, nil)
	s.queue(setUp, nil)
	return s
}

func (s *postgresSession) queue(query string, args arguments) *pgx.QueuedQuery {
	for _, arg := range args {
		data, _ := arg.([]byte)
		s.bytes += len(data)
	}
	return s.queued.Queue(numbered(query), args...)
}

// numbered replaces question marks with PostgreSQL's placeholders.
func numbered(query string) string {
	var text strings.Builder
	for n := 1; ; n++ {
		before, after, found := strings.Cut(query, "?")
		if !found {
			return text.String() + query
		}
		text.WriteString(before)
		text.WriteByte('$')
		text.WriteString(strconv.Itoa(n))
		query = after
	}
}

func (s *postgresSession) queueQuery(query string, args arguments, each func(scanner) error) {
	s.queue(query, args).Query(func(rows pgx.Rows) error {
		scan := func(targets ...any) error {
			if err := rows.Scan(targets...); err != nil { // the row has been received, so the fault is in its values
				return fmt.Errorf("%w: %w", errUnreadable, err)
			}
			return nil
		}
		for rows.Next() {
			s.timer.Reset(s.timeout)
			if err := each(scan); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *postgresSession) query(ctx context.Context, query string, args arguments, each func(scanner) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queueQuery(query, args, each)
	return s.flush(ctx)
}

func (s *postgresSession) exec(ctx context.Context, query string, args arguments) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queue(query, args)
	if s.queued.Len() < maxQueued {
		return s.err
	}
	return s.flush(ctx)
}

func (s *postgresSession) count(ctx context.Context, query string, args arguments) (changed int64, _ error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queue(query, args).Exec(func(tag pgconn.CommandTag) error {
		changed = tag.RowsAffected()
		return nil
	})
	err := s.flush(ctx)
	return changed, err
}

func (s *postgresSession) script(ctx context.Context, text string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.flush(ctx); err != nil {
		return err
	}
	return s.roundTrip(ctx, func(ctx context.Context, conn *pgx.Conn) error { return conn.PgConn().Exec(ctx, text).Close() })
}

// commit fails if its wait for the standbys may have been cancelled. PostgreSQL reports that as a success with a warning.
func (s *postgresSession) commit(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	cancelled := s.pool.cancelledWaits.Load()
	err := s.finish(ctx)
	if err == nil && s.pool.cancelledWaits.Load() != cancelled {
		return errNotReplicated
	}
	return err
}

func (s *postgresSession) finish(ctx context.Context) error {
	defer s.release(errSessionEnded)
	s.queue("COMMIT", nil)
	return s.flush(ctx)
}

func (s *postgresSession) end() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.conn != nil {
		s.queued, s.bytes = &pgx.Batch{}, 0
		s.queue("ROLLBACK", nil)
		_ = s.flush(context.Background()) // a failure closes the connection, which does the same
	}
	s.release(errSessionEnded)
}

// release gives the connection back, and makes later statements fail.
func (s *postgresSession) release(why error) {
	if s.conn != nil {
		_ = s.conn.Close() // it fails only if the pool has it already
	}
	s.conn, s.err = nil, why
}

// isOpen reports whether the session can take more statements.
func (s *postgresSession) isOpen() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err == nil
}

// keepAlive keeps PostgreSQL from ending the transaction as idle, for as long as this process runs and can reach it.
func (s *postgresSession) keepAlive() {
	time.AfterFunc(keepAliveInterval, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.conn != nil { // the next statement returns an error of this one
			_ = s.roundTrip(context.Background(), func(ctx context.Context, conn *pgx.Conn) error { return conn.Ping(ctx) })
		}
		if s.err == nil {
			s.keepAlive()
		}
	})
}

func (s *postgresSession) flush(ctx context.Context) error {
	batch := s.queued
	defer func() { s.queued, s.bytes = &pgx.Batch{}, 0 }()
	return s.roundTrip(ctx, func(ctx context.Context, conn *pgx.Conn) error {
		if conn.PgConn().CustomData()[isDirect] == true {
			for _, statement := range batch.QueuedQueries {
				if _, err := conn.Prepare(ctx, statement.SQL, statement.SQL); err != nil { // once for each connection
					return err
				}
			}
		}
		return conn.SendBatch(ctx, batch).Close()
	})
}

// roundTrip uses the connection within the session's deadline. An error closes the connection, which ends the
// transaction, and lets the next one find the primary if this host is no longer that.
func (s *postgresSession) roundTrip(ctx context.Context, use func(context.Context, *pgx.Conn) error) (err error) {
	if s.err != nil {
		return s.err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	if s.alive.Err() != nil {
		cancel(errSilent)
	}
	defer context.AfterFunc(s.alive, func() { cancel(errSilent) })()
	s.timer = time.AfterFunc(connectionTimeout, func() { cancel(errNoAnswer) })
	defer s.timer.Stop()
	if s.conn == nil {
		s.conn, err = s.pool.db.Conn(ctx)
	}
	if err == nil {
		s.timer.Reset(s.timeout + time.Duration(s.bytes)*time.Second/slowestUpload)
		var failed error
		err = s.conn.Raw(func(raw any) error {
			if failed = use(ctx, raw.(*stdlib.Conn).Conn()); failed != nil {
				return driver.ErrBadConn
			}
			return nil
		})
		err = cmp.Or(failed, err)
	}
	if err == nil {
		return nil
	}
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	s.release(err)
	return err
}
