package redis

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"
	"strings"

	goredis "github.com/redis/go-redis/v9"

	"github.com/forecheck/forecheck/cache"
)

// Buckets is the number of Redis hashes that hold a namespace's entries.
const Buckets = 1024

// Bucket returns the number of the bucket that holds all of an instance's entries.
func Bucket(instance string) int { return int(crc32.ChecksumIEEE([]byte(instance)) % Buckets) }

func (c *Client) bucketKey(bucket int) string { return c.layout.Load().bucket + strconv.Itoa(bucket) }

// A Stamp is a position in the store's log, from 0 to 2^53. The generation, a word without spaces, is new whenever
// a server starts, so that the positions of another store, or of a restored one, are not taken for this one's.
type Stamp struct {
	Generation string `json:"generation"`
	Position   int64  `json:"position"`
}

// stampField is the field of a bucket that holds its stamp. No entry's key is spelled like it.
const stampField = "@"

func parseStamp(text string) Stamp {
	generation, digits, _ := strings.Cut(text, " ")
	position, err := strconv.ParseInt(digits, 10, 64)
	if err != nil {
		return Stamp{}
	}
	return Stamp{generation, position}
}

// Get returns one entry, or nil if Redis has none, and the stamp at which it was true. It takes one round trip.
// The caller must know whether the entry's bucket has changed since that stamp.
func (c *Client) Get(ctx context.Context, key cache.Key) ([]byte, Stamp, error) {
	values, err := c.redis.HMGet(ctx, c.bucketKey(Bucket(key.Instance)), stampField, key.String()).Result()
	if err != nil || len(values) != 2 {
		return nil, Stamp{}, err
	}
	stamp, _ := values[0].(string)
	if entry, found := values[1].(string); found {
		return []byte(entry), parseStamp(stamp), nil
	}
	return nil, parseStamp(stamp), nil
}

// Scan returns all entries of a bucket, in no order, and the stamp at which they were true.
func (c *Client) Scan(ctx context.Context, bucket int) ([][]byte, Stamp, error) {
	fields, err := c.redis.HGetAll(ctx, c.bucketKey(bucket)).Result()
	entries := make([][]byte, 0, len(fields))
	for field, entry := range fields {
		if field != stampField {
			entries = append(entries, []byte(entry))
		}
	}
	return entries, parseStamp(fields[stampField]), err
}

// roundTrip is about how many bytes of entries or parts travel at once. Redis serves nobody else meanwhile.
const roundTrip = 1 << 20

// ScanPages is Scan in pages of about 1 MiB, each with its own stamp. It leaves out entries of more than largest bytes.
func (c *Client) ScanPages(ctx context.Context, bucket, largest int, each func([][]byte, Stamp)) error {
	key := c.bucketKey(bucket)
	fields, err := c.redis.HKeys(ctx, key).Result()
	if err != nil {
		return err
	}
	fields = slices.DeleteFunc(fields, func(field string) bool { return field == stampField })
	for some := range slices.Chunk(fields, 1000) {
		pipe, lengths := c.redis.Pipeline(), make([]*goredis.IntCmd, len(some))
		for i, field := range some {
			lengths[i] = pipe.HStrLen(ctx, key, field)
		}
		if _, err := pipe.Exec(ctx); err != nil {
			return err
		}
		for next := 0; next < len(some); {
			page := []string{stampField}
			for size := 0; next < len(some) && size < roundTrip; next++ {
				if length := int(lengths[next].Val()); length <= largest {
					page, size = append(page, some[next]), size+length
				}
			}
			values, err := c.redis.HMGet(ctx, key, page...).Result()
			if err != nil || len(values) == 0 {
				return err
			}
			stamp, _ := values[0].(string)
			var entries [][]byte
			for _, value := range values[1:] {
				if entry, found := value.(string); found {
					entries = append(entries, []byte(entry))
				}
			}
			each(entries, parseStamp(stamp))
		}
	}
	return nil
}

// A Patch brings one bucket up to date.
type Patch struct {
	Bucket int
	// From is the position of the last change to the bucket that the patch does not cover.
	From int64
	// Entries has what was stored since From, and nil for what was revoked. Each key must belong to Bucket.
	Entries map[cache.Key][]byte
}

// patchScript keeps a bucket's entries true at its stamp. It deletes before it stamps, so they are true even if
// the script fails half way. It returns 1 if the bucket had missed a change and was emptied.
var patchScript = goredis.NewScript(patchSource)

//go:embed patch.lua
var patchSource string

