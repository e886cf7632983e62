package store

import (
	"cmp"
	"context"
)

// verifyAll reads every log of a store that nobody writes to, and returns the first damage.
func (s *SQL) verifyAll(ctx context.Context) error {
	logs, err := s.logs(ctx)
	if err != nil {
		return err
	}
	for _, log := range logs {
		if err := log.verify(ctx); err != nil {
			return err
		}
	}
	return nil
}

// logs returns the default tenant's log, and every other that has not been ended.
func (s *SQL) logs(ctx context.Context) ([]*SQL, error) {
	const query = `SELECT tenant FROM forecheck_tenant_head UNION SELECT tenant FROM forecheck_tenant_keys
		EXCEPT SELECT tenant FROM forecheck_tenant_keys WHERE kind = ? ORDER BY tenant`
	ids, err := s.ids(ctx, query, arguments{int(ended)})
	logs := []*SQL{s}
	for _, id := range ids {
		logs = append(logs, s.Tenant(id))
	}
	return logs, err
}

// verify follows the chain from its start to the head, and checks the other tables against it.
func (s *SQL) verify(ctx context.Context) error {
	head, err := s.readHead(ctx, s.readers)
	if err != nil {
		return err
	}
	c := cursor{store: s, hash: &Hash{}}
	var expected total
	for c.position < head.Position {
		rows, err := c.next(ctx, head.Position)
		if err != nil {
			return err
		}
		page := summaries{}
		for i := range rows {
			page.add(&rows[i], 1)
		}
		for key, summary := range page {
			expected.add(key, summary)
		}
	}
	later, args := s.own("SELECT key FROM "+s.table("changes")+" WHERE position NOT BETWEEN 1 AND ?", head.Position)
	strays, err := s.ids(ctx, later+" LIMIT 1", args)
	if err != nil {
		return err
	}
	if c.position != head.Position || *c.hash != head.Hash || len(strays) > 0 {
		return s.damaged("its changes do not end at its head, which is at change %d", head.Position)
	}
	if err := cmp.Or(s.verifyKeys(ctx, expected), s.verifyKeysAreBytes(ctx)); err != nil {
		return err
	}
	_, err = s.Live(ctx)
	return err
}

// A total stands for all summaries of a log. Each counts with a weight that comes from its key, so the parts of one
// key's summary add up to the same total as the whole, and no list of keys has to be kept.
type total summary

func (t *total) add(k summaryKey, s summary) {
	weight := checksumOf(append([]byte(k.key), byte(k.kind))) | 1
	t.changes += int64(weight) * s.changes
	t.checksum = t.checksum.plus(weight * s.checksum)
}

func (s *SQL) verifyKeys(ctx context.Context, expected total) error {
	var stored total
	query, args := s.own("SELECT kind, key, changes, checksum FROM " + s.table("keys") + " WHERE true")
	err := s.query(ctx, query, args, func(scan scanner) error {
		var kind Kind
		var key []byte
		var one summary
		err := scan(&kind, &key, &one.changes, &one.checksum)
		stored.add(summaryKey{kind, string(key)}, one)
		return err
	})
	if isUnreadable(err) || err == nil && stored != expected {
		return s.damaged("the table %s does not agree with its changes", s.table("keys"))
	}
	return err
}

// verifyKeysAreBytes finds a key that was stored as text, as an edit by hand leaves it. It reads the same, but no
// look-up finds it. SQLite sorts text before all bytes.
func (s *SQL) verifyKeysAreBytes(ctx context.Context) error {
	for _, place := range [][2]string{{"changes", "key"}, {"changes", "parent"}, {"keys", "key"}} {
		table, column := s.table(place[0]), place[1]
		query, args := s.own("SELECT "+column+" FROM "+table+" WHERE "+column+" < ?", []byte{})
		found, err := s.ids(ctx, query+" LIMIT 1", args)
		if err != nil {
			return err
		}
		if len(found) > 0 {
			return s.damaged("the table %s has the %s %q as text, not as bytes", table, column, found[0])
		}
	}
	return nil
}
