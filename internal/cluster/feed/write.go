package feed

import (
	"context"
	"maps"
	"slices"

	goredis "github.com/redis/go-redis/v9"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A Patch brings one bucket up to date.
type Patch struct {
	Bucket int
	// From is the position of the last change to the bucket that the patch does not cover.
	From int64
	// Entries has what was revoked, as nil, and what was stored since.
	Entries map[cache.Key]*decide.Entry
}

// patchScript keeps the invariant that a bucket's entries are true at its stamp. It deletes before it stamps,
// so the invariant survives a script that fails half way. It returns 1 if the bucket had missed a change and
// was emptied. Positions stay far below the 2^53 that Lua can count to.
var patchScript = goredis.NewScript(`
local bucket, generation, from, to, revoked = KEYS[1], ARGV[1], tonumber(ARGV[2]), ARGV[3], tonumber(ARGV[4])
local had, at = string.match(redis.call('HGET', bucket, '@') or '', '^(%S+) (%d+)$')
local emptied = 0
if had ~= generation or tonumber(at) < from then
	redis.call('UNLINK', bucket)
	emptied = 1
elseif tonumber(at) > tonumber(to) then
	return 0
elseif tonumber(at) < tonumber(to) then
	for i = 5, 4 + revoked, 1000 do
		redis.call('HDEL', bucket, unpack(ARGV, i, math.min(i + 999, 4 + revoked)))
	end
end
redis.call('HSET', bucket, '@', generation .. ' ' .. to)
for i = 5 + revoked, #ARGV, 1000 do
	redis.call('HSET', bucket, unpack(ARGV, i, math.min(i + 999, #ARGV)))
end
return emptied`)

// Write applies patches that bring their buckets to a stamp. Any number of servers may write the same changes,
// in any order. It returns the buckets that had to be emptied, and so lack entries.
func (t *Tier) Write(ctx context.Context, to Stamp, patches []Patch) (emptied []int, err error) {
	arguments := make([][]any, len(patches))
	for i, patch := range patches {
		var revoked, stored []any
		for key, entry := range patch.Entries {
			if entry == nil {
				revoked = append(revoked, key.String())
				continue
			}
			data, err := t.parts.encode(entry)
			if err != nil {
				return nil, err
			}
			// Also revoked, so that the old entry is gone even if storing the new one fails.
			revoked, stored = append(revoked, key.String()), append(stored, key.String(), data)
		}
		arguments[i] = slices.Concat([]any{to.Generation, patch.From, to.Position, len(revoked)}, revoked, stored)
	}
	results := make([]*goredis.Cmd, len(patches))
	send := func() error {
		return t.pipeline(ctx, func(pipe goredis.Pipeliner) {
			t.sendParts(ctx, pipe)
			for i, patch := range patches {
				if results[i] == nil || results[i].Err() != nil {
					results[i] = patchScript.EvalSha(ctx, pipe, []string{t.bucket(patch.Bucket)}, arguments[i]...)
				}
			}
		})
	}
	if err = send(); goredis.HasErrorPrefix(err, "NOSCRIPT") {
		if err = patchScript.Load(ctx, t.client).Err(); err == nil {
			err = send()
		}
	}
	for i, result := range results {
		if n, _ := result.Int(); n == 1 {
			emptied = append(emptied, patches[i].Bucket)
		}
	}
	return emptied, err
}

// sendParts queues the parts that Redis has not been sent. One that gets lost is sent again after an Audit.
func (t *Tier) sendParts(ctx context.Context, pipe goredis.Pipeliner) {
	p := &t.parts
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, id := range p.unsent {
		if data := p.encoded[id]; data != nil {
			pipe.HSet(ctx, t.layout.Load().partsKey, id, data)
		}
	}
	p.unsent = nil
}

// Audit returns the stamp of every bucket, and puts back the parts that Redis has lost.
func (t *Tier) Audit(ctx context.Context) (stamps [Buckets]Stamp, _ error) {
	t.parts.mu.RLock()
	ids := slices.Collect(maps.Keys(t.parts.encoded))
	t.parts.mu.RUnlock()
	var read [Buckets]*goredis.StringCmd
	present := make([]*goredis.BoolCmd, len(ids))
	err := t.pipeline(ctx, func(pipe goredis.Pipeliner) {
		for i := range Buckets {
			read[i] = pipe.HGet(ctx, t.bucket(i), stampField)
		}
		for i, id := range ids {
			present[i] = pipe.HExists(ctx, t.layout.Load().partsKey, id)
		}
	})
	if err != nil {
		return stamps, err
	}
	for i := range stamps {
		stamps[i] = parseStamp(read[i].Val())
	}
	t.parts.mu.Lock()
	for i, id := range ids {
		if !present[i].Val() {
			t.parts.unsent = append(t.parts.unsent, id)
		}
	}
	t.parts.mu.Unlock()
	return stamps, t.pipeline(ctx, func(pipe goredis.Pipeliner) { t.sendParts(ctx, pipe) })
}
