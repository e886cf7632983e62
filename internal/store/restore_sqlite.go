package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

type sqliteTarget struct {
	path   string
	unlock func() error
}

func lockSQLiteTarget(path string) (target, error) {
	path, unlock, err := lockSQLite(path)
	if errors.Is(err, errInUse) {
		return nil, errRestoreInUse
	}
	if err != nil {
		return nil, err
	}
	return &sqliteTarget{path, unlock}, nil
}

func (t *sqliteTarget) draftPlace() string { return t.path }

func (t *sqliteTarget) close() error { return t.unlock() }

func (t *sqliteTarget) inspect(ctx context.Context) (*replaced, error) {
	if err := checkSQLite(ctx, t.path); err != nil {
		return nil, err
	}
	file, err := openFile(t.path, readOnly)
	if err != nil {
		return nil, err
	}
	defer file.db.Close()
	return inspect(ctx, file)
}

// replace keeps the old files under another name, and at no moment leaves the path with a store that could start
// wrongly: the old file without its write-ahead log, the new file with it, or no file. In between it has an empty file.
func (t *sqliteTarget) replace(_ context.Context, draft string) (kept string, err error) {
	if err := syncPath(draft); err != nil { // what could fail for lack of space comes first
		return "", err
	}
	kept, err = t.keep()
	if err != nil {
		return "", fmt.Errorf("keeping the store that is replaced: %w", err)
	}
	empty := draft + ".empty"
	if err := os.WriteFile(empty, nil, 0o600); err != nil {
		return "", err
	}
	err = moveDurably(empty, t.path)
	if err == nil {
		err = removeJournals(t.path)
	}
	if err == nil {
		err = syncPath(filepath.Dir(t.path))
	}
	if err == nil {
		err = moveDurably(draft, t.path)
	}
	if err != nil && kept != "" {
		err = fmt.Errorf("%w; what the store had is now in %s", err, kept)
	}
	return kept, err
}

// keep gives the store's files second names in a new folder, and returns that of the database, if there is one.
func (t *sqliteTarget) keep() (string, error) {
	if _, err := os.Stat(t.path); errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	dir, err := os.MkdirTemp(filepath.Dir(t.path), filepath.Base(t.path)+".replaced-")
	if err != nil {
		return "", err
	}
	kept := filepath.Join(dir, filepath.Base(t.path))
	for _, suffix := range []string{"", "-wal", "-journal"} {
		if err := linkOrCopy(t.path+suffix, kept+suffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return "", errors.Join(err, os.RemoveAll(dir))
		}
	}
	return kept, errors.Join(syncPath(dir), syncPath(filepath.Dir(dir)))
}
