package store

import (
	"context"
	"hash/crc32"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/internal/lease"
)

// The Head is the one row that every commit locks. Leases are kept in it, so each is granted either before a
// change, which then waits for it, or after.
type Head struct {
	// Position is that of the last change.
	Position int64
	// Sum is a checksum of the changes so far. It tells this log from one that went back and then on in another way.
	Sum uint32
	// Generation is new whenever a server starts.
	Generation string
	Leases     map[string]lease.Lease
}

const selectHead = "SELECT position, sum, generation, leases FROM forecheck_head"

// Head reads the head without locking it.
func (s *SQL) Head(ctx context.Context) (head Head, err error) {
	err = s.query(ctx, selectHead, nil, head.scan)
	return head, err
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func (h *Head) add(body []byte) { h.Sum = crc32.Update(h.Sum, castagnoli, body) }

func (h *Head) scan(scan scanner) error {
	var leases []byte
	h.Leases = map[string]lease.Lease{}
	if err := scan(&h.Position, &h.Sum, &h.Generation, &leases); err != nil || len(leases) == 0 {
		return err
	}
	return json.Unmarshal(leases, &h.Leases)
}

func (w writing) moveHead(head *Head, amended bool) error {
	if !amended {
		return w.exec("UPDATE forecheck_head SET position = ?, sum = ?", arguments{head.Position, int64(head.Sum)})
	}
	leases, err := json.Marshal(head.Leases)
	if err != nil {
		return err
	}
	return w.exec("UPDATE forecheck_head SET position = ?, sum = ?, generation = ?, leases = ?", arguments{head.Position, int64(head.Sum), head.Generation, leases})
}
