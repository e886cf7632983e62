package server

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestWhoMayAdministerWhat(t *testing.T) {
	s := newSite(t, siteOptions{})
	root, acme := s.operator(), s.found("acme", "")
	admin, operator := root.mint("admin", token.Admin), root.mint("second", token.Operator)
	const asOperator = `{"name": "up", "scopes": ["operator"]}`
	admin.gets(403, "POST /v1/tokens", asOperator, "only an operator")
	admin.gets(403, "DELETE /v1/tokens/second", "", "only an operator")
	admin.gets(409, "DELETE /v1/tokens/root", "", "file")
	admin.gets(409, "POST /v1/tokens", `{"name": "root", "scopes": ["check"]}`, "file")
	admin.gets(200, "GET /v1/tokens", "", `{"name":"root","scopes":["check","report","admin","operator"],"source":"file"}`, `{"name":"admin","scopes":["admin"],"source":"api"}`)
	acme.gets(403, "POST /v1/tokens", asOperator)
	operator.at("acme").gets(403, "POST /v1/tokens", asOperator, "default tenant")
	root.at("acme").gets(403, "GET /v1/subjects/ann", "")
	root.at("acme").gets(200, "GET /v1/whoami", "", `"name":"root","scopes":["operator"],"tenant":"acme"`)
	operator.at("nowhere").gets(404, "GET /v1/tokens", "", "no tenant")
	operator.gets(400, "POST /v1/tenants", `{"name": "default"}`, "has no name")

	app := acme.mint("app", token.Check)
	app.gets(200, "GET /v1/whoami", "", `"name":"app","scopes":["check"],"tenant":"acme","quotas":{"requests_per_second":1000`)
	acme.gets(200, "GET /v1/deployments", "", `"by":"owner"`)
	admin.gets(200, "POST /v1/deployments", s.upload())
	admin.gets(200, "GET /v1/deployments", "", `"by":"admin"`)
	streaming, stream := &server{Options: Options{Tokens: s.tokens, Tenants: s.tenants}, tenant: "acme"}, app.request(t.Context(), "GET /", "")
	testenv.Must(t, streaming.admit(stream, token.Check))
	acme.gets(200, "DELETE /v1/tokens/app", "")
	if streaming.admit(stream, token.Check) == nil {
		t.Error("a stream outlasts its token")
	}
	acme.gets(404, "DELETE /v1/tokens/app", "")
	app.gets(401, "GET /v1/whoami", "")
}

func TestBadTenantsAndTokensAreRefused(t *testing.T) {
	s := newSite(t, siteOptions{})
	acme := s.found("acme", "")
	for body, word := range map[string]string{
		`{}`: "name", `{"name": "Acme"}`: "lower-case", `{"name": "a:b"}`: "a:b", `{"name": "../a"}`: "name", `{"name": "` + strings.Repeat("a", 64) + `"}`: "63",
		`{"name": "a", "quotas": {"entries": 0}}`: "quotas.entries", `{"name": "a", "quotas": {"concurent": 1}}`: "concurrent", `{"name": "a", "quota": {}}`: "quotas",
	} {
		s.operator().gets(400, "POST /v1/tenants", body, word)
	}
	s.operator().gets(409, "POST /v1/tenants", `{"name": "acme"}`)
	s.operator().gets(400, "PATCH /v1/tenants/acme", `{"quotas": {"streams": 5, "stored_mib": -1}}`, "quotas.stored_mib")
	s.operator().gets(200, "GET /v1/tenants", "", `{"tenants":[{"name":"acme"`, `"streams":1000`)
	for _, method := range []string{"GET", "PATCH", "DELETE"} {
		s.operator().gets(404, method+" /v1/tenants/a", "{}")
	}
	acme.gets(400, "POST /v1/tokens", `{"name": "..", "scopes": ["check"]}`, "name")
	acme.gets(400, "POST /v1/tokens", `{"name": "a", "scopes": ["chek"]}`, "check")
	acme.gets(400, "POST /v1/tokens", `{"name": "a"}`, "scope")
	acme.gets(409, "POST /v1/tokens", `{"name": "owner", "scopes": ["check"]}`)
}

