package store

import (
	"bytes"
	"context"
	"time"

	"github.com/forecheck/forecheck/access"

	"github.com/go-json-experiment/json"
)

// A Tombstone stands for a perform, a business event or a whole instance that was purged.
type Tombstone struct {
	At          time.Time           `json:"purged"`
	Permit      bool                `json:"permit,omitzero"`
	Obligations []access.Obligation `json:"obligations,omitempty"`
	// Request is the digest of a perform's.
	Request string `json:"request,omitempty"`
	// Key is that of what it stands for.
	Key string `json:"-"`
}

func isTombstone(body []byte) bool { return bytes.HasPrefix(body, []byte(`{"purged":`)) }

// A Tick says that time has passed, so that every server ends the same effects of rules at the same position.
type Tick struct {
	At time.Time `json:"at"`
	// PurgedUpTo is when the latest of all that has been purged arrived.
	PurgedUpTo time.Time `json:"purged_up_to,omitzero"`
}

// Page returns up to a thousand of the changes after one position and up to another, in order.
func (s *SQL) Page(ctx context.Context, after, upTo int64) ([]Change, error) {
	query, args := s.selectChanges("position > ? AND position <= ?", after, upTo)
	return s.changes(ctx, nil, query+" ORDER BY position LIMIT 1000", args)
}

func (s *SQL) purge(w writing, head *Head, purged map[int64]*Tombstone) error {
	if err := s.deduct(w, head, purged); err != nil {
		return err
	}
	var gone arguments
	for position, tombstone := range purged {
		if tombstone == nil {
			gone = append(gone, position)
			continue
		}
		body, err := json.Marshal(tombstone)
		if err == nil {
			err = w.exec(s.own("UPDATE "+s.table("changes")+" SET body = ?, parent = NULL WHERE position = ?", body, position))
		}
		if err != nil {
			return err
		}
		if s.tenant != "" {
			head.Bytes += int64(len(body))
		}
	}
	return inChunks(len(gone), func(from, to int) error {
		return w.exec(s.own("DELETE FROM "+s.table("changes")+" WHERE position IN ("+repeat("?", to-from)+")", gone[from:to]...))
	})
}

// deduct takes what is about to be purged off a tenant's size.
func (s *SQL) deduct(w writing, head *Head, purged map[int64]*Tombstone) error {
	if s.tenant == "" {
		return nil
	}
	var positions arguments
	for position := range purged {
		positions = append(positions, position)
	}
	return inChunks(len(positions), func(from, to int) error {
		query, args := s.own("SELECT coalesce(sum(length(body)), 0) FROM forecheck_tenant_changes WHERE position IN ("+repeat("?", to-from)+")", positions[from:to]...)
		var bytes int64
		statement, err := w.statement(query)
		if err == nil {
			err = statement.QueryRowContext(w.ctx, args...).Scan(&bytes)
		}
		head.Bytes -= bytes
		return err
	})
}
