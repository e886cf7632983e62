package store

import (
	"context"
	"database/sql"
	"maps"
	"slices"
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

var byInstance = lookup{table: "live", column: "instance"}

// markLive changes the list of live instances, and returns by how much that changes the sum of their checksums.
func (s *SQL) markLive(w writing, live map[string]bool) (difference checksum, _ error) {
	ids := slices.Sorted(maps.Keys(live))
	listed, err := s.listedAsLive(w, ids)
	if err != nil {
		return 0, err
	}
	var started, finished arguments
	for _, id := range ids {
		key := []byte(id)
		switch {
		case live[id] == listed[id]:
		case live[id]:
			started = append(started, key)
			difference = difference.plus(checksumOf(key))
		default:
			finished = append(finished, key)
			difference = difference.plus(-checksumOf(key))
		}
	}
	err = inChunks(len(started), func(from, to int) error {
		args := make(arguments, 0, 2*(to-from))
		for _, id := range started[from:to] {
			args = s.owned(append(args, id))
		}
		return w.exec(s.insert("live", "instance", to-from), args)
	})
	if err != nil {
		return 0, err
	}
	return difference, s.deleteRows(w, byInstance, finished)
}

// listedAsLive returns those of some ids that are on the list.
func (s *SQL) listedAsLive(w writing, ids []string) (map[string]bool, error) {
	listed := map[string]bool{}
	for some := range slices.Chunk(ids, largestChunk) {
		values := padded(some)
		err := w.query(w.ctx, "SELECT instance"+s.from(byInstance, len(values)), s.owned(values), func(scan scanner) error {
			var id []byte
			err := scan(&id)
			listed[string(id)] = true
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return listed, nil
}
