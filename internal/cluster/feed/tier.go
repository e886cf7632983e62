// Package feed gives types to what package redis keeps and carries as bytes: entries, and the feed of changes.
package feed

import (
	"context"
	"fmt"
	"maps"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/cache/redis"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// Buckets is the number of hashes that hold entries.
const Buckets = redis.Buckets

// Bucket returns the hash that holds all of an instance's entries.
func Bucket(instance string) int { return redis.Bucket(instance) }

// A Stamp is a position in the store's log.
type Stamp = redis.Stamp

// A Tier is a [redis.Client] whose methods take and give entries and typed messages in place of bytes.
type Tier struct {
	*redis.Client
	parts parts
}

// Open returns a tier for a URL that [redis.Open] takes.
func Open(url string) (*Tier, error) {
	client, err := redis.Open(url)
	if err != nil {
		return nil, err
	}
	return &Tier{Client: client}, nil
}

// In returns a tier for another namespace, on the same connections. Closing it does nothing.
func (t *Tier) In(namespace string) *Tier { return &Tier{Client: t.Client.In(namespace)} }

// Get returns one entry, or nil if Redis has none, and the stamp at which it was true.
func (t *Tier) Get(ctx context.Context, key cache.Key) (*decide.Entry, Stamp, error) {
	data, stamp, err := t.Client.Get(ctx, key)
	if data == nil {
		return nil, stamp, err
	}
	var w wireEntry
	if json.Unmarshal(data, &w) != nil || w.Key != key {
		return nil, Stamp{}, fmt.Errorf("the entry %q in Redis is damaged", key)
	}
	entry, err := t.resolve(ctx, &w)
	return entry, stamp, err
}

// Scan reads the entries of one bucket whose process is wanted. It skips those that cannot be read.
func (t *Tier) Scan(ctx context.Context, bucket int, wanted func(process string) bool) (Fill, error) {
	encoded, stamp, err := t.Client.Scan(ctx, bucket)
	fill := Fill{Stamp: stamp}
	for _, data := range encoded {
		var w wireEntry
		if json.Unmarshal(data, &w) != nil || !wanted(w.Process) {
			continue
		}
		if entry, err := t.resolve(ctx, &w); err == nil {
			fill.Entries = append(fill.Entries, entry)
		}
	}
	return fill, err
}

// A Patch is a [redis.Patch] whose entries are not yet encoded. A nil entry was revoked.
type Patch struct {
	Bucket  int
	From    int64
	Entries map[cache.Key]*decide.Entry
}

// Write brings the patches' buckets to a stamp. It returns the buckets that had to be emptied, and so lack entries.
func (t *Tier) Write(ctx context.Context, to Stamp, patches []Patch) (emptied []int, err error) {
	encoded := make([]redis.Patch, len(patches))
	for i, patch := range patches {
		encoded[i] = redis.Patch{Bucket: patch.Bucket, From: patch.From, Entries: make(map[cache.Key][]byte, len(patch.Entries))}
		for key, entry := range patch.Entries {
			var data []byte
			if entry != nil {
				data, err = t.parts.encode(entry)
			}
			if err != nil {
				return nil, err
			}
			encoded[i].Entries[key] = data
		}
	}
	return t.Client.Write(ctx, to, encoded, t.parts.takeUnsent())
}

// Audit returns the stamp of every bucket, and puts back the parts that Redis has lost.
func (t *Tier) Audit(ctx context.Context) ([Buckets]Stamp, error) {
	t.parts.mu.RLock()
	encoded := maps.Clone(t.parts.encoded)
	t.parts.mu.RUnlock()
	return t.Client.Audit(ctx, encoded)
}
