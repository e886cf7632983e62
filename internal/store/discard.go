package store

import (
	"context"

	"github.com/forecheck/forecheck/internal/cluster/lease"
)

// Discard is a store that keeps nothing, for runs in which no instance is asked about after its end.
type Discard struct{ head Head }

// Begin returns a transaction that counts the changes and drops them.
func (d *Discard) Begin(ctx context.Context) (Transaction, error) {
	if d.head.Leases == nil {
		d.head.Leases = map[string]lease.Lease{}
	}
	return discarding{ctx, &d.head}, nil
}

type discarding struct {
	ctx  context.Context
	head *Head
}

func (d discarding) Context() context.Context { return d.ctx }

func (d discarding) Head() *Head { return d.head }

func (d discarding) Commit(batch Batch) error {
	d.head.Position += int64(len(batch.Changes))
	return nil
}

func (discarding) Close() {}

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

// Damage is nil.
func (*Discard) Damage(context.Context) error { return nil }

// Writable is nil.
func (*Discard) Writable(context.Context) error { return nil }

// FailedWrites is 0.
func (*Discard) FailedWrites() int64 { return 0 }

// Close does nothing.
func (*Discard) Close() error { return nil }
