package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
)

// Instances returns the next ids, in order, of the instances that have events.
func (s *SQL) Instances(ctx context.Context, after string, limit int) ([]string, error) {
	query, args := s.own("SELECT DISTINCT key FROM "+s.table("changes")+" WHERE kind = ? AND key > ?", int(Events), []byte(after))
	return s.ids(ctx, query+" ORDER BY key LIMIT ?", append(args, limit))
}

func (s *SQL) ids(ctx context.Context, query string, args arguments) (ids []string, err error) {
	err = s.query(ctx, query, args, func(scan scanner) error {
		var id []byte
		err := scan(&id)
		ids = append(ids, string(id))
		return err
	})
	return ids, err
}

type scanner func(targets ...any) error

func (s *SQL) query(ctx context.Context, query string, args arguments, each func(scanner) error) error {
	if err := s.reading.take(ctx); err != nil {
		return readError(err)
	}
	defer s.reading.give()
	return readError(s.readers.query(ctx, query, args, each))
}

func readError(err error) error {
	if _, isDamage := errors.AsType[*Damage](err); isDamage || err == nil {
		return err
	}
	return fmt.Errorf("reading the store: %w", err)
}

// eachRow runs a statement, and calls each for every row of its result.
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
