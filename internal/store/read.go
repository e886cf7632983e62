package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
)

func (s *SQL) selectChanges(condition string, args ...any) (string, arguments) {
	return s.own("SELECT position, kind, key, body FROM "+s.table("changes")+" WHERE "+condition, args...)
}

// ErrDiverged says that the log lacks changes which it once had.
var ErrDiverged = errors.New("the store has lost changes that this server has seen; if it was restored or has failed over, restart Forecheck")

// Between returns the changes that lead from one head to another.
func (s *SQL) Between(ctx context.Context, from, to Head) (changes []Change, err error) {
	if from.Position < to.Position {
		query, args := s.selectChanges("position > ? AND position <= ?", from.Position, to.Position)
		err = s.query(ctx, query+" ORDER BY position", args, func(scan scanner) error {
			change, body, err := scanChange(scan)
			from.add(body)
			changes = append(changes, change)
			return err
		})
	}
	if err == nil && (from.Position+int64(len(changes)) != to.Position || from.Sum != to.Sum) {
		return nil, ErrDiverged
	}
	return changes, err
}

// All returns the changes of one kind up to a position, in order.
func (s *SQL) All(ctx context.Context, kind Kind, upTo int64) ([]Change, error) {
	query, args := s.selectChanges("kind = ? AND position + 0 <= ?", int(kind), upTo)
	changes, err := s.changes(ctx, nil, query, args)
	return inOrder(changes), err
}

// Find returns the changes of one kind with any of the keys, up to a position, in order. For events it adds
// the starts of the instances that name one of the keys as their parent.
func (s *SQL) Find(ctx context.Context, kind Kind, keys []string, upTo int64) (changes []Change, err error) {
	err = inChunks(len(keys), func(from, to int) error {
		sought := make(arguments, 0, to-from+2)
		for _, key := range keys[from:to] {
			sought = append(sought, []byte(key))
		}
		sought = append(sought, upTo)
		// "+ 0" keeps the planner from walking the log by position.
		in := " IN (" + repeat("?", to-from) + ") AND position + 0 <= ?"
		query, args := s.selectChanges("key"+in+" AND kind = ?", append(sought, int(kind))...)
		if kind == Events {
			children, more := s.selectChanges("parent"+in, sought...)
			query, args = children+" UNION ALL "+query, slices.Concat(more, args)
		}
		changes, err = s.changes(ctx, changes, query, args)
		return err
	})
	return inOrder(changes), err
}

func inOrder(changes []Change) []Change {
	slices.SortFunc(changes, func(a, b Change) int { return cmp.Compare(a.Position, b.Position) })
	return slices.CompactFunc(changes, func(a, b Change) bool { return a.Position == b.Position })
}

// Live returns the instances that have started and not ended.
func (s *SQL) Live(ctx context.Context) ([]string, error) {
	query, args := s.own("SELECT instance FROM " + s.table("live") + " WHERE true")
	return s.ids(ctx, query, args)
}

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

func (s *SQL) changes(ctx context.Context, changes []Change, query string, args arguments) ([]Change, error) {
	err := s.query(ctx, query, args, func(scan scanner) error {
		change, _, err := scanChange(scan)
		changes = append(changes, change)
		return err
	})
	return changes, err
}

func scanChange(scan scanner) (_ Change, body []byte, _ error) {
	var position int64
	var r row
	if err := scan(&position, &r.kind, &r.key, &r.body); err != nil {
		return Change{}, nil, err
	}
	change, err := decode(position, r)
	return change, r.body, err
}

type scanner func(targets ...any) error

func (s *SQL) query(ctx context.Context, query string, args arguments, each func(scanner) error) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("reading the store: %w", err)
		}
	}()
	if err := s.reading.take(ctx); err != nil {
		return err
	}
	defer s.reading.give()
	statement, err := s.readers.prepared(ctx, query)
	if err != nil {
		return err
	}
	rows, err := statement.QueryContext(ctx, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := each(rows.Scan); err != nil {
			return err
		}
	}
	return rows.Err()
}
