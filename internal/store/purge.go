package store

import (
	"bytes"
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

// purge replaces rows with tombstones and gaps. Positions that have been purged altogether already are skipped.
func (s *SQL) purge(w writing, head *headRow, differences summaries, purged map[int64]*Tombstone) error {
	if len(purged) == 0 {
		return nil
	}
	old, err := s.rowsToReplace(w, purged)
	if err != nil {
		return err
	}
	h := &hasher{tenant: s.tenant}
	var positions arguments
	var rows []row
	for _, r := range old {
		if !h.isIntact(&r) {
			return s.damaged("%s", changedFault(r.position))
		}
		positions = append(positions, r.position)
		s.account(head, differences, &r, -1)
		if tombstone := purged[r.position]; tombstone != nil && r.kind != gaps {
			r.body, err = json.Marshal(tombstone)
			if err != nil {
				return err
			}
			r.parent = nil
			r.checksum = h.checksum(&r)
			s.account(head, differences, &r, 1)
			rows = append(rows, r)
			continue
		}
		first := r.first()
		if n := len(rows) - 1; n >= 0 && rows[n].kind == gaps && rows[n].position == first-1 {
			first, rows = rows[n].first(), rows[:n]
		}
		rows = append(rows, h.gap(first, r.position, r.hash))
	}
	if err := s.deleteRows(w, byPosition, positions); err != nil {
		return err
	}
	return s.insertRows(w, rows)
}

// rowsToReplace returns, in order, the rows to purge and the gaps next to them, with which they may merge.
func (s *SQL) rowsToReplace(w writing, purged map[int64]*Tombstone) (rows []row, _ error) {
	var at, endingBefore, beginningAfter arguments
	for position := range purged {
		at = append(at, position)
		if _, also := purged[position-1]; !also {
			endingBefore = append(endingBefore, position-1)
		}
		beginningAfter = append(beginningAfter, gapKey(position+1))
	}
	for l, values := range map[lookup]arguments{
		byPosition: at,
		{"changes", "position", "0 + " + ofKind(gaps)}: endingBefore, // "0 +" keeps SQLite off the index of keys
		{"changes", "key", ofKind(gaps)}:               beginningAfter,
	} {
		err := inChunks(len(values), func(from, to int) error {
			return w.query(w.ctx, "SELECT "+rowColumns+s.from(l, to-from), s.owned(values[from:to:to]), func(scan scanner) error {
				rows = append(rows, row{})
				return rows[len(rows)-1].scan(scan)
			})
		})
		if err != nil {
			return nil, err
		}
	}
	return inOrder(rows), nil
}
