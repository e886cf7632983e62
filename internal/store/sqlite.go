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
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

var errInUse = errors.New("another Forecheck has it open; several servers need PostgreSQL and Redis")

var sqliteDialect = dialect{
	migrations: "sqlite", hasStandbys: "false", countTables: "SELECT count(*) FROM sqlite_schema WHERE name = ?", lockFormat: "SELECT 1",
	insertVerb: "INSERT OR FAIL", // which spares SQLite the copies of pages that it needs to undo one statement
}

func openSQLite(ctx context.Context, path string) (*SQL, error) {
	if path == "" {
		dir, err := os.MkdirTemp("", "forecheck-")
		if err != nil {
			return nil, err
		}
		return connectSQLite(ctx, filepath.Join(dir, "store.db"), unsynced, func() error { return os.RemoveAll(dir) })
	}
	path, unlock, err := lockSQLite(path)
	if err != nil {
		return nil, err
	}
	err = checkSQLite(ctx, path)
	if errors.Is(err, fs.ErrNotExist) {
		err = createSQLite(ctx, path)
	}
	if err != nil {
		return nil, errors.Join(err, unlock())
	}
	return connectSQLite(ctx, path, synced, unlock)
}

// lockSQLite keeps every other Forecheck from a store, and returns the store's real path. An engine on SQLite
// trusts its memory, which is right only while nobody else writes.
func lockSQLite(path string) (_ string, unlock func() error, err error) {
	path, err = realPath(path)
	if err != nil {
		return "", nil, err
	}
	lock := flock.New(path + ".lock")
	locked, err := lock.TryLock()
	if err == nil && !locked {
		err = errInUse
	}
	return path, lock.Unlock, err
}

// The values of SQLite's setting synchronous.
const (
	synced   = "FULL"
	unsynced = "OFF"
)

func sqliteURL(path, query string) string {
	return (&url.URL{Scheme: "file", OmitHost: true, Path: filepath.ToSlash(path), RawQuery: query}).String()
}

func connectSQLite(ctx context.Context, path, synchronous string, release func() error) (*SQL, error) {
	connector, err := sqlite.NewConnector(sqliteURL(path, url.Values{
		"_pragma": {"busy_timeout(10000)", "journal_mode(WAL)", "synchronous(" + synchronous + ")", "cache_size(-16000)"},
		"_txlock": {"immediate"},
	}.Encode()))
	if err != nil {
		return nil, errors.Join(err, release())
	}
	return connect(ctx, sqliteDialect, newSQLitePool(sql.OpenDB(connector), 1), newSQLitePool(sql.OpenDB(connector), readConnections), release)
}

// The ways to open a file that exists, other than as a store. Both leave its journal mode alone.
const (
	readOnly = "mode=ro&_pragma=busy_timeout(10000)"
	scratch  = "mode=rw&_pragma=synchronous(OFF)"
)

func openFile(path, way string) (*sqlitePool, error) {
	db, err := sql.Open("sqlite", sqliteURL(path, way))
	if err != nil {
		return nil, err
	}
	return newSQLitePool(db, 1), nil
}

// createSQLite builds a new store beside its path and then moves it there. So a file without tables is never a store
// whose creation was cut short, and can be refused.
func createSQLite(ctx context.Context, path string) error {
	draft, discard, err := newDraft(path)
	if err != nil {
		return err
	}
	defer discard()
	s, err := connectSQLite(ctx, draft, unsynced, func() error { return nil })
	if err != nil {
		return err
	}
	if err := errors.Join(s.Close(), removeJournals(path)); err != nil {
		return err
	}
	return moveDurably(draft, path)
}

var (
	errEmptied = errors.New("the file is empty, so what it held is lost; restore a backup, or delete the file to begin a new store")
	errForeign = errors.New("the file is not a Forecheck store; name one that is, or one that does not exist yet")
)

// checkSQLite keeps an emptied store from starting anew, and a mistaken path from turning someone else's file into a store.
func checkSQLite(ctx context.Context, path string) error {
	const smallestPage = 512 // SQLite takes a file of one byte for an empty database
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return err
	case info.Size() == 0:
		return errEmptied
	case info.Size() < smallestPage:
		return errForeign
	}
	file, err := openFile(path, readOnly)
	if err != nil {
		return err
	}
	defer file.db.Close()
	var tables, ours int
	err = file.db.QueryRowContext(ctx, "SELECT count(*), count(*) FILTER (WHERE name = ?) FROM sqlite_schema", versionsTable).Scan(&tables, &ours)
	fault, _ := errors.AsType[*sqlite.Error](err)
	switch {
	case fault != nil && fault.Code() == sqlite3.SQLITE_NOTADB || tables > 0 && ours == 0:
		return errForeign
	case isUnreadable(err):
		return &Damage{fault: err.Error()}
	case err == nil && tables == 0:
		return errEmptied
	}
	return err
}

// realPath follows links, so that two names for one file take the same lock.
func realPath(path string) (string, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return "", fmt.Errorf("it is a folder; name a file, such as %s", filepath.Join(path, "store.db"))
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return "", err
	}
	existing, rest := path, ""
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		existing, rest = filepath.Dir(path), filepath.Base(path)
	}
	existing, err := filepath.EvalSymlinks(existing)
	if err != nil {
		return "", err
	}
	return filepath.Abs(filepath.Join(existing, rest))
}
