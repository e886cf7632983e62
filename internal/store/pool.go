package store

import (
	"context"
	"database/sql"
	"strconv"
	"strings"
	"sync"
)

// A pool is a set of connections that prepares each statement once.
type pool struct {
	db *sql.DB
	// prepare is that of db, or of the one transaction that the pool serves.
	prepare  func(context.Context, string) (*sql.Stmt, error)
	numbered bool

	mu         sync.Mutex
	statements map[string]*sql.Stmt
}

func newPool(db *sql.DB, connections int, numbered bool) *pool {
	db.SetMaxOpenConns(connections + 1) // one more, to prepare a statement on while a transaction is open
	db.SetMaxIdleConns(connections + 1)
	return &pool{db: db, prepare: db.PrepareContext, numbered: numbered, statements: map[string]*sql.Stmt{}}
}

func (p *pool) prepared(ctx context.Context, query string) (*sql.Stmt, error) {
	p.mu.Lock()
	statement := p.statements[query]
	p.mu.Unlock()
	if statement != nil {
		return statement, nil
	}
	statement, err := p.prepare(ctx, p.bind(query))
	if err != nil {
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.statements[query] = statement // one that a race replaces is closed with the pool
	return statement, nil
}

func (p *pool) query(ctx context.Context, query string, args arguments, each func(scanner) error) error {
	statement, err := p.prepared(ctx, query)
	if err != nil {
		return err
	}
	return eachRow(ctx, statement, args, each)
}

func (p *pool) bind(query string) string {
	for n := 1; p.numbered && strings.Contains(query, "?"); n++ {
		query = strings.Replace(query, "?", "$"+strconv.Itoa(n), 1)
	}
	return query
}

// arguments are the values of a statement's placeholders.
type arguments = []any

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
