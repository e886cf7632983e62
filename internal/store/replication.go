package store

import (
	"context"
	"errors"
	"fmt"
)

// PostgreSQL commits locally first, and then waits for its synchronous standbys. If that wait is cut short, by a
// timeout, a cancellation or a restart, everyone can read the commit, and yet a failover would lose it. So a head
// counts only once this server has seen a commit at or after it return in full.

var errNotReplicated = errors.New("the wait for a synchronous standby was cancelled")

// awaitReplication returns once a head that has been read would survive a failover.
func (s *SQL) awaitReplication(ctx context.Context, head *headRow) error {
	if known := s.replicated.Load(); !head.hasStandbys || known != nil && *known == head.Hash {
		return nil
	}
	// Locking a row writes to the write-ahead log, so this commit waits until the standbys have all that came before.
	// A shared lock keeps nobody waiting, and changes nothing.
	const barrier = "SELECT 1 FROM " + versionsTable + " LIMIT 1 FOR KEY SHARE"
	if err := inTransaction(ctx, s.readers, serving, func(w writing) error { return w.exec(barrier, nil) }); err != nil {
		return fmt.Errorf("the store's last changes are not known to be replicated: %w", err)
	}
	s.replicated.Store(new(head.Hash))
	return nil
}
