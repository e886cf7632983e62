package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/internal/cluster/lease"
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
	// Bytes is the size of a tenant's changes. The default tenant's is not kept.
	Bytes int64
}

// Head reads the head without locking it.
func (s *SQL) Head(ctx context.Context) (Head, error) { return s.headFrom(ctx, s.readers) }

func (s *SQL) headFrom(ctx context.Context, p *pool) (head Head, _ error) {
	query, args := s.selectHead()
	statement, err := p.prepared(ctx, query)
	if err == nil {
		err = head.scan(statement.QueryRowContext(ctx, args...).Scan)
	}
	if err != nil {
		return head, fmt.Errorf("reading the store: %w", err)
	}
	return head, nil
}

func (s *SQL) selectHead() (string, arguments) {
	if s.tenant == "" {
		return "SELECT position, sum, generation, leases, 0 FROM forecheck_head", nil
	}
	return "SELECT position, sum, generation, leases, bytes FROM forecheck_tenant_head WHERE tenant = ?", arguments{s.tenant}
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func (h *Head) add(body []byte) { h.Sum = crc32.Update(h.Sum, castagnoli, body) }

func (h *Head) scan(scan scanner) error {
	var leases []byte
	h.Leases = map[string]lease.Lease{}
	if err := scan(&h.Position, &h.Sum, &h.Generation, &leases, &h.Bytes); errors.Is(err, sql.ErrNoRows) {
		return ErrNoLog
	} else if err != nil || len(leases) == 0 {
		return err
	}
	return json.Unmarshal(leases, &h.Leases)
}

func (s *SQL) moveHead(w writing, from Head, head *Head, amended bool) error {
	query, args := "UPDATE "+s.table("head")+" SET position = ?, sum = ?", arguments{head.Position, int64(head.Sum)}
	if amended {
		leases, err := json.Marshal(head.Leases)
		if err != nil {
			return err
		}
		query, args = query+", generation = ?, leases = ?", append(args, head.Generation, leases)
	}
	if s.tenant != "" {
		query, args = query+", bytes = ?", append(args, head.Bytes)
	}
	moved, err := w.count(s.own(query+" WHERE position = ? AND sum = ?", append(args, from.Position, int64(from.Sum))...))
	if err == nil && moved == 0 {
		return errors.New("the log has been ended or replaced")
	}
	return err
}