// Write stores parts (see [Digest]) and brings the patches' buckets to a stamp, in one round trip. Any number of
// servers may write the same changes, in any order. A bucket that is new, is of another generation or has missed
// a change is emptied first. Write returns those buckets, so that the caller can fill them again.
func (c *Client) Write(ctx context.Context, to Stamp, patches []Patch, parts map[string][]byte) (emptied []int, err error) {
	arguments := make([][]any, len(patches))
	for i, patch := range patches {
		var revoked, stored []any
		for key, entry := range patch.Entries {
			if Bucket(key.Instance) != patch.Bucket {
				return nil, fmt.Errorf("the entry %q does not belong to bucket %d", key, patch.Bucket)
			}
			var field any = key.String()
			revoked = append(revoked, field) // so that the old entry is gone even if storing a new one fails
			if entry != nil {
				stored = append(stored, field, entry)
			}
		}
		arguments[i] = slices.Concat([]any{to.Generation, patch.From, to.Position, len(revoked)}, revoked, stored)
	}
	results := make([]*goredis.Cmd, len(patches))
	apply := func(pipe goredis.Pipeliner) error {
		for i, patch := range patches {
			if results[i] == nil || results[i].Err() != nil {
				results[i] = patchScript.EvalSha(ctx, pipe, []string{c.bucketKey(patch.Bucket)}, arguments[i]...)
			}
		}
		_, err := pipe.Exec(ctx)
		return err
	}
	err = apply(c.pipelineAfter(ctx, parts))
	if goredis.HasErrorPrefix(err, "NOSCRIPT") { // a node is new or has restarted
		err = patchScript.Load(ctx, c.redis).Err()
		if err == nil {
			err = apply(c.redis.Pipeline())
		}
	}
	for i, result := range results {
		if n, _ := result.Int(); n == 1 {
			emptied = append(emptied, patches[i].Bucket)
		}
	}
	return emptied, err
}

// Audit returns the stamp of every bucket, which is zero for one that Redis lacks, and stores again those of the
// parts that Redis has lost. It takes one round trip if none was lost.
func (c *Client) Audit(ctx context.Context, parts map[string][]byte) (stamps [Buckets]Stamp, _ error) {
	pipe := c.redis.Pipeline()
	var read [Buckets]*goredis.StringCmd
	for bucket := range read {
		read[bucket] = pipe.HGet(ctx, c.bucketKey(bucket), stampField)
	}
	partsKey, present := c.layout.Load().parts, make(map[string]*goredis.BoolCmd, len(parts))
	for digest := range parts {
		present[digest] = pipe.HExists(ctx, partsKey, digest)
	}
	commands, _ := pipe.Exec(ctx) // it gives only the first error, which may be just a missing stamp
	for _, command := range commands {
		if err := command.Err(); err != nil && !errors.Is(err, goredis.Nil) {
			return stamps, err
		}
	}
	for bucket := range stamps {
		stamps[bucket] = parseStamp(read[bucket].Val())
	}
	lost := map[string][]byte{}
	for digest, found := range present {
		if !found.Val() {
			lost[digest] = parts[digest]
		}
	}
	_, err := c.pipelineAfter(ctx, lost).Exec(ctx)
	return stamps, err
}

// Clear removes the namespace's buckets and parts.
func (c *Client) Clear(ctx context.Context) error {
	pipe := c.redis.Pipeline()
	for bucket := range Buckets {
		pipe.Unlink(ctx, c.bucketKey(bucket))
	}
	pipe.Unlink(ctx, c.layout.Load().parts)
	_, err := pipe.Exec(ctx)
	return err
}

// Digest returns the name of a part: bytes that many entries refer to instead of repeating them. As the name
// follows from the content, a part can be missing but never stale. Methods take parts in a map by their digests.
func Digest(part []byte) string {
	sum := sha256.Sum256(part)
	return base64.RawURLEncoding.EncodeToString(sum[:12])
}

// Part returns the part with a digest. It fails if the part is missing or damaged.
func (c *Client) Part(ctx context.Context, digest string) ([]byte, error) {
	part, err := c.redis.HGet(ctx, c.layout.Load().parts, digest).Bytes()
	if err == nil && Digest(part) != digest {
		return nil, errors.New("the part's content does not match its digest")
	}
	return part, err
}

// pipelineAfter returns a pipeline that begins by storing parts. If they are too many for one round trip, it sends
// some ahead.
func (c *Client) pipelineAfter(ctx context.Context, parts map[string][]byte) goredis.Pipeliner {
	pipe := c.redis.Pipeline()
	size := 0
	for digest, part := range parts {
		if size >= roundTrip {
			if _, err := pipe.Exec(ctx); err != nil {
				break // Audit finds what is missing
			}
			size = 0
		}
		size += len(part)
		pipe.HSet(ctx, c.layout.Load().parts, digest, part)
	}
	return pipe
}
