package redis_test

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/cache/redis"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

type entries = map[cache.Key][]byte

func task(instance, id string) cache.Key {
	return cache.Key{Kind: cache.Task, Instance: instance, ID: id}
}

// write patches the one bucket that the keys belong to, and reports whether the bucket was emptied.
func write(t *testing.T, client *redis.Client, generation string, from, to int64, changed entries) bool {
	t.Helper()
	patch := redis.Patch{From: from, Entries: changed}
	for key := range changed {
		patch.Bucket = redis.Bucket(key.Instance)
	}
	emptied, err := client.Write(t.Context(), redis.Stamp{Generation: generation, Position: to}, []redis.Patch{patch}, nil)
	testenv.Must(t, err)
	return slices.Equal(emptied, []int{patch.Bucket})
}

// expect checks an entry and its position. An empty text stands for no entry.
func expect(t *testing.T, client *redis.Client, key cache.Key, want string, position int64) {
	t.Helper()
	got, stamp, err := client.Get(t.Context(), key)
	if err != nil || string(got) != want || (got == nil) != (want == "") || stamp.Position != position {
		t.Errorf("%s gives %q at %d, %v; want %q at %d", key, got, stamp.Position, err, want, position)
	}
}

func partsOf(contents ...string) map[string][]byte {
	parts := map[string][]byte{}
	for _, content := range contents {
		parts[redis.Digest([]byte(content))] = []byte(content)
	}
	return parts
}

func expectPart(t *testing.T, client *redis.Client, want string) {
	t.Helper()
	got, err := client.Part(t.Context(), redis.Digest([]byte(want)))
	if err != nil || string(got) != want {
		t.Errorf("the part %q gives %q, %v", want, got, err)
	}
}

func TestPatchesStoreRevokeAndStamp(t *testing.T) {
	client := open(t, testenv.StartRedis(t).URL)
	a, b, c := task("i", "a"), task("i", "b"), task("i", "c")
	expect(t, client, a, "", 0)
	if !write(t, client, "g", 0, 1, entries{a: []byte("a1"), b: []byte("b1")}) {
		t.Error("a new bucket was not reported as empty")
	}
	if write(t, client, "g", 1, 2, entries{a: nil}) {
		t.Error("a bucket that missed nothing was emptied")
	}
	write(t, client, "g", 2, 2, entries{c: []byte("c2")}) // filled later, at the same position
	write(t, client, "g", 1, 2, entries{c: nil})          // another server's patch for a change already made
	expect(t, client, a, "", 2)
	expect(t, client, b, "b1", 2)
	expect(t, client, c, "c2", 2)

	found, stamp, err := client.Scan(t.Context(), redis.Bucket("i"))
	slices.SortFunc(found, bytes.Compare)
	if err != nil || fmt.Sprintf("%s", found) != "[b1 c2]" || stamp != (redis.Stamp{Generation: "g", Position: 2}) {
		t.Errorf("the scan gives %q at %v, %v", found, stamp, err)
	}
}

func TestAGapOrAnotherGenerationEmptiesABucket(t *testing.T) {
	client := open(t, testenv.StartRedis(t).URL)
	a, b := task("i", "a"), task("i", "b")
	write(t, client, "g", 0, 3, entries{a: []byte("a3")})
	if !write(t, client, "g", 4, 5, entries{b: []byte("b5")}) {
		t.Error("a bucket that missed change 4 was not emptied")
	}
	expect(t, client, a, "", 5)
	expect(t, client, b, "b5", 5)
	if !write(t, client, "restored", 0, 2, entries{a: []byte("a2")}) {
		t.Error("a bucket of another generation was not emptied")
	}
	expect(t, client, a, "a2", 2)
	expect(t, client, b, "", 2)
}

// Lua can pass only about 8,000 values to one command.
func TestALargePatchIsAppliedWhole(t *testing.T) {
	client := open(t, testenv.StartRedis(t).URL)
	stored, revoked := entries{}, entries{}
	for i := range 9001 {
		key := task("i", strconv.Itoa(i))
		stored[key], revoked[key] = []byte("x"), nil
	}
	for position, step := range []struct {
		changed entries
		left    int
	}{{stored, 9001}, {revoked, 0}} {
		write(t, client, "g", 0, int64(position), step.changed)
		found, _, err := client.Scan(t.Context(), redis.Bucket("i"))
		if err != nil || len(found) != step.left {
			t.Errorf("%d entries are left, want %d; %v", len(found), step.left, err)
		}
	}
}

func TestAKeyInTheWrongBucketIsRefused(t *testing.T) {
	client := open(t, testenv.StartRedis(t).URL)
	patch := redis.Patch{Bucket: redis.Bucket("i") + 1, Entries: entries{task("i", "a"): nil}}
	_, err := client.Write(t.Context(), redis.Stamp{Generation: "g"}, []redis.Patch{patch}, nil)
	if err == nil || !strings.Contains(err.Error(), "does not belong") {
		t.Errorf("got %v", err)
	}
}

