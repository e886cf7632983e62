package server

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

var internals = regexp.MustCompile(`(?i)127\.0\.0\.1|\btcp\b|postgres|SQLSTATE|user=|driver|EOF|` + regexp.QuoteMeta(os.TempDir()+"/"))

func (u user) awaitStatus(status int, pattern, body string) {
	u.t.Helper()
	testenv.Eventually(u.t, func() error {
		if w := u.call(pattern, body); w.Code != status {
			return fmt.Errorf("%s gives %d %s", pattern, w.Code, w.Body)
		}
		return nil
	})
}

func TestNoRouteHangsOrShowsInternalsWhilePostgresFails(t *testing.T) {
	postgres := testenv.StartPostgres(t)
	link, database := testenv.LinkTo(t, postgres.Database(t))
	s := newSite(t, siteOptions{store: database})
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	testenv.Must(t, err)
	defer log.Close()
	s.store.LogTo(slog.New(slog.NewTextHandler(log, nil)))
	s.operator().gets(200, "POST /v1/deployments", s.upload())
	users := []user{s.operator(), s.found("acme", ""), s.operator().at("acme")}
	for _, u := range users[:2] {
		u.gets(200, "POST /v1/events", requested("ben", ""))
	}
	bodies := map[string]string{
		"POST /v1/events": requested("ben", ""), "PUT /v1/subjects/{id}": `{}`, "POST /v1/deployments": s.upload("subjects.yaml", "zoe: {}"),
		"PUT /v1/substitutions/{id}": standsIn("ann", "dev"),
		"POST /v1/tokens":            `{"name": "new", "scopes": ["admin"]}`, "POST /v1/tenants": `{"name": "new"}`, "POST /v1/uses/renew": `{"uses": ["x"]}`,
		"POST /access/v1/search/resource": worklistOf("cleo"), "POST /v1/rollback": `{"version": "x"}`,
		"POST /access/v1/evaluations": `{"evaluations": [` + strings.Repeat(claimBy("cleo")+",", 200) + claimBy("cleo") + `]}`,
	}
	for _, fault := range []struct {
		name, logged string
		set          func(on bool)
	}{
		{"silent", "PostgreSQL has not answered", link.Cut},
		{"down", link.Addr, func(down bool) { map[bool]func(){true: postgres.Crash, false: postgres.Start}[down]() }},
	} {
		fault.set(true)
		users[0].awaitStatus(503, "GET /readyz", "")
		for _, u := range users {
			testenv.Eventually(t, func() error {
				if strings.Contains(u.call("POST /access/v1/evaluation", claimBy("cleo")).Body.String(), `"decision":true`) {
					return errors.New("a lease has not run out")
				}
				return nil
			})
		}
		users[0].gets(200, "POST /access/v1/evaluation", claimBy("cleo"), `"decision":false`, `"retry":true`)
		failures := 0
		for _, route := range routes() {
			pattern, body := placeholder.ReplaceAllString(route.pattern, "x"), bodies[route.pattern]
			if body == "" {
				body = claimBy("cleo")
			}
			for _, u := range users {
				w := u.call(pattern, body)
				answer := w.Body.String()
				if route.pattern != "GET /openapi.yaml" && (internals.MatchString(answer) || strings.Contains(answer, "deadline exceeded") || strings.Contains(answer, `"decision":true`)) {
					t.Errorf("with PostgreSQL %s, %s in %q gives %d %.500s", fault.name, pattern, u.tenant, w.Code, answer)
				}
				failures += index(strings.Contains(answer, "the store cannot be"))
			}
		}
		if failures < len(routes()) {
			t.Errorf("with PostgreSQL %s, only %d answers say so", fault.name, failures)
		}
		testenv.Eventually(t, func() error {
			if text, err := os.ReadFile(log.Name()); !strings.Contains(string(text), fault.logged) {
				return errors.Join(err, fmt.Errorf("the log lacks %q:\n%s", fault.logged, text))
			}
			return nil
		})
		fault.set(false)
		users[0].awaitStatus(200, "GET /readyz", "")
		for _, u := range users[:2] {
			u.awaitStatus(200, "POST /v1/events", requested("ben", ""))
			u.mayClaim("cleo", true)
		}
	}
}

func TestServerOnAReadOnlyPostgresIsNotReady(t *testing.T) {
	postgres := testenv.StartPostgres(t)
	u := newSite(t, siteOptions{store: postgres.Database(t)}).operator()
	u.gets(200, "GET /metrics", "", "forecheck_store_writable 1", "forecheck_store_write_failures_total 0")
	postgres.Set(t, "default_transaction_read_only", "on")
	u.awaitStatus(503, "PUT /v1/subjects/ann", `{}`)
	u.gets(503, "GET /readyz", "", `"the store cannot be `)
	if metrics := u.gets(200, "GET /metrics", "", "forecheck_store_writable 0").Body.String(); strings.Contains(metrics, "write_failures_total 0") {
		t.Error("no failure is counted")
	}
	postgres.Set(t, "default_transaction_read_only", "off")
	u.awaitStatus(200, "GET /readyz", "")
	u.gets(200, "GET /metrics", "", "forecheck_store_writable 1")
}

func TestNoAnswerNamesTheServersFiles(t *testing.T) {
	blocked := filepath.Join(t.TempDir(), "file")
	testenv.Must(t, os.WriteFile(blocked, nil, 0o600))
	var ahead atomic.Int64
	options := assembly.Options{Archive: store.ArchiveIn(blocked)}
	options.Clock = func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) }
	s := newSite(t, siteOptions{engine: options})
	u := s.operator().mint("admin", token.Check|token.Report|token.Admin)
	upload := s.upload("history.yaml", "retention: {max_age: 1h}", "policies/conflict.rego", "package policy\nv := 1 if input.context.a\nv := 2 if input.context.a\ndeny contains \"no\" if v")
	u.gets(200, "POST /v1/deployments", upload)
	u.gets(200, "POST /v1/events", requested("ben", ""))
	broken := u.gets(200, "POST /access/v1/evaluation?explain", strings.Replace(claimBy("cleo"), "{", `{"context": {"a": 1},`, 1), "conflict.rego").Body.String()
	if internals.MatchString(broken) || strings.Contains(broken, "retry") {
		t.Errorf("a rule that fails gives %s", broken)
	}
	u.gets(200, "POST /v1/events", `{"id": "9", "type": "process.completed", "instance": "x"}`)
	ahead.Store(int64(3 * time.Hour))
	u.gets(503, "POST /v1/purge", "", errInternal.Error())
	t.Setenv("TMPDIR", blocked)
	u.gets(http.StatusServiceUnavailable, "POST /v1/deployments", upload, errInternal.Error())
	u.gets(http.StatusServiceUnavailable, "POST /v1/playground", `{"process": "purchase", "steps": [{"create": "approve"}]}`, errInternal.Error())
}
