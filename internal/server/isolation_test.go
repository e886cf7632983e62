package server

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server/tenant"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

// A holder has a token of one scope, or none.
type holder struct {
	user
	scope token.Scopes
}

// Every tenant has the same ids, and its own mark in what they name.
func TestNoTokenReachesAnotherTenantOrExceedsItsScope(t *testing.T) {
	s := newSite(t, siteOptions{})
	owners := []user{s.operator(), s.found("acme", ""), s.found("globex", "")}
	holders := []holder{{user{s, "", ""}, 0}, {user{s, "", token.NewSecret()}, 0}, {s.operator().mint("operator", token.Operator), token.Operator}}
	mark := func(tenant string) string { return "mark-of-" + tenant + "." }
	for _, u := range owners {
		u.gets(200, "POST /v1/deployments", s.upload())
		u.gets(200, "POST /v1/events?wait", requested(mark(u.tenant), mark(u.tenant)))
		u.gets(200, "PUT /v1/subjects/x", fmt.Sprintf(`{"roles": [%q]}`, mark(u.tenant)))
		u.gets(200, "PUT /v1/subjects/"+mark(u.tenant), `{"roles": ["approver"]}`)
		u.gets(200, "PUT /v1/substitutions/x", standsIn("ann", mark(u.tenant)))
		u.mint("x", token.Check)
		u.mint(mark(u.tenant), token.Check)
		for _, scope := range []token.Scopes{token.Check, token.Report, token.Admin} {
			holders = append(holders, holder{u.mint(scope.Names()[0], scope), scope})
		}
	}
	bodies := map[string]string{
		"POST /v1/events": `{"id": "5", "type": "process.updated", "instance": "x", "variables": {"a": 1}}`, "PUT /v1/subjects/{id}": `{}`,
		"POST /v1/deployments": s.upload("subjects.yaml", "zoe: {}"), "POST /v1/tokens": `{"name": "new", "scopes": ["admin"]}`,
		"PUT /v1/substitutions/{id}": standsIn("ann", "dev"),
	}
	logs := map[string]func() int64{}
	for _, u := range owners {
		log := s.store
		if u.tenant != "" {
			log = log.Tenant(u.field(s.operator().gets(200, "GET /v1/tenants/"+u.tenant, ""), "id"))
		}
		logs[u.tenant] = func() int64 {
			head, err := log.Head(t.Context())
			testenv.Must(t, err)
			return head.Position
		}
	}
	states := func() map[string]string {
		all := map[string]string{}
		for _, u := range owners {
			all[u.tenant] = fmt.Sprint(logs[u.tenant](), s.operator().at(u.tenant).call("GET /v1/tokens", "").Body)
		}
		return all
	}
	before, marks, changes := states(), 0, 0
	for _, route := range routes() {
		pattern, body := placeholder.ReplaceAllString(route.pattern, "x"), bodies[route.pattern]
		if body == "" {
			body = claimBy("cleo")
		}
		for _, h := range holders {
			nowhere := h.at("nowhere").call(pattern, body)
			for _, target := range []string{"", "acme", "globex"} {
				w := h.at(target).call(pattern, body)
				what := fmt.Sprintf("%s in %q, with %v of %q, gives %d %.200s", route.pattern, target, h.scope.Names(), h.tenant, w.Code, w.Body)
				known := h.scope != 0 && h.tenant == target || h.scope == token.Operator
				admitted, want := false, w.Code
				switch {
				case route.scopes == token.Operator && target != "":
					want = http.StatusNotFound
				case route.scopes == 0:
				case !known:
					want = http.StatusUnauthorized
				case route.scopes&h.scope == 0:
					want = http.StatusForbidden
				case w.Code == http.StatusUnauthorized || w.Code == http.StatusForbidden || w.Code == http.StatusTooManyRequests:
					want = http.StatusOK
				default:
					admitted = true
				}
				if w.Code != want {
					t.Errorf("%s, want %d", what, want)
				}
				if target != "" && !known && (w.Code != nowhere.Code || w.Body.String() != strings.ReplaceAll(nowhere.Body.String(), "nowhere", target)) {
					t.Errorf("%s, but a tenant that does not exist %d %.200s", what, nowhere.Code, nowhere.Body)
				}
				after := states()
				for name := range after {
					shown, changed := strings.Contains(w.Body.String(), mark(name)), after[name] != before[name]
					if (shown || changed) && (!admitted || name != target) {
						t.Errorf("%s; it shows (%v) or changes (%v) the data of %q", what, shown, changed, name)
					}
					if changed && h.scope == token.Check || h.scope == token.Operator && (shown || changed) && !strings.Contains(pattern, "/v1/tokens") {
						t.Errorf("%s; that is beyond its scope", what)
					}
					marks, changes = marks+index(shown), changes+index(changed)
				}
				before = after
			}
		}
	}
	if marks < 15 || changes < 15 {
		t.Errorf("the owners saw only %d marks and made %d changes, so the walk shows little", marks, changes)
	}
}