// Writers send any stretch of one history, in any order. Whatever the bucket holds must be true at its stamp.
func TestEntriesAreTrueAtTheirStampWhateverTheOrderOfWriters(t *testing.T) {
	client := open(t, testenv.StartRedis(t).URL)
	keys := []cache.Key{task("i", "a"), task("i", "b"), task("i", "c")}
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 0))
		// Change n gives the key changed[n] the value n. truth[n] has all values after change n.
		changed, truth := []cache.Key{{}}, []entries{{}}
		for n := 1; n <= 12; n++ {
			changed = append(changed, keys[random.IntN(len(keys))])
			truth = append(truth, maps.Clone(truth[n-1]))
			truth[n][changed[n]] = []byte(strconv.Itoa(n))
		}
		newest := 0
		for round := range 12 {
			to := 1 + random.IntN(round+1)
			from := random.IntN(to)
			patch := entries{}
			for _, key := range changed[from+1 : to+1] {
				patch[key] = nil
				if random.IntN(3) > 0 {
					patch[key] = truth[to][key]
				}
			}
			write(t, client, fmt.Sprint("g", seed), int64(from), int64(to), patch)
			newest = max(newest, to)
			for _, key := range keys {
				got, stamp, err := client.Get(t.Context(), key)
				testenv.Must(t, err)
				if stamp.Position != int64(newest) || got != nil && !bytes.Equal(got, truth[newest][key]) {
					t.Fatalf("seed %d: %s is %q at %d, want %q at %d", seed, key, got, stamp.Position, truth[newest][key], newest)
				}
			}
		}
	}
}

func TestAFlushShowsInTheStampsAndIsMadeGood(t *testing.T) {
	server := testenv.StartRedis(t)
	client, key := open(t, server.URL), task("po-1", "a")
	stamp, parts := redis.Stamp{Generation: "g", Position: 4}, partsOf("row", "users")
	_, err := client.Write(t.Context(), stamp, []redis.Patch{{Bucket: 328, Entries: entries{key: []byte("a4")}}}, parts)
	testenv.Must(t, err)
	expectPart(t, client, "row")
	stamps, err := client.Audit(t.Context(), parts)
	if err != nil || stamps != [redis.Buckets]redis.Stamp{328: stamp} {
		t.Errorf("before the flush, the stamp is %v, %v", stamps[328], err)
	}

	testenv.Must(t, server.Client.FlushAll(t.Context()).Err())
	testenv.Must(t, server.Client.ScriptFlush(t.Context()).Err())
	expect(t, client, key, "", 0)
	stamps, err = client.Audit(t.Context(), parts)
	if err != nil || stamps != [redis.Buckets]redis.Stamp{} {
		t.Errorf("after the flush, the stamp is %v, %v", stamps[328], err)
	}
	expectPart(t, client, "row")
	expectPart(t, client, "users")
	if !write(t, client, "g", 4, 5, entries{key: []byte("a5")}) {
		t.Error("the flushed bucket was not reported as empty")
	}
	expect(t, client, key, "a5", 5)
}

func TestDamageIsNeverBelieved(t *testing.T) {
	server := testenv.StartRedis(t)
	client, key, digest := open(t, server.URL), task("po-1", "a"), redis.Digest([]byte("row"))
	if part, err := client.Part(t.Context(), digest); err == nil {
		t.Errorf("a missing part gives %q", part)
	}
	testenv.Must(t, server.Client.HSet(t.Context(), "forecheck:{feed}:parts", digest, "another row").Err())
	if part, err := client.Part(t.Context(), digest); err == nil || part != nil {
		t.Errorf("a damaged part gives %q, %v", part, err)
	}

	write(t, client, "g", 0, 1, entries{key: []byte("a1")})
	testenv.Must(t, server.Client.HSet(t.Context(), "forecheck:entries:328", "@", "g soon").Err())
	if _, stamp, err := client.Get(t.Context(), key); err != nil || stamp != (redis.Stamp{}) {
		t.Errorf("a damaged stamp gives %v, %v", stamp, err)
	}
	write(t, client, "g", 1, 2, entries{task("po-1", "b"): nil})
	expect(t, client, key, "", 2)
}

func TestAStoppedRedisIsAnError(t *testing.T) {
	server := testenv.StartRedis(t)
	client := open(t, server.URL)
	server.Kill()
	failures := map[string]error{"Clear": client.Clear(t.Context())}
	_, _, failures["Get"] = client.Get(t.Context(), task("i", "a"))
	_, _, failures["Scan"] = client.Scan(t.Context(), 0)
	_, failures["Write"] = client.Write(t.Context(), redis.Stamp{Generation: "g"}, []redis.Patch{{}}, nil)
	_, failures["Audit"] = client.Audit(t.Context(), nil)
	_, failures["Subscribe"] = client.Subscribe(t.Context(), "news")
	failures["Publish"] = client.Publish(t.Context(), []redis.Message{{Channel: "news"}}, nil)
	for method, err := range failures {
		if err == nil {
			t.Errorf("%s did not fail", method)
		}
	}
}
