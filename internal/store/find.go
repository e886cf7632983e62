package store

import (
	"context"
	"fmt"
	"slices"
	"strconv"
)

// All returns the changes of one kind up to a position, in order. With a [Damage] that has keys, it returns those of
// the other keys.
func (s *SQL) All(ctx context.Context, kind Kind, upTo int64) ([]Change, error) {
	f := &finding{store: s, kind: kind, faults: map[string]string{}}
	err := f.read(ctx, nil)
	if isUnreadable(err) {
		return nil, s.damaged("one of the changes of kind %d cannot be read", kind)
	}
	if err != nil {
		return nil, err
	}
	return f.changes(upTo)
}

// Find returns the changes of one kind with any of the keys, up to a position, in order. For events it adds the
// starts of the instances that name one of the keys as their parent. With a [Damage], it returns the changes of the
// keys that are intact.
func (s *SQL) Find(ctx context.Context, kind Kind, keys []string, upTo int64) ([]Change, error) {
	f := &finding{store: s, kind: kind, faults: map[string]string{}}
	for some := range slices.Chunk(slices.Compact(slices.Sorted(slices.Values(keys))), largestChunk) {
		if err := f.readKeys(ctx, some); err != nil {
			return nil, err
		}
	}
	return f.changes(upTo)
}

// A finding is a read by key. It keeps the rows of each key that agree with the key's summary.
type finding struct {
	store  *SQL
	kind   Kind
	rows   []row
	faults map[string]string
}

// readKeys reads key by key if the keys cannot be read together, to tell which are damaged.
func (f *finding) readKeys(ctx context.Context, keys []string) error {
	err := f.read(ctx, keys)
	if !isUnreadable(err) {
		return err
	}
	if len(keys) == 1 {
		f.faults[keys[0]] = "one of its rows cannot be read"
		return nil
	}
	for i := range keys {
		if err := f.readKeys(ctx, keys[i:i+1]); err != nil {
			return err
		}
	}
	return nil
}

// Each row of a read by key says why it was selected.
const (
	byKey = iota
	byParent
	isSummary
)

// A keyRead is what the database has under one key.
type keyRead struct {
	rows    []row
	summary summary
}

// read reads some keys, or all if they are nil. One statement selects the changes and their summaries, so that both
// are of one moment.
func (f *finding) read(ctx context.Context, keys []string) error {
	args := padded(keys)
	found := map[string]keyRead{}
	err := f.store.query(ctx, f.statement(len(args)), f.store.owned(args), func(scan scanner) error {
		var r row
		var why int
		if err := r.scan(scan, &why); err != nil {
			return err
		}
		key := string(r.key)
		if why == byParent {
			key = string(r.parent)
		}
		read := found[key]
		if why == isSummary {
			read.summary = summary{changes: r.position, checksum: r.checksum}
		} else {
			read.rows = append(read.rows, r)
		}
		found[key] = read
		return nil
	})
	if err != nil {
		return err
	}
	h := &hasher{tenant: f.store.tenant}
	for key, read := range found {
		if fault := read.fault(h); fault != "" {
			f.faults[key] = fault
		} else {
			f.rows = append(f.rows, read.rows...)
		}
	}
	return nil
}

// statement takes a number of keys, and the tenant if there is one. Without keys it selects all.
func (f *finding) statement(keys int) string {
	part := func(columns string, why int, l lookup) string {
		if keys == 0 {
			return "SELECT " + columns + ", " + strconv.Itoa(why) + f.store.fromAll(l)
		}
		return "SELECT " + columns + ", " + strconv.Itoa(why) + f.store.from(l, keys)
	}
	query := part(rowColumns, byKey, lookup{"changes", "key", ofKind(f.kind)}) +
		" UNION ALL " + part("changes, kind, key, NULL, NULL, NULL, checksum", isSummary, lookup{"keys", "key", ofKind(f.kind)})
	if f.kind == Events {
		query += " UNION ALL " + part(rowColumns, byParent, lookup{table: "changes", column: "parent"})
	}
	return query
}

// fault returns what is wrong with a key's rows, or "".
func (k *keyRead) fault(h *hasher) string {
	var sum checksum
	for i := range k.rows {
		if !h.isIntact(&k.rows[i]) {
			return changedFault(k.rows[i].position)
		}
		sum = sum.plus(k.rows[i].checksum)
	}
	if have := int64(len(k.rows)); have != k.summary.changes {
		return fmt.Sprintf("the log has %d of its changes, and the table of keys counts %d", have, k.summary.changes)
	}
	if sum != k.summary.checksum {
		return "its changes do not add up to their checksum in the table of keys"
	}
	return ""
}

func (f *finding) changes(upTo int64) ([]Change, error) {
	rows := inOrder(f.rows)
	var changes []Change
	for i := 0; i < len(rows) && rows[i].position <= upTo; i++ {
		change, err := decode(&rows[i])
		if err != nil {
			return nil, err
		}
		changes = append(changes, change)
	}
	return changes, f.store.damagedKeys(f.kind, f.faults)
}
