package store

import (
	"context"
	"fmt"

	"github.com/forecheck/forecheck/workflow"
)

// An InstanceKey is an id that events name, as their instance or as its parent.
type InstanceKey struct {
	ID string
	// Started is set if the store has its process.started, or has purged that.
	Started bool
}

// InstanceKeys returns the next of them, in order. Of each it reads only the events up to its start.
func (s *SQL) InstanceKeys(ctx context.Context, after string, limit int) (keys []InstanceKey, _ error) {
	find := "instr(body, ?)"
	if s.Shared() {
		find = "position(?::bytea in body)"
	}
	// An event's own type comes before any variable of that name. A tombstone has neither.
	const anyType = `,"type":"`
	// With a range and an order, the index on the keys is the best plan whatever the statistics say.
	start, args := s.own(fmt.Sprintf("SELECT 1 FROM %s c WHERE kind = ? AND c.key >= k.key AND c.key <= k.key AND %s = %[2]s", s.table("changes"), find),
		int(Events), []byte(anyType), []byte(anyType+string(workflow.ProcessStarted)+`"`))
	query, args := s.own(fmt.Sprintf("SELECT key, coalesce((%s ORDER BY c.key LIMIT 1), 0) FROM %s k WHERE kind = ? AND key > ?", start, s.table("keys")),
		append(args, int(Events), []byte(after))...)
	err := s.query(ctx, query+" ORDER BY key LIMIT ?", append(args, limit), func(scan scanner) error {
		var id []byte
		var started int64
		err := scan(&id, &started)
		keys = append(keys, InstanceKey{string(id), started == 1})
		return err
	})
	return keys, err
}

// InstanceKeys finds nothing.
func (*Discard) InstanceKeys(context.Context, string, int) ([]InstanceKey, error) { return nil, nil }
