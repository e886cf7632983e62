package store

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

var postgresDialect = dialect{
	migrations: "postgres", postgres: true, insertVerb: "INSERT",
	hasStandbys: "current_setting('synchronous_standby_names') <> ''",
	countTables: "SELECT count(*) FROM pg_tables WHERE schemaname = current_schema() AND tablename = ?",
	lockFormat:  "SELECT pg_advisory_xact_lock(hashtextextended('forecheck format: ' || coalesce(current_schema(), ''), 0))",
}

// inUseLock is the key of an advisory lock. Whoever uses a store shares it, and a restore needs it for itself.
const inUseLock = "(hashtextextended('forecheck in use: ' || coalesce(current_schema(), ''), 0))"

// A postgres is the way to a PostgreSQL store.
type postgres struct {
	config *pgx.ConnConfig
	// place names the database without its password.
	place string
	// restoring is set for the connections of a restore, which do not count as a use of the store.
	restoring bool
	// cancelledWaits counts the commits that returned without the standbys having confirmed them.
	cancelledWaits atomic.Int64
	link           link
}

func parsePostgres(location string) (*postgres, error) {
	config, err := pgx.ParseConfig(location)
	if err != nil { // its text could show a password
		return nil, errors.New("the store's URL cannot be used; write it as postgres://user:password@host:5432/database?sslmode=require, with special characters percent-encoded")
	}
	p := &postgres{config: config, place: config.Database + " on " + config.Host}
	p.link.restore()
	config.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe // which leaves nothing on the server
	config.ConnectTimeout = cmp.Or(config.ConnectTimeout, answerTimeout)
	config.OnNotice = func(_ *pgconn.PgConn, notice *pgconn.Notice) {
		if notice.Routine == "SyncRepWaitForLSN" { // the message itself is in the server's language
			p.cancelledWaits.Add(1)
		}
	}
	return p, nil
}

func openPostgres(ctx context.Context, location string) (*SQL, error) {
	p, err := parsePostgres(location)
	if err != nil {
		return nil, err
	}
	writer, readers := p.pool(tenantWriters+2), p.pool(readConnections) // the default tenant and the registry have their own
	s, err := connect(ctx, postgresDialect, writer, readers, p.watchLink(writer, readers))
	if err != nil {
		return nil, fmt.Errorf("%w %s: %w", ErrOpening, p.place, err)
	}
	return s, nil
}

// isDirect is the key, in a connection's own data, of whether it leads to PostgreSQL itself and not to a pooler.
const isDirect = "direct"

// greet finds out whether a new connection has a session to itself. Only such a one keeps anything between
// transactions: its prepared statements, and the lock that tells a restore of it.
func (p *postgres) greet(ctx context.Context, conn *pgx.Conn) error {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	// A pooler gives its clients a made-up process id.
	query := fmt.Sprintf("SELECT direct, CASE WHEN direct AND %t THEN pg_try_advisory_lock_shared%s ELSE true END FROM (SELECT pg_backend_pid() = %d) AS session(direct)",
		!p.restoring, inUseLock, conn.PgConn().PID())
	var direct, admitted bool
	err := conn.QueryRow(ctx, query, pgx.QueryExecModeExec).Scan(&direct, &admitted)
	if err == nil && !admitted {
		err = errors.New("a restore is under way")
	}
	if err != nil {
		return errors.Join(err, conn.Close(ctx))
	}
	conn.PgConn().CustomData()[isDirect] = direct
	return nil
}

// isLost pings a connection that has been idle, within a deadline, which the driver's own ping lacks. A connection
// that fails is closed, so the driver then replaces it.
func isLost(ctx context.Context, idle stdlib.ShouldPingParams) bool {
	if idle.IdleDuration < time.Second {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, silenceTimeout)
	defer cancel()
	return idle.Conn.Ping(ctx) != nil
}

// A postgresPool is a set of connections. Package sql only keeps them: statements go to pgx, which can send several
// in one round trip.
type postgresPool struct {
	*postgres
	db   *sql.DB
	size int
}

func (p *postgres) pool(size int) *postgresPool {
	db := stdlib.OpenDB(*p.config, stdlib.OptionAfterConnect(p.greet), stdlib.OptionShouldPing(isLost))
	db.SetMaxOpenConns(size)
	db.SetMaxIdleConns(size)
	return &postgresPool{p, db, size}
}

func (p *postgresPool) query(ctx context.Context, query string, args arguments, each func(scanner) error) error {
	s := p.newSession(serving)
	s.queueQuery(query, args, each)
	return s.finish(ctx)
}

func (p *postgresPool) begin(_ context.Context, purpose purpose) (session, error) {
	return p.openSession(purpose), nil
}

// openSession returns a session that may be left idle. It must be ended.
func (p *postgresPool) openSession(purpose purpose) *postgresSession {
	s := p.newSession(purpose)
	s.keepAlive()
	return s
}

// closeIdle makes later statements open new connections.
func (p *postgresPool) closeIdle() {
	p.db.SetMaxIdleConns(0)
	p.db.SetMaxIdleConns(p.size)
}

func (p *postgresPool) close() error { return p.db.Close() }

// endStalled ends the transactions of this store's servers that have written or locked, and then stalled in the middle
// of a statement or its answer. PostgreSQL's timeout for idle transactions does not cover those.
const endStalled = `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
	WHERE backend_xid IS NOT NULL AND wait_event IN ('ClientRead', 'ClientWrite') AND query_start < now() - interval '3s'
	AND datname = current_database() AND pid IN (SELECT pid FROM pg_locks
		WHERE locktype = 'advisory' AND mode = 'ShareLock' AND (classid::bigint << 32 | objid::bigint) = ` + inUseLock + `)`

func isLockTimeout(err error) bool {
	const lockNotAvailable = "55P03"
	fault, ok := errors.AsType[*pgconn.PgError](err)
	return ok && fault.Code == lockNotAvailable
}
