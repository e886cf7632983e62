package store

import (
	"context"
	"strconv"
	"strings"
)

// A querier runs a statement, and calls each for every row of its result. Placeholders are question marks.
type querier interface {
	query(ctx context.Context, query string, args arguments, each func(scanner) error) error
}

// A database is a pool of connections to SQLite or PostgreSQL.
type database interface {
	querier
	begin(context.Context, purpose) (session, error)
	close() error
}

// A purpose says what a transaction is for.
type purpose int

const (
	// serving is the work of an open store, in which every statement must be answered within seconds.
	serving purpose = iota
	// rebuilding is a migration or a restore, which may change the schema and take long.
	rebuilding
	// copying reads everything as it is at one moment, which may take long.
	copying
)

// A session is one transaction. After an error it can only be ended.
type session interface {
	querier
	// exec may put a statement off until the next call, which then returns its error. The arguments must not change.
	exec(ctx context.Context, query string, args arguments) error
	// count runs a statement at once, and returns how many rows it changed.
	count(ctx context.Context, query string, args arguments) (int64, error)
	// script runs several statements that have no arguments.
	script(ctx context.Context, text string) error
	commit(context.Context) error
	// end rolls back what is not committed.
	end()
}

// A writing is a session with the context in which it runs.
type writing struct {
	session
	ctx context.Context
}

func (w writing) exec(query string, args arguments) error { return w.session.exec(w.ctx, query, args) }

func (w writing) count(query string, args arguments) (int64, error) {
	return w.session.count(w.ctx, query, args)
}

// inTransaction commits what do has done, unless it fails.
func inTransaction(ctx context.Context, db database, p purpose, do func(writing) error) error {
	tx, err := db.begin(ctx, p)
	if err != nil {
		return err
	}
	defer tx.end()
	if err := do(writing{tx, ctx}); err != nil {
		return err
	}
	return tx.commit(ctx)
}

// arguments are the values of a statement's placeholders.
type arguments = []any

// A scanner copies the columns of one row into variables.
type scanner func(targets ...any) error

// into reads each row into the same variables.
func into(targets ...any) func(scanner) error {
	return func(scan scanner) error { return scan(targets...) }
}

func ignoreRow(scanner) error { return nil }

// A dialect is all the SQL that differs between the databases.
type dialect struct {
	migrations string
	// postgres is set for PostgreSQL, where several servers can write, and so must lock the head.
	postgres bool
	// insertVerb begins an insert whose failure ends its transaction.
	insertVerb string
	// hasStandbys is an expression that is true if commits wait for synchronous standbys.
	hasStandbys string
	// countTables counts the tables with a name.
	countTables string
	// lockFormat lets servers that start together migrate in turn.
	lockFormat string
}

// placeholder returns the placeholder for a statement's nth argument, which it can then use more than once.
func (d *dialect) placeholder(n int) string {
	if d.postgres {
		return "$" + strconv.Itoa(n)
	}
	return "?" + strconv.Itoa(n)
}

// placeholders returns those of a statement's first arguments, with a separator between them.
func (d *dialect) placeholders(count int, separator string) string {
	mark := byte('?')
	if d.postgres {
		mark = '$'
	}
	text := make([]byte, 0, count*(len("?64")+len(separator)))
	for n := range int64(count) {
		if n > 0 {
			text = append(text, separator...)
		}
		text = strconv.AppendInt(append(text, mark), n+1, 10)
	}
	return string(text)
}

// largestChunk is the most rows or keys that one statement takes.
const largestChunk = 64

// inChunks splits n items into runs of a few fixed sizes, which keeps the number of distinct statements small.
func inChunks(n int, do func(from, to int) error) error {
	for from, size := 0, largestChunk; from < n; from += size {
		for from+size > n {
			size /= 2
		}
		if err := do(from, from+size); err != nil {
			return err
		}
	}
	return nil
}

func repeat(item string, n int) string { return item + strings.Repeat(","+item, n-1) }
