package store

import (
	"context"
	"errors"
)

// ErrDiverged says that the log lacks changes which it once had.
var ErrDiverged = errors.New("the store has lost changes that this server has seen; if it was restored or has failed over, restart Forecheck")

// pageSize is how many rows one statement reads of the log in order.
const pageSize = 1000

// A cursor reads a log in order, and verifies that each row is intact and follows from the one before.
type cursor struct {
	store    *SQL
	position int64
	// hash is that at position, or nil if the cursor began within the log and has not read a row yet.
	hash *Hash
}

// next returns the next page of rows. The last of all is the one that accounts for upTo, which the log must have reached.
func (c *cursor) next(ctx context.Context, upTo int64) (rows []row, err error) {
	s, h := c.store, &hasher{tenant: c.store.tenant}
	last, args := s.own("SELECT position FROM "+s.table("changes")+" WHERE position >= ?", upTo)
	query, args := s.own("SELECT "+rowColumns+" FROM "+s.table("changes")+" WHERE position <= coalesce(("+last+" ORDER BY position LIMIT 1), ?) AND position > ?",
		append(args, upTo, c.position)...)
	err = s.query(ctx, query+" ORDER BY position LIMIT ?", append(args, pageSize), func(scan scanner) error {
		var r row
		if err := r.scan(scan); err != nil {
			return err
		}
		rows = append(rows, r)
		return c.advance(h, &r)
	})
	if isUnreadable(err) {
		return nil, s.damaged("change %d cannot be read", c.position+1)
	}
	if err == nil && len(rows) == 0 {
		return nil, c.missing()
	}
	return rows, err
}

func (c *cursor) advance(h *hasher, r *row) error {
	switch {
	case !h.isIntact(r):
		return c.store.damaged("%s", changedFault(r.position))
	case r.first() > c.position+1:
		return c.missing()
	case c.hash != nil && !r.isPurged() && h.hash(*c.hash, r) != Hash(r.hash):
		return c.store.damaged("change %d does not follow from the hash of the one before", r.position)
	}
	c.position, c.hash = r.position, (*Hash)(r.hash)
	return nil
}

func (c *cursor) missing() error { return c.store.damaged("change %d is missing", c.position+1) }

// Page returns up to a thousand of the changes after one position and up to another, in order.
func (s *SQL) Page(ctx context.Context, after, upTo int64) (changes []Change, _ error) {
	head, err := s.readHead(ctx, s.readers)
	if err != nil {
		return nil, err
	}
	upTo = min(upTo, head.Position)
	for c := (cursor{store: s, position: max(after, 0)}); c.position < upTo && len(changes) == 0; {
		rows, err := c.next(ctx, upTo)
		if err != nil {
			return nil, err
		}
		changes, err = appendChanges(changes, rows)
		if err != nil {
			return nil, err
		}
	}
	return changes, nil
}

// Between returns the changes that lead from one head to another.
func (s *SQL) Between(ctx context.Context, from, to Head) (changes []Change, _ error) {
	h, hash := &hasher{}, from.Hash
	c := cursor{store: s, position: from.Position}
	for c.position < to.Position {
		rows, err := c.next(ctx, to.Position)
		if err != nil {
			return nil, err
		}
		for i := range rows {
			hash = h.hash(hash, &rows[i])
		}
		changes, err = appendChanges(changes, rows)
		if err != nil {
			return nil, err
		}
	}
	// The rows are intact, so another hash means another history, or a purge of changes that the caller has not seen.
	if c.position != to.Position || hash != to.Hash {
		return nil, ErrDiverged
	}
	return changes, nil
}

func appendChanges(changes []Change, rows []row) ([]Change, error) {
	for i := range rows {
		if rows[i].kind == gaps {
			continue
		}
		change, err := decode(&rows[i])
		if err != nil {
			return nil, err
		}
		changes = append(changes, change)
	}
	return changes, nil
}
