package store

import (
	"bytes"
	"context"
)

// AppendOfKind appends an intact change of any kind, as a newer Forecheck could.
func (s *SQL) AppendOfKind(ctx context.Context, kind Kind) error {
	return s.transact(ctx, func(w writing) error {
		before, err := s.readHead(ctx, w)
		if err != nil {
			return err
		}
		after, r := before, row{position: before.Position + 1, kind: kind, key: []byte{}, body: []byte("{}")}
		after.Position, after.Hash = r.position, (&hasher{tenant: s.tenant}).chain(before.Hash, &r)
		if err := s.insertRows(w, []row{r}); err != nil {
			return err
		}
		return s.moveHead(w, &before, &after, false)
	})
}

// Forge replaces a text in a change's body, and mends the row's checksum, as someone who knows the format could.
func (s *SQL) Forge(ctx context.Context, position int64, text, forged string) error {
	return s.transact(ctx, func(w writing) error {
		rows, err := s.rowsToReplace(w, map[int64]*Tombstone{position: nil})
		if err != nil {
			return err
		}
		r := &rows[0]
		r.body = bytes.Replace(r.body, []byte(text), []byte(forged), 1)
		return w.exec(s.own("UPDATE "+s.table("changes")+" SET body = ?, checksum = ? WHERE position = ?",
			r.body, int64((&hasher{tenant: s.tenant}).checksum(r)), position))
	})
}

// Verify reads the whole log for damage.
func (s *SQL) Verify(ctx context.Context) error { return s.verify(ctx) }
