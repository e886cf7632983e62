package store

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// newDraft returns an empty, private file on the same disk as a path. Discard removes it, with whatever is beside it.
func newDraft(beside string) (path string, discard func(), _ error) {
	dir, err := os.MkdirTemp(filepath.Dir(beside), filepath.Base(beside)+".draft-")
	if err != nil {
		return "", nil, err
	}
	discard = func() { _ = os.RemoveAll(dir) } // a leftover draft does no harm
	path, err = filepath.Abs(filepath.Join(dir, "draft"))
	if err == nil {
		err = os.WriteFile(path, nil, 0o600)
	}
	if err != nil {
		discard()
	}
	return path, discard, err
}

// moveDurably renames a file. After a crash the new name has either the whole file or what it had before.
func moveDurably(from, to string) error {
	if err := syncPath(from); err != nil {
		return err
	}
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return syncPath(filepath.Dir(to))
}

func syncPath(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

// journalSuffixes end the names of the files that SQLite keeps beside a database, and applies to whatever has its name.
var journalSuffixes = []string{"-wal", "-shm", "-journal"}

func removeJournals(path string) error {
	for _, suffix := range journalSuffixes {
		if err := os.Remove(path + suffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// linkOrCopy gives a file a second name, or copies it on a file system without hard links.
func linkOrCopy(from, to string) error {
	if os.Link(from, to) == nil {
		return nil
	}
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	copied, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(copied, source)
	return errors.Join(err, copied.Sync(), copied.Close())
}
