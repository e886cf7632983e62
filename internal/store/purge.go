package store

import (
	"bytes"
	"context"
	"time"

	"github.com/go-json-experiment/json"
)

// A Tombstone stands for a perform, a business event or a whole instance that was purged.
type Tombstone struct {
	At     time.Time `json:"purged"`
	Permit bool      `json:"permit,omitzero"`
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
	return s.changes(ctx, nil, selectChanges+"position > ? AND position <= ? ORDER BY position LIMIT 1000", arguments{after, upTo})
}

func (w writing) purge(purged map[int64]*Tombstone) error {
	var gone arguments
	for position, tombstone := range purged {
		if tombstone == nil {
			gone = append(gone, position)
			continue
		}
		body, err := json.Marshal(tombstone)
		if err == nil {
			err = w.exec("UPDATE forecheck_changes SET body = ?, parent = NULL WHERE position = ?", arguments{body, position})
		}
		if err != nil {
			return err
		}
	}
	return inChunks(len(gone), func(from, to int) error {
		return w.exec("DELETE FROM forecheck_changes WHERE position IN ("+repeat("?", to-from)+")", gone[from:to])
	})
}
