package store_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/internal/store"
)

func (f *fixture) backUp() (file string) {
	f.t.Helper()
	file = filepath.Join(f.t.TempDir(), "backup")
	must(f.t, store.Backup(f.t.Context(), f.location, file))
	return file
}

// restore closes the store, restores it, and opens it again.
func (f *fixture) restore(backup string) store.Restored {
	f.t.Helper()
	f.close()
	report, err := store.Restore(f.t.Context(), f.location, backup, time.Now())
	must(f.t, err)
	f.open()
	must(f.t, f.Verify(f.t.Context()))
	return report
}

func expectError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want an error with %q", err, words)
	}
}

func TestBackupOfEitherDatabaseRestoresIntoEither(t *testing.T) {
	t.Parallel() // a restore into PostgreSQL waits for signs of other servers
	onEveryBackend(t, func(t *testing.T, f *fixture) {
		ctx := t.Context()
		f.fill()
		f.beside("acme").fill()
		must(t, f.append(map[string]bool{store.UseKey("u"): true}, subject("cleo")))
		must(t, f.purge(map[int64]*store.Tombstone{6: nil, 8: {Permit: true}}))
		must(t, f.AddDecisions(ctx, []decisionlog.Row{{Place: decisionlog.Place{Micros: 5}, Body: []byte("first")}, {Place: decisionlog.Place{Micros: 5}, Body: []byte("second")}}))
		want, err := f.Page(ctx, 0, 11)
		must(t, err)
		backup := f.backUp()
		for _, b := range backends {
			to := &fixture{backend: b, t: t, location: b.fresh(t)}
			report := to.restore(backup)
			if report.Instances != 4 || report.Compared || report.Taken.IsZero() || report.Kept != "" {
				t.Errorf("%s: the report is %+v", b.name, report)
			}
			if got, err := to.Page(ctx, 0, 11); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%s has %+v, %v, want %+v", b.name, got, err, want)
			}
			to.expect(14, "a", "b", store.UseKey("u")) // with the restoration, and a mark for each instance
			to.beside("acme").expect(13, "a", "b")
			must(t, to.beside("acme").Verify(ctx))
			must(t, to.AddDecisions(ctx, []decisionlog.Row{{Place: decisionlog.Place{Micros: 5}, Body: []byte("third")}}))
			rows, err := to.FindDecisions(ctx, 0, decisionlog.Keys{}, 0, decisionlog.Place{Micros: 9}, 9)
			if err != nil || len(rows) != 3 || string(rows[0].Body) != "third" || string(rows[2].Body) != "first" {
				t.Errorf("%s has the decisions %v, %v", b.name, rows, err)
			}
			to.backUp() // of a restored store
			to.close()
		}
	})
}

func TestBackupIsOfOneMomentWhileWritesGoOn(t *testing.T) {
	t.Parallel()
	onEveryBackend(t, func(t *testing.T, f *fixture) {
		var writer sync.WaitGroup
		var done atomic.Bool
		f.fill()
		writer.Go(func() {
			for i := 0; !done.Load(); i++ {
				if err := f.append(map[string]bool{fmt.Sprint(i): true}, started(fmt.Sprint(i), ""), subject("ann")); err != nil {
					t.Error(err)
				}
			}
		})
		file := filepath.Join(t.TempDir(), "backup")
		var err error
		for range 3 { // each verifies its copy
			err = errors.Join(err, store.Backup(t.Context(), f.location, file))
		}
		done.Store(true)
		writer.Wait()
		must(t, err)
		if left, _ := os.ReadDir(filepath.Dir(file)); len(left) != 1 {
			t.Errorf("it left %v", left)
		}
	})
}

func TestRestoreSaysWhichSubjectsWentBackAndKeepsLeases(t *testing.T) {
	t.Parallel()
	onEveryBackend(t, func(t *testing.T, f *fixture) {
		f.fill()
		backup := f.backUp()
		must(t, f.append(nil, store.Change{Subject: &store.Subject{ID: "ann", Deleted: true}}, subject("ben")))
		must(t, f.beside("acme").append(nil, subject("cleo")))
		must(t, appendTo(t.Context(), f.SQL, func(head *store.Head) (store.Batch, error) {
			head.Leases["app"] = lease.Lease{Position: 12, LengthNanos: 7}
			return store.Batch{Amended: true}, nil
		}))
		report := f.restore(backup)
		want := []store.LostChange{
			{Lost: &store.Subject{ID: "ann", Deleted: true}, Restored: &store.Subject{ID: "ann"}},
			{Tenant: "acme", Lost: &store.Subject{ID: "cleo"}},
		}
		if !report.Compared || !reflect.DeepEqual(report.Lost, want) {
			t.Errorf("the report is %+v", report)
		}
		if head, err := f.Head(t.Context()); err != nil || head.Leases["app"] != (lease.Lease{LengthNanos: 7}) {
			t.Errorf("the leases are %v, %v", head.Leases, err)
		}
		f.beside("acme").expect(0)
	})
}

func TestRestoreRefusesAStoreInUse(t *testing.T) {
	t.Parallel()
	onEveryBackend(t, func(t *testing.T, f *fixture) {
		backup := f.backUp()
		f.fill()
		_, err := store.Restore(t.Context(), f.location, backup, time.Now())
		expectError(t, err, "in use")
		must(t, f.append(nil, subject("ann")))
		f.expect(11, "a", "b")
	})
}

