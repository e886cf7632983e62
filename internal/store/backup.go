package store

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"
)

// A backup is a SQLite store, whichever database it was taken from, compressed with gzip. So an old backup is
// migrated like any old store, gzip's checksum covers what the chain does not, and no server can start on one by mistake.

// backupTable is in a backup only, and says when it was taken.
const backupTable = "forecheck_backup"

// Backup writes all logs of a store, as they are at one moment, to a file. Servers can go on meanwhile, and the store
// is neither changed nor migrated. It fails if the store is damaged, and then leaves an earlier backup in place.
func Backup(ctx context.Context, location, file string) error {
	if err := mayOverwrite(file); err != nil {
		return err
	}
	draft, discard, err := newDraft(file)
	if err != nil {
		return err
	}
	defer discard()
	taken := time.Now()
	if err := snapshot(ctx, location, draft); err != nil {
		return err
	}
	copied, err := openVerified(ctx, draft)
	if err != nil {
		return err
	}
	err = inTransaction(ctx, copied.writer, rebuilding, func(w writing) error {
		return w.exec("CREATE TABLE "+backupTable+" AS SELECT ? AS taken", arguments{taken.Unix()})
	})
	if err := errors.Join(err, copied.Close()); err != nil {
		return err
	}
	if err := compress(draft, draft+".gz"); err != nil {
		return err
	}
	return moveDurably(draft+".gz", file)
}

var gzipMagic = []byte{0x1f, 0x8b}

func isCompressed(r *bufio.Reader) bool {
	start, _ := r.Peek(len(gzipMagic)) // a shorter file is not
	return bytes.Equal(start, gzipMagic)
}

// mayOverwrite keeps a mistaken path, such as the store's own, from being replaced with a backup.
func mayOverwrite(path string) error {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err == nil && (!info.Mode().IsRegular() || info.Size() > 0 && !isCompressed(bufio.NewReader(file))) {
		return fmt.Errorf("%s exists and is not a backup; name another file", path)
	}
	return err
}

// snapshot copies a store, in the format that it has, into an empty SQLite file.
func snapshot(ctx context.Context, location, to string) error {
	isPostgres, err := namesPostgres(location)
	if err != nil {
		return err
	}
	if isPostgres {
		return snapshotPostgres(ctx, location, to)
	}
	if err := snapshotSQLite(ctx, location, to); err != nil {
		return fmt.Errorf("copying %s: %w", location, err)
	}
	return nil
}

func snapshotSQLite(ctx context.Context, path, to string) error {
	if err := checkSQLite(ctx, path); err != nil {
		return err
	}
	file, err := openFile(path, readOnly)
	if err != nil {
		return err
	}
	defer file.db.Close()
	_, err = file.db.ExecContext(ctx, "VACUUM INTO ?", to)
	if isUnreadable(err) {
		return &Damage{fault: err.Error()}
	}
	return err
}

func snapshotPostgres(ctx context.Context, location, to string) error {
	p, err := parsePostgres(location)
	if err != nil {
		return err
	}
	pool := p.pool(1)
	defer pool.db.Close()
	source := pool.openSession(copying)
	defer source.end()
	format, err := postgresDialect.formatOf(ctx, source)
	if err != nil {
		return fmt.Errorf("opening the store %s: %w", p.place, err)
	}
	if format == noFormat {
		return fmt.Errorf("%s has no Forecheck store", p.place)
	}
	file, err := openFile(to, scratch)
	if err != nil {
		return err
	}
	defer file.db.Close()
	return inTransaction(ctx, file, rebuilding, func(w writing) error {
		if err := sqliteDialect.upgrade(w, format); err != nil {
			return err
		}
		tables, err := tablesOf(ctx, w)
		if err != nil {
			return err
		}
		if err := sqliteDialect.replaceTables(w, source, tables); err != nil {
			return fmt.Errorf("copying %s: %w", p.place, err)
		}
		return nil
	})
}

// openVerified opens a private copy of a store, migrates it, and reads all of it for damage.
func openVerified(ctx context.Context, path string) (*SQL, error) {
	if err := checkSQLite(ctx, path); err != nil {
		return nil, err
	}
	s, err := connectSQLite(ctx, path, unsynced, func() error { return nil })
	if err != nil {
		return nil, err
	}
	var verdict string // of the pages and indexes, which the chain does not cover
	err = s.readers.query(ctx, "PRAGMA integrity_check(1)", nil, into(&verdict))
	if err == nil && verdict != "ok" {
		err = &Damage{fault: verdict}
	}
	if err == nil {
		err = s.verifyAll(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func compress(from, to string) error {
	plain, err := os.Open(from)
	if err != nil {
		return err
	}
	defer plain.Close()
	file, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	packed := gzip.NewWriter(file)
	_, err = io.Copy(packed, plain)
	return errors.Join(err, packed.Close(), file.Close())
}

// unpack writes the store that a backup holds into an empty file. It also takes a plain copy of a SQLite store.
func unpack(ctx context.Context, backup, to string) error {
	file, err := os.Open(backup)
	if err != nil {
		return err
	}
	defer file.Close()
	buffered := bufio.NewReader(file)
	if !isCompressed(buffered) {
		return snapshotSQLite(ctx, backup, to)
	}
	packed, err := gzip.NewReader(buffered)
	if err != nil {
		return err
	}
	plain, err := os.OpenFile(to, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = io.Copy(plain, packed)
	return errors.Join(err, plain.Close())
}
