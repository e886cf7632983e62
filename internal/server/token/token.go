// Package token keeps the bearer tokens of a server's callers, in a file that holds only their hashes.
package token

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"
	"go.yaml.in/yaml/v3"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/health"
	"github.com/forecheck/forecheck/internal/cluster/wake"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

// DefaultPath is where the tokens are, from the project folder, unless another place is given.
const DefaultPath = ".forecheck/tokens.yaml"

// Scopes is a set of things that a caller may do. None implies another.
type Scopes uint8

// The scopes.
const (
	Check    Scopes = 1 << iota // ask for decisions
	Report                      // send events and perform
	Admin                       // change the directory and look inside
	Operator                    // administer tenants and every tenant's tokens

	Every = Check | Report | Admin | Operator
)

var scopeNames = []string{"check", "report", "admin", "operator"}

// ParseScopes reads scopes by name.
func ParseScopes(names []string) (scopes Scopes, _ error) {
	for _, name := range names {
		at := slices.Index(scopeNames, strings.ToLower(strings.TrimSpace(name)))
		if at < 0 {
			return 0, access.Invalid.Errorf("%q is not a scope%s", name, suggest.Choices(name, scopeNames))
		}
		scopes |= 1 << at
	}
	if scopes == 0 {
		return 0, access.Invalid.Errorf("a token needs a scope: %s", strings.Join(scopeNames, ", "))
	}
	return scopes, nil
}

// Names returns the names of the scopes in the set.
func (s Scopes) Names() (names []string) {
	for i, name := range scopeNames {
		if s&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// A Token is what is known of a caller. Secrets are random and long, so a plain hash is enough.
type Token struct {
	Name   string
	Scopes Scopes
	hash   [sha256.Size]byte
}

// Read returns the tokens in a file. If there is none, the error is [fs.ErrNotExist].
func Read(path string) (tokens []Token, _ error) {
	if _, err := os.Stat(path); err != nil {
		return nil, fmt.Errorf("reading the tokens: %w", err)
	}
	var problems yamlfile.Problems
	for name, body := range yamlfile.Read(path, &problems).Pairs() {
		t := Token{Name: name.Name()}
		body.Fields(yamlfile.Fields{
			"scopes": func(n yamlfile.Node) {
				var err error
				if t.Scopes, err = ParseScopes(n.Names()); err != nil {
					n.Errorf("%v", err)
				}
			},
			"sha256": func(n yamlfile.Node) {
				hash, err := hex.DecodeString(n.Text())
				copy(t.hash[:], hash)
				if err != nil || len(hash) != sha256.Size {
					n.Errorf("sha256 must be the token's hash, as 64 hexadecimal digits")
				} else if slices.ContainsFunc(tokens, func(other Token) bool { return other.hash == t.hash }) {
					n.Errorf("another name has the same token")
				}
			},
		}, "scopes", "sha256")
		tokens = append(tokens, t)
	}
	if err := problems.Err(); err != nil {
		return nil, err
	}
	return tokens, nil
}

// NewSecret returns the secret of a new token.
func NewSecret() string { return "fc_" + rand.Text() + rand.Text() }

// Create adds a token to a file and returns its secret, which is kept nowhere.
func Create(path string, t Token) (secret string, _ error) {
	if err := wellformed.ID("the token's name", t.Name); err != nil {
		return "", err
	}
	secret = NewSecret()
	t.hash = sha256.Sum256([]byte(secret))
	return secret, edit(path, func(tokens []Token) ([]Token, error) {
		if slices.ContainsFunc(tokens, func(other Token) bool { return other.Name == t.Name }) {
			return nil, access.Conflict.Errorf("there is a token named %q; revoke it first, or choose another name", t.Name)
		}
		return append(tokens, t), nil
	})
}

// Revoke removes a token from a file.
func Revoke(path, name string) error {
	return edit(path, func(tokens []Token) ([]Token, error) {
		at := slices.IndexFunc(tokens, func(t Token) bool { return t.Name == name })
		if at < 0 {
			return nil, access.NotFound.Errorf("there is no token named %q", name)
		}
		return slices.Delete(tokens, at, at+1), nil
	})
}

// edit replaces the file in one step, so that a server never reads half of it.
func edit(path string, change func([]Token) ([]Token, error)) (err error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	lock := flock.New(path + ".lock")
	if err := lock.Lock(); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, lock.Unlock()) }()
	tokens, err := Read(path)
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		tokens, err = change(tokens)
	}
	if err != nil {
		return err
	}
	type written struct {
		Scopes []string `yaml:"scopes,flow"`
		SHA256 string   `yaml:"sha256"`
	}
	byName := map[string]written{}
	for _, t := range tokens {
		byName[t.Name] = written{t.Scopes.Names(), hex.EncodeToString(t.hash[:])}
	}
	data, err := yaml.Marshal(byName)
	if err == nil {
		err = os.WriteFile(path+".new", data, 0o600)
	}
	if err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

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