func TestEqualIDsInTwoTenantsShareNoEntry(t *testing.T) {
	redis := testenv.StartRedis(t)
	s := newSite(t, siteOptions{redis: redis.URL})
	requesters := map[user]string{s.operator(): "dev", s.found("acme", ""): "ben", s.found("globex", ""): "cleo"}
	s.operator().gets(200, "POST /v1/deployments", s.upload())
	for u, requester := range requesters {
		u.gets(200, "POST /v1/events?wait", requested(requester, ""))
	}
	if keys, err := redis.Do("KEYS forecheck:t:*:entries:*"); err != nil || keys != "[]" {
		t.Errorf("entries that no application wants are in Redis: %.100s, %v", keys, err)
	}
	for u, requester := range requesters {
		url := redis.URL
		if u.tenant != "" { // the user from docs/guides/add-a-tenant.md
			_, err := redis.Do(strings.ReplaceAll("ACL SETUSER acme on >secret ~forecheck:t:acme:* &forecheck:t:acme:* +@connection +hget +hmget +hgetall +subscribe +publish", "acme", u.tenant))
			testenv.Must(t, err)
			url = "redis://" + u.tenant + ":secret@" + redis.Addr
		}
		inMemory, inRedis := u.connect(url, 1000), u.connect(redis.URL, -1)
		for _, subject := range []string{"ben", "cleo", "dev"} {
			u.mayClaim(subject, subject != requester, `"source":"cache"`)
			for _, client := range []*pep.Client{inMemory, inRedis} {
				if got, err := client.Check(t.Context(), claimOf(subject)); err != nil || got.Permit != (subject != requester) {
					t.Errorf("in %q, pep gives %s %v, %v", u.tenant, subject, got.Permit, err)
				}
			}
		}
		if a, b := inMemory.Stats(), inRedis.Stats(); a.Memory != 3 || b.Redis != 3 {
			t.Errorf("in %q the answers came from %+v and %+v", u.tenant, a, b)
		}
		u.gets(200, "DELETE /v1/subjects/dev", "")
		u.gets(200, "POST /v1/events", `{"id": "5", "type": "process.cancelled", "instance": "x"}`)
		for _, subject := range []string{"ben", "cleo", "dev"} {
			if got, err := inMemory.Check(t.Context(), claimOf(subject)); err != nil || got.Permit {
				t.Errorf("in %q, pep is stale for %s: %v", u.tenant, subject, err)
			}
		}
	}
	if _, err := pep.Connect(t.Context(), pep.Options{URLs: []string{s.url + "/t/acme", s.url}}); err == nil {
		t.Error("pep takes the URLs of two tenants")
	}
}

func claimOf(subject string) access.Request {
	return access.Request{Subject: access.Subject{ID: subject}, Action: access.Action{Name: "claim"}, Resource: access.Resource{Type: access.Task, ID: "a", Instance: "x"}}
}

func (u user) connect(redis string, maxEntries int) *pep.Client {
	u.t.Helper()
	client, err := pep.Connect(u.t.Context(), pep.Options{
		URLs: []string{u.url + u.prefix()}, Token: u.secret, Redis: redis, Follow: []string{"purchase"}, MaxEntries: maxEntries, Log: slog.New(slog.DiscardHandler),
	})
	testenv.Must(u.t, err)
	u.t.Cleanup(func() { testenv.Must(u.t, client.Close()) })
	return client
}

func TestTenantsRulesCannotReachOut(t *testing.T) {
	var calls atomic.Int32
	bait := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { calls.Add(1) }))
	defer bait.Close()
	s := newSite(t, siteOptions{})
	acme, rule := s.found("acme", ""), fmt.Sprintf("package policy\ndeny contains \"no\" if http.send({\"method\": \"GET\", \"url\": %q}).status_code == 200", bait.URL)
	const check = "  - {check: {subject: ann, action: read, resource: page, id: a}, expect: deny}\n"
	acme.gets(422, "POST /v1/deployments", s.upload("policies/out.rego", rule, "tests/a.yaml", "steps:\n"+check), "policies/out.rego:2", "http.send")
	acme.gets(422, "POST /v1/deployments", s.upload("tests/next/policies/out.rego", rule, "tests/a.yaml", "steps:\n  - deploy: next\n"+check), "tests/next/policies/out.rego:2")
	wide := "\xff\xfe" + strings.Join(strings.Split(rule, ""), "\x00") + "\x00" // UTF-16
	acme.gets(422, "POST /v1/deployments", s.upload("policies/out.rego", wide, "tests/a.yaml", "steps:\n"+check), "policies/out.rego:2", "http.send")
	visit, err := s.tenants.Visit(t.Context(), "acme", tenant.Caller{}, tenant.Traffic)
	testenv.Must(t, err)
	defer visit.Leave()
	if err := visit.Engine.Upload(t.Context(), &project.Project{Rules: map[string]string{"out.rego": rule}}, "", ""); err == nil || calls.Load() > 0 {
		t.Errorf("the engine says %v, and there were %d calls", err, calls.Load())
	}
	s.operator().gets(200, "POST /v1/deployments", s.upload("policies/out.rego", rule))
	s.operator().mayClaim("ann", false)
	if calls.Load() == 0 {
		t.Error("the default tenant's rule made no call")
	}
}
