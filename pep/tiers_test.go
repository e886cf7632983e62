package pep_test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	goredis "github.com/redis/go-redis/v9"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow"
)

// A follower holds the definition's entry, and for each instance those of the process and of its open task.
const definitionEntries, instanceEntries = 1, 2

func TestFollowedEntriesAreThereOnlyWhileNeeded(t *testing.T) {
	redis := testenv.StartRedis(t)
	s := newService(t, redis.URL, nil)
	client := s.follower()
	awaitEntries(t, client, definitionEntries+instanceEntries)
	s.open("po-2")
	awaitEntries(t, client, definitionEntries+2*instanceEntries)
	for _, instance := range []string{"po-1", "po-2"} {
		expect(t, client, claim("ben", instance), false)
		expect(t, client, claim("eva", instance), true)
	}
	if stats := client.Stats(); stats.Memory != 4 {
		t.Errorf("the first checks were not all hits in memory: %+v", stats)
	}
	for _, instance := range []string{"po-1", "po-2"} {
		s.apply(workflow.Event{ID: "end", Type: workflow.ProcessCancelled, Instance: instance})
	}
	awaitEntries(t, client, definitionEntries)
	fields := int64(0)
	keys := redis.Client.Keys(t.Context(), "forecheck:entries:*").Val()
	for _, key := range keys {
		fields += redis.Client.HLen(t.Context(), key).Val() - 1 // less its stamp
	}
	if fields != definitionEntries {
		t.Errorf("Redis holds %d entries in %d hashes", fields, len(keys))
	}
}

func TestMemoryHitAllocatesNothing(t *testing.T) {
	s := newService(t, testenv.StartRedis(t).URL, nil)
	s.apply(workflow.Event{ID: "5", Type: workflow.TaskClaimed, Instance: "po-1", TaskID: "approve", Subject: "eva"})
	client := s.follower()
	release := access.Request{
		Subject: access.Subject{ID: "eva"}, Action: access.Action{Name: "release", Properties: access.Properties{"amount": 900}},
		Resource: access.Resource{Type: "order", ID: "po-1"},
	}
	for _, r := range []access.Request{claim("ben", "po-1"), release} {
		if allocations := testing.AllocsPerRun(10_000, func() { _, _ = client.Check(t.Context(), r) }); allocations != 0 {
			t.Errorf("%+v allocates %v times: %+v", r, allocations, client.Stats())
		}
	}
	expect(t, client, release, true)
}

func TestRedisHitIsOneCommand(t *testing.T) {
	redis := testenv.StartRedis(t)
	client := newService(t, redis.URL, nil).connect(pep.Options{Redis: redis.URL, MaxEntries: -1})
	expect(t, client, claim("eva", "po-1"), true)
	redis.Until("CONFIG RESETSTAT", "OK")
	for range 50 {
		expect(t, client, claim("eva", "po-1"), true)
	}
	stats, err := redis.Do("INFO commandstats")
	testenv.Must(t, err)
	if !strings.Contains(stats, "cmdstat_hmget:calls=50,") || client.Stats().Redis != 51 {
		t.Errorf("%+v after\n%s", client.Stats(), stats)
	}
}

func TestAnEntryFromRedisIsKept(t *testing.T) {
	s := newService(t, testenv.StartRedis(t).URL, nil)
	client := s.connect(pep.Options{Redis: s.redis})
	expect(t, client, claim("eva", "po-1"), true)
	expect(t, client, claim("ben", "po-1"), false)
	if stats := client.Stats(); stats.Redis != 1 || stats.Memory != 1 {
		t.Errorf("got %+v", stats)
	}
	testenv.Eventually(t, func() error {
		response, err := http.Get(s.URL + "/metrics")
		testenv.Must(t, err)
		defer response.Body.Close()
		metrics, err := io.ReadAll(response.Body)
		for _, line := range []string{`client_checks_total{tier="memory"} 1`, `client_checks_total{tier="redis"} 1`, "leases 1", "feed_up 1", "backlog 0", "revocation_wait_seconds_count 2"} {
			if !strings.Contains(string(metrics), "\nforecheck_"+line+"\n") {
				err = fmt.Errorf("the metrics lack %s", line)
			}
		}
		return err
	})
}

func TestOnlyStrictReadersThatHearTheFeedHoldLeases(t *testing.T) {
	s := newService(t, testenv.StartRedis(t).URL, nil)
	relaxed := s.connect(pep.Options{Redis: s.redis, Follow: []string{"purchase"}, Relaxed: true})
	deaf := s.connect(pep.Options{Redis: s.redis + "?prefix=other"})
	testenv.Must(t, s.follower().Close())
	expect(t, relaxed, claim("eva", "po-1"), true)
	expect(t, deaf, claim("eva", "po-1"), true)
	if readers := s.engine.Node.Readers(); readers != 0 || relaxed.Stats().Memory != 1 || deaf.Stats().Service != 1 {
		t.Errorf("%d readers hold leases, with %+v and %+v", readers, relaxed.Stats(), deaf.Stats())
	}
	testenv.Must(t, s.engine.DeleteSubject(t.Context(), "eva"))
	testenv.Eventually(t, func() error {
		if decision, err := relaxed.Check(t.Context(), claim("eva", "po-1")); err != nil || decision.Permit {
			return fmt.Errorf("the relaxed reader still permits, or fails: %w", err)
		}
		return nil
	})
}

func TestTheDocumentedACLLetsApplicationsReadAndNotWrite(t *testing.T) {
	page, err := os.ReadFile("../docs/reference/server.md")
	testenv.Must(t, err)
	redis := testenv.StartRedis(t, regexp.MustCompile(`(?m)^user (forecheck|app) on .*$`).FindAllString(string(page), -1)...)
	s := newService(t, "redis://forecheck:SECRET@"+redis.Addr, nil)
	client := s.connect(pep.Options{Redis: "redis://app:SECRET@" + redis.Addr, Follow: []string{"purchase"}})
	s.open("po-2")
	awaitEntries(t, client, definitionEntries+2*instanceEntries)
	redis.Until("ACL LOG", "[]")

	app := goredis.NewClient(&goredis.Options{Addr: redis.Addr, Username: "app", Password: "SECRET"})
	defer app.Close()
	ctx := t.Context()
	for _, command := range []goredis.Cmder{
		app.HSet(ctx, "forecheck:entries:0", "@", "x"), app.HSet(ctx, "forecheck:{feed}:parts", "a", "b"), app.Del(ctx, "forecheck:entries:0"),
		app.Publish(ctx, "forecheck:{feed}:changes", "{}"), app.Publish(ctx, "forecheck:{feed}:fill:purchase", "{}"), app.Eval(ctx, "return 1", nil),
	} {
		if !goredis.HasErrorPrefix(command.Err(), "NOPERM") {
			t.Errorf("an application may run %v", command)
		}
	}
	testenv.Must(t, app.Publish(ctx, "forecheck:{feed}:confirm", "0 x").Err())
}

func TestAnAllowRuleIsAnsweredFromMemoryWithNoInstance(t *testing.T) {
	client := newService(t, testenv.StartRedis(t).URL, nil).follower()
	expect(t, client, access.Request{Subject: access.Subject{ID: "gus"}, Action: access.Action{Name: "read"}, Resource: access.Resource{Type: "order", ID: "1"}}, true)
	if stats := client.Stats(); stats.Memory != 1 {
		t.Errorf("got %+v", stats)
	}
}
