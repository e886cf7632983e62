package feed_test

import (
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func open(t *testing.T, url string) *feed.Tier {
	tier, err := feed.Open(url)
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, tier.Close()) })
	return tier
}

func entry(instance, task string, version int64) *decide.Entry {
	var permits, denies decide.Row
	permits[decide.Claim][decide.Candidate] = &decide.Verdict{}
	denies[decide.Claim][decide.Candidate] = &decide.Verdict{Reasons: []access.Reason{{Code: "separation", Message: "no"}}}
	return &decide.Entry{Key: cache.Key{Kind: cache.Task, Instance: instance, ID: task}, Version: version, Process: "p", Table: decide.Table{
		Roles: []string{"clerk"}, Others: &permits, Named: decide.NewRoster([]decide.Listed[*decide.Row]{{Subject: "ben", Value: &denies}}), Since: time.Unix(1, 2).UTC(),
	}}
}

// write stores the entries of one instance, as the changes after one position and up to another left them.
func write(t *testing.T, tier *feed.Tier, generation string, from, to int64, entries ...*decide.Entry) (emptied bool) {
	t.Helper()
	patch := feed.Patch{Bucket: feed.Bucket(entries[0].Key.Instance), From: from, Entries: map[cache.Key]*decide.Entry{}}
	for _, e := range entries {
		patch.Entries[e.Key] = e
	}
	buckets, err := tier.Write(t.Context(), feed.Stamp{Generation: generation, Position: to}, []feed.Patch{patch})
	testenv.Must(t, err)
	return len(buckets) > 0
}

func expect(t *testing.T, tier *feed.Tier, key cache.Key, want *decide.Entry, position int64) {
	t.Helper()
	if got, stamp, err := tier.Get(t.Context(), key); err != nil || !reflect.DeepEqual(got, want) || stamp.Position != position {
		t.Errorf("%s gives %+v at %d, %v; want %+v at %d", key, got, stamp.Position, err, want, position)
	}
}

func TestOddIDsKeepEntriesApart(t *testing.T) {
	url := testenv.StartRedis(t).URL
	writer, reader := open(t, url), open(t, url)
	ids := [][2]string{{"ab", "cd"}, {"a", "bcd"}, {"{x}", "@"}, {"a:b", "c/ d"}, {"注文", "\x00"}}
	for i, id := range ids {
		write(t, writer, "g", 0, 9, entry(id[0], id[1], int64(i)))
	}
	for i, id := range ids {
		want := entry(id[0], id[1], int64(i))
		expect(t, reader, want.Key, want, 9)
	}
}

func TestTheLayoutIsPinned(t *testing.T) {
	server := testenv.StartRedis(t)
	write(t, open(t, server.URL+"?prefix=acme"), "g", 0, 7, entry("po-1", "a", 5))
	keys := slices.Sorted(slices.Values(server.Client.Keys(t.Context(), "*").Val()))
	if want := []string{"acme:entries:328", "acme:{feed}:parts"}; !slices.Equal(keys, want) {
		t.Fatalf("the keys are %q", keys)
	}
	if fields := server.Client.HGetAll(t.Context(), keys[0]).Val(); fields["@"] != "g 7" || fields["t4:po-1a"] == "" || len(fields) != 2 {
		t.Errorf("the fields are %q", fields)
	}
}

func TestABucketIsAlwaysTrueAtItsStamp(t *testing.T) {
	tier := open(t, testenv.StartRedis(t).URL)
	a, b, newer := entry("i", "a", 1), entry("i", "b", 1), entry("i", "a", 3)
	write(t, tier, "g", 0, 1, a, b)
	write(t, tier, "g", 1, 3, newer)
	write(t, tier, "g", 0, 1, a) // from a server that lags
	expect(t, tier, a.Key, newer, 3)
	expect(t, tier, b.Key, b, 3)
	if !write(t, tier, "g", 4, 5, newer) {
		t.Error("a bucket that missed change 4 was not emptied")
	}
	expect(t, tier, b.Key, nil, 5)
	if !write(t, tier, "restored", 0, 2, b) {
		t.Error("a bucket of another generation was not emptied")
	}
	expect(t, tier, a.Key, nil, 2)
}

func TestDamageIsAnError(t *testing.T) {
	server, a := testenv.StartRedis(t), entry("i", "a", 1)
	write(t, open(t, server.URL), "g", 0, 1, a)
	parts := server.Client.HGetAll(t.Context(), "forecheck:{feed}:parts").Val()
	for id := range parts {
		testenv.Must(t, server.Client.HSet(t.Context(), "forecheck:{feed}:parts", id, "{}").Err())
	}
	if got, _, err := open(t, server.URL).Get(t.Context(), a.Key); got != nil || err == nil {
		t.Errorf("got %+v, %v", got, err)
	}
}

// sized returns an entry of a little more than so many bytes.
func sized(task string, version int64, size int) *decide.Entry {
	e := entry("i", task, version)
	e.Table.Facts = access.Properties{"text": strings.Repeat("x", size)}
	return e
}

func TestALargeBucketIsWrittenAndReadInPieces(t *testing.T) {
	const small = 150
	// Redis hangs up on whoever asks it for more than this at once.
	server := testenv.StartRedis(t, "client-output-buffer-limit normal 2mb 0 0")
	tier, large, huge := open(t, server.URL), sized("large", 2, 120_000), sized("huge", 2, 3<<20)
	write(t, tier, "g", 0, 1, entry("i", "huge", 1), entry("i", "large", 1))
	entries := []*decide.Entry{large, huge}
	for i := range small {
		entries = append(entries, sized(strconv.Itoa(i), 2, 30_000))
	}
	server.Until("CONFIG RESETSTAT", "OK")
	if write(t, tier, "g", 1, 2, entries...) {
		t.Error("the bucket was emptied")
	}
	if stats, _ := server.Do("INFO commandstats"); !regexp.MustCompile(`cmdstat_evalsha:calls=(9|10),`).MatchString(stats) {
		t.Errorf("4.6 MB were not written in pieces of half a megabyte:\n%s", stats)
	}
	expect(t, tier, large.Key, large, 2)
	expect(t, tier, huge.Key, nil, 2)

	scan := func(tier *feed.Tier) (found, pages int) {
		_, err := tier.Scan(t.Context(), feed.Bucket("i"), func(string) bool { return true }, func(page *feed.Fill) {
			found, pages = found+len(page.Entries), pages+1
		})
		testenv.Must(t, err)
		return found, pages
	}
	if found, pages := scan(tier); found != small || pages != 5 {
		t.Errorf("the scan gives %d entries in %d pages", found, pages)
	}
	testenv.Must(t, server.Client.ConfigSet(t.Context(), "client-output-buffer-limit", "normal 0 0 0").Err())
	server.Until("ACL SETUSER app on >secret ~* +@connection +hget +hmget +hgetall", "OK")
	if found, _ := scan(open(t, "redis://app:secret@"+server.Addr)); found != small {
		t.Errorf("a user who may not read pages gets %d entries", found)
	}
}