func TestRestoreRefusesADamagedBackupAndLosesNothing(t *testing.T) {
	t.Parallel()
	onEveryBackend(t, func(t *testing.T, f *fixture) {
		f.fill()
		good := read(t, f.backUp())
		must(t, f.append(nil, subject("cleo")))
		f.close()
		unpacked, err := gzip.NewReader(bytes.NewReader(good))
		must(t, err)
		plain, err := io.ReadAll(unpacked)
		must(t, err)
		flipped := slices.Clone(good)
		flipped[len(good)/2] ^= 1
		for name, data := range map[string][]byte{
			"empty": {}, "text": []byte("a note\n"), "cut short": good[:len(good)-1], "a changed bit": flipped,
			"a changed letter": bytes.Replace(plain, []byte(`"subject":"ann"`), []byte(`"subject":"anm"`), 1),
			"half a copy":      plain[:len(plain)/2],
		} {
			file := filepath.Join(t.TempDir(), name)
			must(t, os.WriteFile(file, data, 0o600))
			_, err := store.Restore(t.Context(), f.location, file, time.Now())
			expectError(t, err, "the store is unchanged")
		}
		f.open()
		f.expect(11, "a", "b")
		must(t, f.Verify(t.Context()))
	})
}

func TestRestoreThatFailsHalfWayLosesNothing(t *testing.T) {
	t.Parallel()
	f := newFixture(t, backends[1], "")
	f.fill()
	backup := f.backUp()
	must(t, f.append(map[string]bool{"a": false}, subject("cleo")))
	f.close()
	execute(t, f.driver, f.location, "ALTER TABLE forecheck_live ADD CHECK (instance <> 'a')")
	_, err := store.Restore(t.Context(), f.location, backup, time.Now())
	expectError(t, err, "forecheck_live")
	f.open()
	f.expect(11, "b")
	must(t, f.Verify(t.Context()))
}

func TestLeftoverWriteAheadLogIsNotAppliedToTheBackup(t *testing.T) {
	t.Parallel()
	f := newFixture(t, backends[0], "")
	f.fill()
	backup := f.backUp()
	must(t, f.append(nil, slices.Repeat([]store.Change{subject("cleo")}, 500)...))
	crashed := &fixture{backend: f.backend, t: t, location: f.fresh(t)}
	defer crashed.close()
	for _, suffix := range []string{"", "-wal", "-shm"} { // as kill -9 leaves them
		must(t, os.WriteFile(crashed.location+suffix, read(t, f.location+suffix), 0o600))
	}
	report := crashed.restore(backup)
	crashed.expect(13, "a", "b")
	kept := &fixture{backend: f.backend, t: t, location: report.Kept}
	kept.open()
	defer kept.close()
	kept.expect(510, "a", "b")
}

func TestDamagedStoreIsNotBackedUpButCanBeRestored(t *testing.T) {
	t.Parallel()
	onEveryLog(t, func(t *testing.T, f *fixture) {
		f.fill()
		backup := f.backUp()
		before := read(t, backup)
		f.tamper("UPDATE {changes} SET body = $1 WHERE position = 5", []byte("?"))
		expectError(t, store.Backup(t.Context(), f.location, backup), "change 5 is not as it was written")
		if !bytes.Equal(before, read(t, backup)) {
			t.Error("the earlier backup was changed")
		}
		to := &fixture{backend: f.backend, t: t, location: f.location}
		if f.tenant == "" { // a restore would add marks to the logs beside a tenant's
			f.close()
			if report := to.restore(backup); report.Compared {
				t.Errorf("the report is %+v", report)
			}
			to.close()
		}
	})
}

func TestKeyThatWasStoredAsTextIsNotBackedUp(t *testing.T) {
	t.Parallel()
	for _, table := range []string{"{changes}", "{keys}"} {
		f := newFixture(t, backends[0], "")
		f.fill()
		f.tamper("UPDATE "+table+" SET key = 'a' WHERE key = $1", []byte("a"))
		expectError(t, store.Backup(t.Context(), f.location, filepath.Join(t.TempDir(), "backup")), `the key "a" as text`)
	}
}

func TestBackupReplacesOnlyABackupAndCreatesNoStore(t *testing.T) {
	t.Parallel()
	f := newFixture(t, backends[0], "")
	expectError(t, store.Backup(t.Context(), f.location, f.location), "is not a backup")
	expectRefusal(t, f.backUp(), "not a Forecheck store")
	for _, b := range backends {
		missing, file := b.fresh(t), filepath.Join(t.TempDir(), "backup")
		if err := store.Backup(t.Context(), missing, file); err == nil {
			t.Errorf("%s: a store that does not exist was backed up", b.name)
		}
	}
}

func TestOldStoreIsBackedUpWithoutBeingMigrated(t *testing.T) {
	t.Parallel()
	for _, b := range backends {
		t.Run(b.name, func(t *testing.T) {
			f := formatThree(t, b, 1, `{"id":"ann"}`, `1 2 ann {"id":"ann"}`)
			backups := []string{f.backUp()}
			execute(t, f.driver, f.location, "SELECT sum FROM forecheck_head")
			if b.exclusive {
				backups = append(backups, filepath.Join(t.TempDir(), "plain copy"))
				must(t, os.WriteFile(backups[1], read(t, f.location), 0o600))
			}
			for _, backup := range backups {
				f.restore(backup)
				f.at(1)(f.beside("acme").All(t.Context(), store.Subjects, 9))
				f.expect(3, "po")
			}
		})
	}
}
