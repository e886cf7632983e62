// Package watch notices when a project folder has been edited.
//
// It polls. Notifications miss too much: network drives, mounted volumes, and links that are swapped.
package watch

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/internal/cluster/wake"
	"github.com/forecheck/forecheck/internal/project"
)

const (
	interval = 200 * time.Millisecond
	maxFiles = 50_000
)

// A Fingerprint is a hash of the names, sizes and times of a project's files.
type Fingerprint [sha256.Size]byte

// Take returns the folder's fingerprint. A file that cannot be read counts as missing.
func Take(dir string) Fingerprint {
	hash, seen := sha256.New(), 0
	var walk func(dir string, depth int)
	walk = func(dir string, depth int) {
		entries, _ := os.ReadDir(dir)
		for _, entry := range entries {
			name, path := strings.ToLower(entry.Name()), filepath.Join(dir, entry.Name())
			seen++
			if seen > maxFiles || strings.HasPrefix(name, ".") || depth == 0 && name == "tests" {
				continue
			}
			relevant := project.IsFile(name)
			if !relevant && entry.Type()&(fs.ModeDir|fs.ModeSymlink) == 0 {
				continue
			}
			if info, err := os.Stat(path); err == nil && info.IsDir() && depth < 16 {
				walk(path, depth+1)
			} else if err == nil && relevant {
				fmt.Fprintln(hash, path, info.Size(), info.ModTime().UnixNano(), info.Mode())
			}
		}
	}
	walk(dir, 0)
	return Fingerprint(hash.Sum(nil))
}

// Reloads says how the edits of a folder have fared.
type Reloads struct {
	// Refused counts the edits that had errors.
	Refused atomic.Int64
	// Pending is set while the last edit is not in effect, since it was refused or could not be deployed yet.
	Pending atomic.Bool
}

// Run calls changed whenever the folder differs from the last fingerprint and has then stayed the same for a moment, so
// that a half-written file is not read. It calls again if changed returns false, until the context ends.
func Run(ctx context.Context, dir string, last Fingerprint, changed func(unchanged func() bool) (done bool)) {
	previous, pause := last, interval
	for wake.Sleep(ctx, pause) {
		began := time.Now()
		now := Take(dir)
		pause = max(interval, 20*time.Since(began))
		if now != last && now == previous && changed(func() bool { return Take(dir) == now }) {
			last = now
		}
		previous = now
	}
}
