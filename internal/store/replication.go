package store

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// PostgreSQL commits locally first, and then waits for its synchronous standbys. If that wait is cut short, by a
// timeout, a cancellation or a restart, everyone can read the commit, and yet a failover would lose it. So a head
// counts only once this server has seen a commit at or after it return in full.

// replicationTimeout ends the wait of a caller that has no deadline.
const replicationTimeout = 30 * time.Second

var errNotReplicated = errors.New("the wait for a synchronous standby was cancelled")

// awaitReplication returns once a head that has been read would survive a failover.
func (s *SQL) awaitReplication(ctx context.Context, head *headRow) error {
	if known := s.replicated.Load(); !head.hasStandbys || known != nil && *known == head.Hash {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, replicationTimeout)
	defer cancel()
	// Locking a row writes to the write-ahead log, so this commit waits until the standbys have all that came before.
	// A shared lock keeps nobody waiting, and changes nothing.
	const barrier = "SELECT 1 FROM " + versionsTable + " LIMIT 1 FOR KEY SHARE"
	err := s.commitInFull(func() error {
		return s.query(ctx, barrier, nil, func(scanner) error { return nil })
	})
	if err != nil {
		return fmt.Errorf("the store's last changes are not known to be replicated: %w", err)
	}
	s.replicated.Store(new(head.Hash))
	return nil
}

// commitInFull runs a commit, and fails if its wait for the standbys may have been cancelled. PostgreSQL reports
// that as a success with a warning.
func (d *dialect) commitInFull(commit func() error) error {
	before := d.cancelledWaits.Load()
	err := commit()
	if err == nil && d.cancelledWaits.Load() != before {
		return errNotReplicated
	}
	return err
}