func TestOpenServerHasTenantsButMakesNoTokens(t *testing.T) {
	s := newSite(t, siteOptions{open: true})
	anyone := s.operator()
	anyone.gets(200, "POST /v1/tenants", `{"name": "acme"}`)
	anyone.at("acme").gets(403, forwardAuthRoute, "")
	anyone.at("acme").gets(200, "POST /v1/deployments", s.upload())
	anyone.at("acme").gets(200, forwardAuthRoute, "")
	anyone.at("acme").gets(409, "POST /v1/tokens", `{"name": "a", "scopes": ["check"]}`, "forecheck token create")
	anyone.at("nowhere").gets(404, "GET /v1/whoami", "")
	anyone.at("nowhere").gets(403, forwardAuthRoute, "")
	r, w := anyone.at("acme").request(t.Context(), "GET /v1/whoami", ""), httptest.NewRecorder()
	r.Header.Set("Origin", "http://pages.example")
	s.ServeHTTP(w, r)
	if w.Code != 403 {
		t.Errorf("a page gets %d", w.Code)
	}
}

func TestServerWithoutItsTokenFileDoesNotOpenAStoreThatHasTokens(t *testing.T) {
	options := siteOptions{store: testenv.Database(t), redis: testenv.StartRedis(t).URL}
	forgetful := options
	forgetful.open = true
	earlier := newSite(t, forgetful)
	acme := newSite(t, options).found("acme", "")
	later := newSite(t, forgetful)
	user{later, "acme", ""}.gets(401, "PUT /v1/subjects/eve", "{}")
	user{later, "", ""}.gets(401, "DELETE /v1/tenants/acme", "")
	acme.on(later).gets(200, "GET /v1/whoami", "", "owner")
	testenv.Eventually(t, func() error {
		if w := (user{earlier, "acme", ""}).call("GET /v1/subjects/ann", ""); w.Code != http.StatusUnauthorized {
			return fmt.Errorf("a server that ran before there were tokens gives %d", w.Code)
		}
		return nil
	})
}

func TestDiscoveryOfATenant(t *testing.T) {
	stranger := user{site: newSite(t, siteOptions{})}
	want := []string{`"policy_decision_point":"http://localhost/t/acme"`, `"http://localhost/t/acme/access/v1/evaluation"`}
	stranger.gets(200, discoveryRoute+"/t/acme", "", want...)
	stranger.at("acme").gets(200, discoveryRoute, "", want...)
	stranger.gets(400, discoveryRoute+"/t/a%3Fb", "")
}

func TestTenantRestsAndRestartsFromItsLastProject(t *testing.T) {
	options := siteOptions{store: filepath.Join(t.TempDir(), "store.db"), rest: time.Millisecond}
	s := newSite(t, options)
	acme := s.found("acme", "")
	acme.gets(200, "POST /v1/events", requested("ben", ""))
	s.awaitRest()
	acme.mayClaim("cleo", true)
	acme.gets(200, "POST /v1/deployments", s.upload("policies/no.rego", "package policy\ndeny contains \"not cleo\" if input.subject.id == \"cleo\""))
	id := acme.field(s.operator().gets(200, "GET /v1/tenants/acme", ""), "id")
	s.close()

	s = newSite(t, options)
	acme = acme.on(s)
	acme.mayClaim("cleo", false, "not cleo")
	acme.mayClaim("ben", false, "separation")
	acme.gets(200, "PUT /v1/subjects/zoe", `{"roles": ["approver"]}`)
	acme.mayClaim("zoe", true)

	s.awaitRest()
	tx, err := s.store.Tenant(id).Begin(t.Context())
	testenv.Must(t, err)
	testenv.Must(t, tx.Commit(store.Batch{Changes: []store.Change{{Position: tx.Head().Position + 1, Project: []byte(`{"rules": {"old.rego": "of another time"}}`)}}}))
	tx.Close()
	acme.mayClaim("zoe", false, "no longer compile")
	acme.gets(200, "POST /v1/deployments", s.upload())
	acme.mayClaim("zoe", true)
}

