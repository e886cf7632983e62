package redis_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/cache/redis"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func open(t *testing.T, url string) *redis.Client {
	t.Helper()
	client, err := redis.Open(url)
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, client.Close()) })
	return client
}

func TestEveryShapeKeepsEntriesApart(t *testing.T) {
	for name, start := range map[string]func(*testing.T) string{
		"single":   func(t *testing.T) string { return testenv.StartRedis(t).URL + "/3" },
		"Sentinel": func(t *testing.T) string { return testenv.StartSentinel(t).URL },
		"Cluster":  func(t *testing.T) string { return testenv.StartCluster(t, "any").URL },
		"TLS and a password": func(t *testing.T) string {
			cert, key := testenv.Certificate(t)
			port := testenv.FreePort(t)
			testenv.StartRedis(t, "tls-port "+port, "tls-cert-file "+cert, "tls-key-file "+key, "tls-auth-clients no", "requirepass p@ss")
			return "rediss://:p%40ss@127.0.0.1:" + port + "?ca=" + cert
		},
	} {
		t.Run(name, func(t *testing.T) {
			url := start(t)
			writer, reader := open(t, url), open(t, url)
			ids := [][2]string{{"ab", "cd"}, {"a", "bcd"}, {"{x}", "@"}, {"a:b", "c/ d"}, {"注文", "\x00"}}
			subscription := subscribe(t, reader, "news")
			for i, id := range ids {
				write(t, writer, "g", 0, 9, entries{task(id[0], id[1]): {byte(i)}})
			}
			for i, id := range ids {
				expect(t, reader, task(id[0], id[1]), string(rune(i)), 9)
			}
			message := redis.Message{Channel: "news", Data: []byte("hello")}
			testenv.Must(t, writer.Publish(t.Context(), []redis.Message{message}, partsOf("row")))
			receive(t, subscription, message)
			expectPart(t, reader, "row")
			stamps, err := reader.Audit(t.Context(), nil)
			if err != nil || stamps[redis.Bucket("ab")].Position != 9 {
				t.Errorf("the audit gives %v, %v", stamps[redis.Bucket("ab")], err)
			}
		})
	}
}

func TestBadURLsAreRefusedWithoutTheirPassword(t *testing.T) {
	for url, words := range map[string]string{
		"redis://:hunter2@host:port":           "not a URL",
		"http://:hunter2@host":                 "scheme",
		"redis+ring://:hunter2@host":           "neither",
		"redis+sentinel://:hunter2@host":       "master_name",
		"redis://:hunter2@host?prefix={a}":     "prefix",
		"redis://:hunter2@host?ca=ca.pem":      "TLS",
		"rediss://:hunter2@host?ca=absent.pem": "absent.pem",
		"redis://:hunter2@host?prefix=":        "prefix",
		"rediss://:hunter2@host?ca=client.go":  "no PEM",
		"redis://:hunter2@host?prefx=a":        "prefx",
	} {
		if _, err := redis.Open(url); err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s gives %v", url, err)
		}
	}
}

func TestNamespacesShareNothing(t *testing.T) {
	server := testenv.StartRedis(t)
	first := open(t, server.URL+"?prefix=acme")
	second, key := first.In("north"), task("po-1", "a")
	for _, client := range []*redis.Client{first, second} {
		write(t, client, "g", 0, 1, entries{key: []byte("of " + client.Namespace())})
	}
	expect(t, first, key, "of ", 1)
	expect(t, second, key, "of north", 1)

	subscription := subscribe(t, second, "news")
	foreign := redis.Message{Channel: "news", Data: []byte("foreign")}
	own := redis.Message{Channel: "news", Data: []byte("own")}
	testenv.Must(t, first.Publish(t.Context(), []redis.Message{foreign}, partsOf("first")))
	testenv.Must(t, second.Publish(t.Context(), []redis.Message{own}, partsOf("second")))
	receive(t, subscription, own)
	if channels := server.Client.PubSubChannels(t.Context(), "*").Val(); !slices.Equal(channels, []string{"acme:north:{feed}:news"}) {
		t.Errorf("the channels are %q", channels)
	}

	expectKeys(t, server, "acme:entries:328", "acme:north:entries:328", "acme:north:{feed}:parts", "acme:{feed}:parts")
	testenv.Must(t, first.Clear(t.Context()))
	expectKeys(t, server, "acme:north:entries:328", "acme:north:{feed}:parts")

	testenv.Must(t, second.Close()) // must leave the connections open
	first.Enter("north")
	expect(t, first, key, "of north", 1)
}

func expectKeys(t *testing.T, server *testenv.Redis, want ...string) {
	t.Helper()
	keys := server.Client.Keys(t.Context(), "*").Val()
	slices.Sort(keys)
	if !slices.Equal(keys, want) {
		t.Errorf("the keys are %q, want %q", keys, want)
	}
}

// The example needs a server, so it has no output comment and is run from here.
func TestTheExample(t *testing.T) {
	t.Setenv("REDIS_URL", testenv.StartRedis(t).URL)
	output, err := os.Create(filepath.Join(t.TempDir(), "output"))
	testenv.Must(t, err)
	defer output.Close()
	stdout := os.Stdout
	os.Stdout = output
	Example()
	os.Stdout = stdout
	printed, err := os.ReadFile(output.Name())
	if err != nil || string(printed) != "ben may claim, as of change 7\n" {
		t.Errorf("it prints %q, %v", printed, err)
	}
}
