package store

import (
	"context"

	"github.com/forecheck/forecheck/internal/lease"
)

// Discard is a store that keeps nothing, for runs in which no instance is asked about after its end.
type Discard struct{ head Head }

// Append counts the changes and drops them.
func (d *Discard) Append(_ context.Context, plan func(*Head) (Batch, error)) error {
	if d.head.Leases == nil {
		d.head.Leases = map[string]lease.Lease{}
	}
	batch, err := plan(&d.head)
	d.head.Position += int64(len(batch.Changes))
	return err
}

// Head says how many changes there were.
func (d *Discard) Head(context.Context) (Head, error) { return d.head, nil }

// Shared is false.
func (*Discard) Shared() bool { return false }

// Between finds nothing.
func (*Discard) Between(context.Context, Head, Head) ([]Change, error) { return nil, nil }

// Page finds nothing.
func (*Discard) Page(context.Context, int64, int64) ([]Change, error) { return nil, nil }

// All finds nothing.
func (*Discard) All(context.Context, Kind, int64) ([]Change, error) { return nil, nil }

// Find finds nothing.
func (*Discard) Find(context.Context, Kind, []string, int64) ([]Change, error) { return nil, nil }

// Live finds nothing.
func (*Discard) Live(context.Context) ([]string, error) { return nil, nil }

// Instances finds nothing.
func (*Discard) Instances(context.Context, string, int) ([]string, error) { return nil, nil }

// Close does nothing.
func (*Discard) Close() error { return nil }
