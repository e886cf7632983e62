package store_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/forecheck/forecheck/internal/store"
)

func TestFileThatIsNotAStoreIsRefusedUntouched(t *testing.T) {
	for name, create := range map[string]func(*testing.T, string){
		"text":               func(t *testing.T, path string) { must(t, os.WriteFile(path, []byte("ann: {roles: [clerk]}\n"), 0o600)) },
		"one byte":           func(t *testing.T, path string) { must(t, os.WriteFile(path, []byte("x"), 0o600)) },
		"another's database": func(t *testing.T, path string) { execute(t, "sqlite", path, "CREATE TABLE invoices (id INTEGER)") },
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "file")
			create(t, path)
			before, err := os.ReadFile(path)
			must(t, err)
			expectRefusal(t, path, path, "not a Forecheck store")
			after, err := os.ReadFile(path)
			must(t, err)
			if !bytes.Equal(before, after) {
				t.Error("the file was changed")
			}
		})
	}
}

func TestFolderIsNotAStore(t *testing.T) {
	expectRefusal(t, t.TempDir(), "is a folder")
}

func TestLinkToAnOpenStoreIsRefused(t *testing.T) {
	dir := t.TempDir()
	path, link := filepath.Join(dir, "store.db"), filepath.Join(dir, "link.db")
	s, err := store.Open(t.Context(), path)
	must(t, err)
	defer func() { must(t, s.Close()) }()
	must(t, os.Symlink(path, link))
	expectRefusal(t, link, "another Forecheck has it open")
}

func TestOddPathIsTakenLiterally(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new folder", "a?mode=ro#%41 é.db")
	s, err := store.Open(t.Context(), path)
	must(t, err)
	must(t, s.Close())
	if info, err := os.Stat(path); err != nil || info.Size() == 0 {
		t.Errorf("the store is not at its path: %v", err)
	}
}

func TestTemporaryStoreLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	s, err := store.Open(t.Context(), "")
	must(t, err)
	must(t, s.Close())
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("it left %v, %v", left, err)
	}
}
