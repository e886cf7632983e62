package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
	"github.com/pressly/goose/v3"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

func openSQLite(ctx context.Context, path string) (_ *SQL, err error) {
	sync, cleanUp := "FULL", func() error { return nil }
	if path == "" {
		dir, err := os.MkdirTemp("", "forecheck-")
		if err != nil {
			return nil, err
		}
		path, sync, cleanUp = filepath.Join(dir, "store.db"), "OFF", func() error { return os.RemoveAll(dir) }
	}
	path, err = realPath(path)
	if err != nil {
		return nil, err
	}
	// An engine on SQLite trusts its memory, which is right only while nobody else writes.
	lock := flock.New(path + ".lock")
	if locked, err := lock.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, errors.New("another Forecheck has it open; several servers need PostgreSQL and Redis")
	}
	dsn := url.URL{Scheme: "file", OmitHost: true, Path: filepath.ToSlash(path), RawQuery: url.Values{
		"_pragma": {"busy_timeout(10000)", "journal_mode(WAL)", "synchronous(" + sync + ")", "cache_size(-16000)"},
		"_txlock": {"immediate"},
	}.Encode()}
	release := func() error { return errors.Join(lock.Unlock(), cleanUp()) }
	if err := refuseForeign(ctx, path, dsn); err != nil {
		return nil, errors.Join(err, release())
	}
	connector, err := sqlite.NewConnector(dsn.String())
	if err != nil {
		return nil, errors.Join(err, release())
	}
	return connect(ctx, connector, dialect{name: goose.DialectSQLite3, migrations: "sqlite"}, release)
}

// refuseForeign keeps a mistaken path from turning someone else's file into a store.
func refuseForeign(ctx context.Context, path string, dsn url.URL) error {
	const smallestPage = 512 // SQLite takes a file of one byte for an empty database
	info, err := os.Stat(path)
	if err != nil || info.Size() == 0 {
		return err
	}
	dsn.RawQuery = "_pragma=busy_timeout(10000)" // setting the journal mode would write to it
	db, err := sql.Open("sqlite", dsn.String())
	if err != nil {
		return err
	}
	var foreign bool
	err = db.QueryRowContext(ctx, "SELECT count(*) > 0 AND total(name = ?) = 0 FROM sqlite_schema", versionsTable).Scan(&foreign)
	if fault, ok := errors.AsType[*sqlite.Error](err); foreign || info.Size() < smallestPage || ok && fault.Code() == sqlite3.SQLITE_NOTADB {
		err = errors.New("the file is not a Forecheck store; name one that is, or one that does not exist yet")
	}
	return errors.Join(err, db.Close())
}

// realPath follows links, so that two names for one file take the same lock.
func realPath(path string) (string, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return "", fmt.Errorf("it is a folder; name a file, such as %s", filepath.Join(path, "store.db"))
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return "", err
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600)
	if err == nil {
		err = file.Close()
	}
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return "", err
	}
	path, err = filepath.EvalSymlinks(path)
	if err != nil {
		return "", err
	}
	return filepath.Abs(path)
}
