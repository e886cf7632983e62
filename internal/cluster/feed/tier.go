// Package feed gives types to what package redis keeps and carries as bytes: entries, and the feed of changes.
package feed

import (
	"context"
	"fmt"
	"maps"
	"sync"

	"github.com/go-json-experiment/json"
	goredis "github.com/redis/go-redis/v9"
	"golang.org/x/time/rate"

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
	// sending is held while new parts are on their way, so that no entry that refers to one arrives before it.
	sending sync.Mutex
	pace    *rate.Limiter
}

// The limits on what goes through Redis, in bytes. By default, Redis drops a subscriber that is 32 MiB behind.
const (
	// maxEntry is the largest entry that Redis holds. Only a server answers from a larger one.
	maxEntry = 1 << 20
	// maxPushed is the largest entry that an application gets before it asks.
	maxPushed = 32 << 10
	// maxUpdate is the largest update. A reset takes the place of a larger one.
	maxUpdate = 4 << 20
	// roundTrip is about how much is sent at once. Redis passes on no update meanwhile.
	roundTrip = 512 << 10
	// pushRate is how much a server pushes in a second, and pushBurst how much at once.
	pushRate, pushBurst = 16 << 20, 4 << 20
)

// KeySize is about how many bytes a key takes in a queue or a command.
func KeySize(key cache.Key) int { return 64 + len(key.Instance) + len(key.ID) }

func newTier(client *redis.Client) *Tier {
	return &Tier{Client: client, pace: rate.NewLimiter(pushRate, pushBurst)}
}

// Open returns a tier for a URL that [redis.Open] takes.
func Open(url string) (*Tier, error) {
	client, err := redis.Open(url)
	if err != nil {
		return nil, err
	}
	return newTier(client), nil
}

// In returns a tier for another namespace, on the same connections. Closing it does nothing.
func (t *Tier) In(namespace string) *Tier { return newTier(t.Client.In(namespace)) }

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

// Scan reads, page by page, the entries of one bucket that would have been pushed for the wanted processes. It skips
// those that cannot be read, and returns the size of the others.
func (t *Tier) Scan(ctx context.Context, bucket int, wanted func(process string) bool, each func(*Fill)) (size int, _ error) {
	page := func(encoded [][]byte, stamp Stamp) {
		fill := &Fill{Stamp: stamp}
		for _, data := range encoded {
			var w wireEntry
			if len(data) > maxPushed || json.Unmarshal(data, &w) != nil || !wanted(w.Process) {
				continue
			}
			if entry, err := t.resolve(ctx, &w); err == nil {
				fill.Entries, size = append(fill.Entries, entry), size+len(data)
			}
		}
		each(fill)
	}
	err := t.ScanPages(ctx, bucket, maxPushed, page)
	if !goredis.HasErrorPrefix(err, "NOPERM") {
		return size, err
	}
	encoded, stamp, err := t.Client.Scan(ctx, bucket) // this Redis user may only read a hash as a whole
	page(encoded, stamp)
	return size, err
}

// A Patch is a [redis.Patch] whose entries are not yet encoded. A nil entry was revoked.
type Patch struct {
	Bucket  int
	From    int64
	Entries map[cache.Key]*decide.Entry
}

// Write brings the patches' buckets to a stamp. It returns the buckets that had to be emptied, and so lack entries.
func (t *Tier) Write(ctx context.Context, to Stamp, patches []Patch) (emptied []int, err error) {
	var round []redis.Patch
	size := 0
	send := func() error {
		t.sendParts(ctx)
		buckets, err := t.Client.Write(ctx, to, round, nil)
		emptied, round, size = append(emptied, buckets...), nil, 0
		return err
	}
	for _, patch := range patches {
		// The first piece of a patch moves the bucket's stamp, so it must remove all that is outdated.
		piece := redis.Patch{Bucket: patch.Bucket, From: patch.From, Entries: make(map[cache.Key][]byte, len(patch.Entries))}
		for key := range patch.Entries {
			piece.Entries[key], size = nil, size+KeySize(key)
		}
		round = append(round, piece)
		for key, entry := range patch.Entries {
			if entry == nil {
				continue
			}
			if size >= roundTrip {
				if err := send(); err != nil {
					return nil, err
				}
				piece = redis.Patch{Bucket: patch.Bucket, From: to.Position, Entries: map[cache.Key][]byte{}}
				round = append(round, piece)
			}
			data, err := t.parts.encode(entry)
			if err != nil {
				return nil, err
			}
			if len(data) <= maxEntry {
				piece.Entries[key], size = data, size+len(data)
			}
		}
		if size >= roundTrip {
			if err := send(); err != nil {
				return nil, err
			}
		}
	}
	if len(round) > 0 {
		err = send()
	}
	return emptied, err
}

// sendParts returns once the parts of all the entries that have been encoded are in Redis, if it takes them.
func (t *Tier) sendParts(ctx context.Context) {
	t.sending.Lock()
	defer t.sending.Unlock()
	if parts := t.parts.takeUnsent(); parts != nil {
		_ = t.Client.Publish(ctx, nil, parts) // Audit makes up for those that are lost
	}
}

// Audit returns the stamp of every bucket, and puts back the parts that Redis has lost.
func (t *Tier) Audit(ctx context.Context) ([Buckets]Stamp, error) {
	t.parts.mu.RLock()
	encoded := maps.Clone(t.parts.encoded)
	t.parts.mu.RUnlock()
	return t.Client.Audit(ctx, encoded)
}
