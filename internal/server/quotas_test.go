package server

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/forecheck/forecheck/internal/server/tenant"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestEndlessRuleIsCutOffAndStopsNobodyElse(t *testing.T) {
	s := newSite(t, siteOptions{})
	acme, globex := s.found("acme", `"concurrent": 2`), s.found("globex", "")
	acme.gets(200, "POST /v1/deployments", s.upload("policies/endless.rego", `package policy
		deny contains "never" if { input.action.name == "spin"; n := numbers.range(1, 2000); some a in n; some b in n; some c in n; a + b + c < 0 }`))
	answers := make(chan *httptest.ResponseRecorder, 3)
	for i := range cap(answers) {
		go func() {
			answers <- acme.call("POST /v1/perform", fmt.Sprintf(`{"id": "%d", "subject": {"type": "user", "id": "ann"}, "action": {"name": "spin"}, "resource": {"type": "top", "id": "1"}}`, i))
		}()
	}
	if w := <-answers; w.Code != http.StatusTooManyRequests || w.Header().Get("Retry-After") != "1" || !strings.Contains(w.Body.String(), "2 concurrent") {
		t.Fatalf("the request that is one too many gets %d %s", w.Code, w.Body)
	}
	globex.gets(200, "POST /v1/events", requested("ben", ""))
	globex.gets(200, "POST /v1/perform", claimBy("cleo"), "true")
	s.operator().gets(200, "PUT /v1/subjects/zoe", "{}")
	s.operator().at("acme").mint("spare", token.Admin)
	if len(answers) == 2 {
		t.Error("the others had to wait for the rules")
	}
	for range 2 {
		if body := (<-answers).Body.String(); !strings.Contains(body, "took longer") || strings.Contains(body, "true") {
			t.Errorf("the endless rule gives %s", body)
		}
	}
}

func TestFloodIsCutOffAndStopsNobodyElse(t *testing.T) {
	s := newSite(t, siteOptions{})
	acme, globex := s.found("acme", ""), s.found("globex", "")
	acme.gets(200, forwardAuthRoute, "")
	s.operator().gets(200, "PATCH /v1/tenants/acme", `{"quotas": {"requests_per_second": 1}}`, `"requests_per_second":1,`, `"concurrent":16`)
	statuses := map[string]int{}
	for range 100 {
		w := acme.call("POST /access/v1/evaluation", claimBy("ben"))
		statuses[fmt.Sprint(w.Code, w.Header()["Retry-After"])]++
		statuses[fmt.Sprint("proxy ", acme.call(forwardAuthRoute, "").Code)]++
		globex.mayClaim("ben", false)
		s.operator().mayClaim("ben", false)
		globex.at("acme").gets(401, "GET /v1/whoami", "")
	}
	if statuses["200 []"] == 0 || statuses["429 [1]"] < 80 || statuses["proxy 403"] < 80 || statuses["proxy 403"]+statuses["proxy 200"] != 100 {
		t.Errorf("the flood got %v", statuses)
	}
	acme.gets(200, "DELETE /v1/subjects/ben", "")
	s.operator().at("acme").gets(200, "DELETE /v1/tokens/owner", "")
}

func TestFullTenantTakesNoMoreEventsButAnswersAndIsAdministered(t *testing.T) {
	s := newSite(t, siteOptions{})
	acme, globex := s.found("acme", `"stored_mib": 1, "concurrent": 1`), s.found("globex", `"stored_mib": 1`)
	acme.gets(200, "POST /v1/events", requested("ben", strings.Repeat("n", 7<<20)))
	if w := acme.gets(429, "POST /v1/perform", claimBy("cleo"), "1 MiB"); w.Header().Get("Retry-After") != "60" {
		t.Errorf("the headers are %v", w.Header())
	}
	acme.gets(429, "POST /v1/events", requested("ben", ""))
	acme.mayClaim("cleo", true)
	acme.gets(200, "PUT /v1/substitutions/x", standsIn("ann", "dev"))
	acme.gets(200, "DELETE /v1/substitutions/x", "")
	acme.gets(200, "DELETE /v1/subjects/ann", "")
	acme.gets(200, "PUT /v1/subjects/dev", `{"properties": {"note": "`+strings.Repeat("n", 3<<20)+`"}}`)
	acme.gets(429, "PUT /v1/subjects/zoe", "{}")
	acme.gets(429, "PUT /v1/substitutions/x", standsIn("ann", "dev"))
	acme.gets(200, purgeRoute, "")
	globex.gets(200, "POST /v1/events", requested("ben", ""))
	s.operator().gets(200, "PATCH /v1/tenants/acme", `{"quotas": {"stored_mib": 12}}`)
	acme.gets(200, "POST /v1/perform", claimBy("cleo"), "true")
}

func TestEntriesAreBoundedAndMetricsAreTheTenantsOwn(t *testing.T) {
	s := newSite(t, siteOptions{})
	acme := s.found("acme", "")
	acme.gets(200, "POST /v1/events?wait", requested("ben", ""))
	if w := acme.gets(200, "GET /metrics", "", "forecheck_entries 3\n", "forecheck_stored_bytes"); strings.Contains(w.Body.String(), "go_goroutines") {
		t.Error("a tenant sees the process's metrics")
	}
	s.operator().gets(200, "PATCH /v1/tenants/acme", `{"quotas": {"entries": 1}}`)
	acme.gets(200, "POST /v1/events?wait", requested("ben", ""))
	acme.gets(200, "GET /metrics", "", "forecheck_entries 1\n")
	acme.mayClaim("cleo", true)
	s.operator().gets(200, "GET /metrics", "", "forecheck_tenants_running 1\n")
}

func TestStreamsHaveTheirOwnQuotaAndEndWithTheirTenant(t *testing.T) {
	s := newSite(t, siteOptions{})
	acme := s.found("acme", `"concurrent": 1, "streams": 2`)
	front := &server{Options: Options{Tenants: s.tenants}, servers: xsync.NewMap[*tenant.Running, *server]()}
	begun := make(chan struct{}, 3)
	endless := route{pattern: "GET /stream", handle: func(_ *server, _ http.ResponseWriter, r *http.Request) error {
		stopping(r)
		begun <- struct{}{}
		<-stopping(r)
		return nil
	}}
	stream := func(accept string) error {
		r := acme.request(t.Context(), "GET /stream", "")
		r.Header.Set("Accept", accept)
		return front.serveTenant(httptest.NewRecorder(), r, "acme", tenant.Caller{}, endless)
	}
	var streams sync.WaitGroup
	for range 2 {
		streams.Go(func() {
			if err := stream("text/event-stream"); err != nil {
				t.Error(err)
			}
		})
		<-begun
	}
	acme.mayClaim("ben", false)
	if err := stream("text/event-stream"); StatusOf(err) != http.StatusTooManyRequests {
		t.Errorf("a third stream gets %v", err)
	}
	testenv.Must(t, stream("*/*")) // it ends at once
	s.operator().gets(200, "DELETE /v1/tenants/acme", "")
	streams.Wait()
}
