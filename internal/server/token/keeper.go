package token

import (
	"context"
	"crypto/sha256"
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/internal/cluster/health"
	"github.com/forecheck/forecheck/internal/cluster/wake"
)

const pollInterval = 200 * time.Millisecond

// A Keeper reloads a file of tokens when it changes. It is open (callers need no token) only until the file first exists,
// or [Keeper.Require] is called. After that, a file that is empty, gone or broken lets nobody in.
type Keeper struct {
	tokens atomic.Pointer[map[[sha256.Size]byte]*Token]
}

// Keep reads a file, which may be missing unless it is required, and again whenever it changes until the
// context ends.
func Keep(ctx context.Context, path string, required bool, log *slog.Logger) (*Keeper, error) {
	k := &Keeper{}
	seen, _ := os.Stat(path)
	if err := k.read(path); err != nil && (required || !errors.Is(err, fs.ErrNotExist)) {
		return nil, err
	}
	go func() {
		status := health.Status{What: "reading the tokens", Log: log}
		for wake.Sleep(ctx, pollInterval) {
			if now, _ := os.Stat(path); !same(now, seen) || status.Fails() {
				seen = now
				status.Report(k.read(path))
			}
		}
	}()
	return k, nil
}

func same(a, b fs.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

func (k *Keeper) read(path string) error {
	tokens, err := Read(path)
	if errors.Is(err, fs.ErrNotExist) && k.Open() {
		return err
	}
	byHash := map[[sha256.Size]byte]*Token{}
	for i := range tokens {
		byHash[tokens[i].hash] = &tokens[i]
	}
	k.tokens.Store(&byHash)
	return err
}

// Open reports whether callers need no token.
func (k *Keeper) Open() bool { return k == nil || k.tokens.Load() == nil }

// All returns the tokens, by name.
func (k *Keeper) All() []*Token {
	if k.Open() {
		return nil
	}
	return slices.SortedFunc(maps.Values(*k.tokens.Load()), func(a, b *Token) int { return strings.Compare(a.Name, b.Name) })
}

// Find returns the token with a secret, or nil. The keeper must not be open.
func (k *Keeper) Find(secret string) *Token { return (*k.tokens.Load())[sha256.Sum256([]byte(secret))] }

// Require makes callers need a token, even while there is no file.
func (k *Keeper) Require() { k.tokens.CompareAndSwap(nil, &map[[sha256.Size]byte]*Token{}) }
