package store

import (
	"context"
	"encoding/binary"
	"errors"
	"maps"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/internal/cluster/lease"
)

// The Head is the one row that every commit locks. Leases are kept in it, so each is granted either before a
// change, which then waits for it, or after.
type Head struct {
	// Position is that of the last change.
	Position int64
	// Hash is that of the last change. It tells this log from one that went back and then on in another way.
	Hash Hash
	// Generation is new whenever a server starts.
	Generation string
	Leases     map[string]lease.Lease
	// Bytes is the size of a tenant's changes. The default tenant's is not kept.
	Bytes int64
}

// A headRow is a head as the database holds it.
type headRow struct {
	Head
	// leases is the encoding of Leases.
	leases []byte
	// live is the sum of the checksums of the live instances' ids.
	live checksum
	// migrated is the position of the last change that was written before the log had a chain, and hashed later.
	migrated int64
	checksum checksum
	// hasStandbys is set if the database waits for synchronous standbys when it commits. It is not stored.
	hasStandbys bool
}

func (h *headRow) computeChecksum(tenant string) checksum {
	b := appendFields(make([]byte, 0, 256), h.Hash[:], []byte(h.Generation), h.leases, []byte(tenant))
	for _, number := range [...]int64{h.Position, h.Bytes, int64(h.live), h.migrated} {
		b = binary.BigEndian.AppendUint64(b, uint64(number))
	}
	return checksumOf(b)
}

// public returns a copy that the caller may change.
func (h *headRow) public() Head {
	head := h.Head
	head.Leases = maps.Clone(head.Leases)
	return head
}

// Head reads the head without locking it. All changes up to it are known to be replicated.
func (s *SQL) Head(ctx context.Context) (Head, error) {
	head, err := s.readHead(ctx, s.readers)
	if err == nil {
		err = s.awaitReplication(ctx, &head)
	}
	if err != nil {
		return Head{}, s.failed(ctx, cannotRead, err)
	}
	return head.Head, nil
}

func (s *SQL) readHead(ctx context.Context, from querier) (headRow, error) {
	head, err := s.selectHead(ctx, from, "")
	return head, s.failed(ctx, cannotRead, err)
}

func (s *SQL) selectHead(ctx context.Context, from querier, locking string) (h headRow, _ error) {
	size := "0"
	if s.tenant != "" {
		size = "bytes"
	}
	query, args := s.own("SELECT position, hash, generation, leases, live, migrated, checksum, " + size + ", " + s.hasStandbys +
		" FROM " + s.table("head") + " WHERE true")
	var hash []byte
	rows := 0
	err := from.query(ctx, query+locking, args, func(scan scanner) error {
		rows++
		return scan(&h.Position, &hash, &h.Generation, &h.leases, &h.live, &h.migrated, &h.checksum, &h.Bytes, &h.hasStandbys)
	})
	copy(h.Hash[:], hash)
	switch {
	case err != nil && !isUnreadable(err):
		return h, err
	case err == nil && rows == 0:
		return h, s.withoutHead(ctx)
	case err != nil || rows > 1 || len(hash) != len(h.Hash) || h.checksum != h.computeChecksum(s.tenant):
		return h, s.damaged("its head is not as it was written")
	}
	h.Leases = map[string]lease.Lease{}
	if len(h.leases) == 0 {
		return h, nil
	}
	return h, json.Unmarshal(h.leases, &h.Leases)
}

// withoutHead returns why a log has no head: it has been ended or never begun, or else it is damaged.
func (s *SQL) withoutHead(ctx context.Context) error {
	if s.tenant != "" {
		// Another server may have begun the log just now.
		const query = `SELECT kind FROM forecheck_tenant_keys WHERE tenant = ?
			AND NOT EXISTS (SELECT 1 FROM forecheck_tenant_head WHERE tenant = ?) ORDER BY kind LIMIT 1`
		lowest := ended
		if err := s.query(ctx, query, arguments{s.tenant, s.tenant}, func(scan scanner) error { return scan(&lowest) }); err != nil {
			return err
		}
		if lowest == ended {
			return ErrNoLog
		}
	}
	return s.damaged("its head is missing")
}

var errReplaced = errors.New("the log has been ended or replaced")

// moveHead replaces one head with another, whose checksum it sets.
func (s *SQL) moveHead(w writing, from, to *headRow, amended bool) (err error) {
	query, args := "UPDATE "+s.table("head")+" SET position = ?, hash = ?, live = ?", arguments{to.Position, to.Hash[:], int64(to.live)}
	if amended {
		to.leases, err = json.Marshal(to.Leases)
		if err != nil {
			return err
		}
		query, args = query+", generation = ?, leases = ?", append(args, to.Generation, to.leases)
	}
	if s.tenant != "" {
		query, args = query+", bytes = ?", append(args, to.Bytes)
	}
	to.checksum = to.computeChecksum(s.tenant)
	moved, err := w.count(s.own(query+", checksum = ? WHERE checksum = ?", append(args, int64(to.checksum), int64(from.checksum))...))
	if err == nil && moved == 0 {
		return errReplaced
	}
	return err
}
