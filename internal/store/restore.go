package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/workflow"
)

// A Restoration is the change that says that the log was put back to a backup, so that what came after that is lost.
type Restoration struct {
	At time.Time `json:"at"`
}

// Mark returns the record that tells an instance of the restoration.
func (r *Restoration) Mark(instance string) *workflow.Record {
	return &workflow.Record{Performed: true, Arrived: r.At, Event: workflow.Event{ID: "restored", Type: workflow.ProcessRestored, Instance: instance, Time: r.At}}
}

// Restored is what an operator has to know after a restore.
type Restored struct {
	// Taken is when the backup was taken. It is zero if the backup does not say.
	Taken time.Time
	// Instances counts those that were live, whose tasks must now be confirmed.
	Instances int
	// Compared is set if the replaced store could be read. Lost then has the subjects that were different in it.
	Compared bool
	Lost     []LostChange
	// LostSubstitutions has the substitutions that were different in it.
	LostSubstitutions []LostSubstitution
	// Kept is the new path of the SQLite file that was replaced, if there was one.
	Kept string
}

// A target is a store that a restore has to itself.
type target interface {
	// draftPlace returns a path beside which the restored store can be prepared.
	draftPlace() string
	// inspect reads what it can of the store as it is.
	inspect(context.Context) (*replaced, error)
	// replace puts a closed SQLite store in its place. If it fails, the store has what it had.
	replace(ctx context.Context, draft string) (kept string, _ error)
	close() error
}

func lockTarget(ctx context.Context, location string) (target, error) {
	isPostgres, err := namesPostgres(location)
	if err != nil {
		return nil, err
	}
	if isPostgres {
		return lockPostgresTarget(ctx, location)
	}
	return lockSQLiteTarget(location)
}

var errRestoreInUse = errors.New("the store is in use; stop every server first")

// Restore replaces a store with a backup, and marks the instances that were live in it. It refuses a store that is in
// use, and a backup that is damaged. If it fails, the store has what it had.
func Restore(ctx context.Context, location, backup string, now time.Time) (report Restored, err error) {
	t, err := lockTarget(ctx, location)
	if err != nil {
		return report, err
	}
	defer func() { err = errors.Join(err, t.close()) }()
	draft, discard, err := newDraft(t.draftPlace())
	if err != nil {
		return report, err
	}
	defer discard()
	s, err := openBackup(ctx, backup, draft)
	if err != nil {
		return report, fmt.Errorf("the backup %s cannot be used, and the store is unchanged: %w", backup, err)
	}
	// The store may be too damaged to read, which is often why it is restored. Then the report says so.
	old, _ := t.inspect(ctx)
	report, err = s.prepareRestored(ctx, old, now)
	if err := errors.Join(err, s.Close()); err != nil {
		return Restored{}, err
	}
	report.Kept, err = t.replace(ctx, draft)
	return report, err
}

func openBackup(ctx context.Context, backup, draft string) (*SQL, error) {
	if err := unpack(ctx, backup, draft); err != nil {
		return nil, err
	}
	return openVerified(ctx, draft)
}

// prepareRestored turns the copy of a backup into the store that it is to be. Old may be nil.
func (s *SQL) prepareRestored(ctx context.Context, old *replaced, now time.Time) (report Restored, err error) {
	report.Taken, err = s.takeBackupTime(ctx)
	if err != nil {
		return report, err
	}
	if old != nil {
		restored, err := inspect(ctx, s.readers)
		if err != nil {
			return report, err
		}
		report.Compared, report.Lost = true, old.lostIn(restored)
		report.LostSubstitutions = old.substitutionsLostIn(restored)
	}
	logs, err := s.logs(ctx)
	if err != nil {
		return report, err
	}
	for _, log := range logs {
		marked, err := log.markRestored(ctx, &Restoration{At: now.UTC()}, old.leasesOf(log.tenant))
		if err != nil {
			return report, err
		}
		report.Instances += marked
	}
	return report, nil
}

// takeBackupTime reads and removes what only a backup has.
func (s *SQL) takeBackupTime(ctx context.Context) (time.Time, error) {
	var seconds int64
	err := inTransaction(ctx, s.writer, rebuilding, func(w writing) error {
		if err := w.script(ctx, "CREATE TABLE IF NOT EXISTS "+backupTable+" (taken)"); err != nil { // a plain copy has none
			return err
		}
		if err := w.query(ctx, "SELECT coalesce(max(taken), 0) FROM "+backupTable, nil, into(&seconds)); err != nil {
			return err
		}
		return w.script(ctx, "DROP TABLE "+backupTable)
	})
	if seconds == 0 {
		return time.Time{}, err
	}
	return time.Unix(seconds, 0).UTC(), err
}

// markRestored appends a restoration and a mark for each live instance, and returns how many those are. It takes over
// the replaced store's leases, if they are known, since their readers may still be answering from that store.
func (s *SQL) markRestored(ctx context.Context, r *Restoration, leases map[string]lease.Lease) (int, error) {
	err := s.append(ctx, []Change{{Restoration: r}}, func(head *Head) {
		if leases != nil {
			head.Leases = leases
		}
		for id, held := range head.Leases {
			held.Position = 0 // positions are about to be used again, so what the reader has confirmed says nothing
			head.Leases[id] = held
		}
	})
	if err != nil {
		return 0, err
	}
	live, err := s.Live(ctx)
	if err != nil {
		return 0, err
	}
	live = slices.DeleteFunc(live, func(key string) bool {
		_, isUse := UseID(key)
		return isUse
	})
	for ids := range slices.Chunk(live, pageSize) {
		marks := make([]Change, len(ids))
		for i, id := range ids {
			marks[i].Event = r.Mark(id)
		}
		if err := s.append(ctx, marks, func(*Head) {}); err != nil {
			return 0, err
		}
	}
	return len(live), nil
}

func (s *SQL) append(ctx context.Context, changes []Change, amend func(*Head)) error {
	tx, err := s.Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Close()
	amend(tx.Head())
	for i := range changes {
		changes[i].Position = tx.Head().Position + int64(i) + 1
	}
	return tx.Commit(Batch{Changes: changes, Amended: true})
}
