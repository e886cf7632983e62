package store

import (
	"context"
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

// query reads on a connection of the pool, or on that of the context's transaction.
func (s *SQL) query(ctx context.Context, query string, args arguments, each func(scanner) error) error {
	if locked, _ := ctx.Value(lockedKey{s}).(*postgresSession); locked != nil && locked.isOpen() {
		return s.failed(ctx, cannotRead, locked.query(ctx, query, args, each))
	}
	if err := s.reading.take(ctx); err != nil {
		return s.failed(ctx, cannotRead, err)
	}
	defer s.reading.give()
	return s.failed(ctx, cannotRead, s.readers.query(ctx, query, args, each))
}
