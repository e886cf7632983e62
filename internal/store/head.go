package store

import (
	"context"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/internal/lease"
)

// The Head is the one row that every commit locks. Leases are kept in it, so each is granted either before a
// change, which then waits for it, or after.
type Head struct {
	// Position is that of the last change.
	Position int64
	// Generation is new whenever a server starts.
	Generation string
	Leases     map[string]lease.Lease
}

const selectHead = "SELECT position, generation, leases FROM forecheck_head"

// Head reads the head without locking it.
func (s *SQL) Head(ctx context.Context) (head Head, err error) {
	err = s.query(ctx, selectHead, nil, head.scan)
	return head, err
}

func (h *Head) scan(scan scanner) error {
	var leases []byte
	h.Leases = map[string]lease.Lease{}
	if err := scan(&h.Position, &h.Generation, &leases); err != nil || len(leases) == 0 {
		return err
	}
	return json.Unmarshal(leases, &h.Leases)
}

func (w writing) moveHead(head *Head, amended bool) error {
	if !amended {
		return w.exec("UPDATE forecheck_head SET position = ?", arguments{head.Position})
	}
	leases, err := json.Marshal(head.Leases)
	if err != nil {
		return err
	}
	return w.exec("UPDATE forecheck_head SET position = ?, generation = ?, leases = ?", arguments{head.Position, head.Generation, leases})
}
