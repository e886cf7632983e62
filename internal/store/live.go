package store

import (
	"context"
	"database/sql"
)

// Live returns the instances that have started and not ended.
func (s *SQL) Live(ctx context.Context) (ids []string, _ error) {
	marks, args := s.own("SELECT instance, NULL FROM " + s.table("live") + " WHERE true")
	head, more := s.own("SELECT NULL, live FROM " + s.table("head") + " WHERE true")
	var sum checksum
	var expected sql.Null[checksum]
	err := s.query(ctx, marks+" UNION ALL "+head, append(args, more...), func(scan scanner) error {
		var id []byte
		var inHead sql.Null[checksum]
		if err := scan(&id, &inHead); err != nil {
			return err
		}
		if inHead.Valid {
			expected = inHead
		} else {
			ids, sum = append(ids, string(id)), sum.plus(checksumOf(id))
		}
		return nil
	})
	switch {
	case err == nil && !expected.Valid:
		return nil, s.withoutHead(ctx)
	case isUnreadable(err) || err == nil && sum != expected.V:
		return nil, s.damaged("the list of live instances is not as it was written")
	}
	return ids, err
}

// markLive changes the list of live instances, and returns by how much that changes the sum of their checksums.
func (s *SQL) markLive(w writing, live map[string]bool) (difference checksum, _ error) {
	var started, finished arguments
	for id, isLive := range live {
		if isLive {
			started = append(started, []byte(id))
		} else {
			finished = append(finished, []byte(id))
		}
	}
	counting := func(sign checksum) func(scanner) error {
		return func(scan scanner) error {
			var id []byte
			err := scan(&id)
			difference = difference.plus(sign * checksumOf(id))
			return err
		}
	}
	err := inChunks(len(started), func(from, to int) error {
		args := make(arguments, 0, 2*(to-from))
		for _, id := range started[from:to] {
			args = s.owned(append(args, id))
		}
		return w.query(w.ctx, s.insert("live", "instance", to-from)+" ON CONFLICT DO NOTHING RETURNING instance", args, counting(1))
	})
	if err != nil {
		return 0, err
	}
	err = inChunks(len(finished), func(from, to int) error {
		query := s.deletion(lookup{table: "live", column: "instance"}, to-from)
		return w.query(w.ctx, query+" RETURNING instance", s.owned(finished[from:to:to]), counting(-1))
	})
	return difference, err
}