func TestServersAgreeOnTenantsAndTokensAtOnce(t *testing.T) {
	redis := testenv.StartRedis(t)
	options := siteOptions{store: testenv.StartPostgres(t).Database(t), redis: redis.URL}
	a, b := newSite(t, options), newSite(t, options)
	acme := a.found("acme", "")
	acme.on(b).gets(200, "POST /v1/events", requested("ben", ""))
	acme.mayClaim("cleo", true)
	for range 10 {
		app := acme.mint("app", token.Check)
		app.on(b).gets(200, "GET /v1/whoami", "")
		acme.gets(200, "DELETE /v1/tokens/app", "")
		app.on(b).gets(401, "GET /v1/whoami", "")
	}
	b.operator().gets(200, "PATCH /v1/tenants/acme", `{"quotas": {"streams": 7}}`)
	acme.gets(200, "GET /v1/whoami", "", `"streams":7`)

	var racers sync.WaitGroup
	var winners atomic.Int32
	for _, s := range []*site{a, b, a, b} {
		racers.Go(func() {
			winners.Add(int32(index(s.operator().call("POST /v1/tenants", `{"name": "globex"}`).Code == 200)))
		})
	}
	racers.Wait()
	if winners.Load() != 1 {
		t.Errorf("%d creations of one name succeed", winners.Load())
	}

	client := acme.on(b).connect(redis.URL, 1000)
	if got, err := client.Check(t.Context(), claimOf("cleo")); err != nil || !got.Permit {
		t.Fatalf("pep gives %v, %v", got, err)
	}
	id := acme.field(a.operator().gets(200, "GET /v1/tenants/acme", ""), "id")
	a.operator().gets(200, "DELETE /v1/tenants/acme", "")
	if got, err := client.Check(t.Context(), claimOf("cleo")); err == nil || got.Permit {
		t.Errorf("pep answers for a deleted tenant: %v, %v", got, err)
	}
	if left, err := a.store.Tenant(id).All(t.Context(), store.Projects, 999); err != nil || left != nil {
		t.Errorf("%d changes are left, %v", len(left), err)
	}
	b.awaitRest()
	testenv.Eventually(t, func() error {
		if keys, err := redis.Do("KEYS forecheck:t:acme:*"); err != nil || keys != "[]" {
			return fmt.Errorf("Redis still has %.100s: %w", keys, err)
		}
		return nil
	})

	again := b.found("acme", "")
	for _, s := range []*site{a, b} {
		acme.on(s).gets(401, "GET /v1/whoami", "")
		again.on(s).gets(404, "GET /v1/instances/x", "")
		again.on(s).mayClaim("cleo", false)
	}
}

func TestRestingTenantsHoldNoConnectionsOrLeases(t *testing.T) {
	redis := testenv.StartRedis(t)
	s := newSite(t, siteOptions{store: testenv.StartPostgres(t).Database(t), redis: redis.URL, rest: time.Millisecond})
	for _, name := range []string{"a", "b", "c"} {
		s.found(name, "")
	}
	s.awaitRest()
	redis.Until("PUBSUB CHANNELS forecheck:t:*", "[]")
	all, err := s.tenants.List(t.Context())
	testenv.Must(t, err)
	for _, tenant := range all {
		if head, err := s.store.Tenant(tenant.ID).Head(t.Context()); err != nil || len(head.Leases) > 0 {
			t.Errorf("%s has the leases %v, %v", tenant.Name, head.Leases, err)
		}
	}
}
