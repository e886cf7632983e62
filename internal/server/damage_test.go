package server

import (
	"crypto/rand"
	"database/sql"
	"errors"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/server/tenant"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// onEveryLog runs a test for the default tenant and for another, on both databases. In the tenant, ben has requested
// in the instances x and y, cleo has claimed approve in x, and dev has lost his roles. The site has been closed.
func onEveryLog(t *testing.T, test func(*testing.T, storedLog)) {
	for driver, location := range map[string]func(*testing.T) string{
		"sqlite": func(t *testing.T) string { return filepath.Join(t.TempDir(), "store.db") },
		"pgx":    func(t *testing.T) string { return testenv.Database(t) },
	} {
		for _, tenant := range []string{"", "acme"} {
			t.Run(driver+" "+tenant, func(t *testing.T) {
				log := storedLog{t, driver, location(t), tenant}
				s := newSite(t, siteOptions{store: log.location})
				u := s.operator()
				if tenant != "" {
					u = s.found(tenant, "")
				}
				u.gets(200, "POST /v1/deployments", s.upload())
				u.gets(200, "POST /v1/events", requested("ben", ""))
				u.gets(200, "POST /v1/events", inY(requested("ben", "")))
				u.gets(200, "POST /v1/perform", claimBy("cleo"), `"decision":true`)
				u.gets(200, "PUT /v1/subjects/dev", `{"roles": []}`)
				s.close()
				test(t, log)
			})
		}
	}
}

func inY(body string) string { return strings.ReplaceAll(body, `"x"`, `"y"`) }

type storedLog struct {
	t                        *testing.T
	driver, location, tenant string
}

func (l storedLog) open() user {
	u := newSite(l.t, siteOptions{store: l.location}).operator().at(l.tenant)
	if l.tenant != "" {
		return u.mint(rand.Text(), token.Check|token.Report|token.Admin)
	}
	return u
}

// tamper runs a statement on the log's tables. It must end in a condition.
func (l storedLog) tamper(statement string, args ...any) {
	if l.tenant != "" {
		statement = strings.ReplaceAll(statement, "forecheck_", "forecheck_tenant_") + " AND tenant <> 'registry'"
	}
	db, err := sql.Open(l.driver, l.location)
	testenv.Must(l.t, err)
	defer db.Close()
	_, err = db.ExecContext(l.t.Context(), statement, args...)
	testenv.Must(l.t, err)
}

func worklistOf(subject string) string {
	return `{"subject": {"type": "user", "id": "` + subject + `"}, "action": {"name": "claim"}, "resource": {"type": "task"}}`
}

// isDenied expects a check to fail, and to name a place.
func (u user) isDenied(body, place string) {
	u.t.Helper()
	answer := u.call("POST /access/v1/evaluation?explain", body).Body.String()
	if strings.Contains(answer, `"decision":true`) || !strings.Contains(answer, place) {
		u.t.Errorf("%s gives %s, want an error about %s", body, answer, place)
	}
}

func TestDamagedInstanceIsDeniedAndOthersGoOn(t *testing.T) {
	for name, statement := range map[string]string{
		"unreadable": "UPDATE forecheck_changes SET body = key WHERE key = $1",
		"last row":   "DELETE FROM forecheck_changes WHERE position = (SELECT max(position) FROM forecheck_changes WHERE key = $1)",
	} {
		t.Run(name, func(t *testing.T) {
			onEveryLog(t, func(_ *testing.T, log storedLog) {
				log.tamper(statement, []byte("x"))
				u := log.open()
				u.isDenied(claimBy("cleo"), `damaged at the instance \"x\"`)
				u.gets(503, "POST /v1/events", requested("ben", ""), "damaged")
				u.gets(503, "POST /v1/perform", claimBy("ben"), "damaged")
				u.gets(503, "GET /readyz", "", "damaged")
				u.gets(200, "GET /healthz", "")
				u.gets(200, "POST /access/v1/search/resource", worklistOf("cleo"), `"instance":"y"`)
				u.gets(200, "POST /v1/perform", strings.Replace(inY(claimBy("cleo")), `"1"`, `"2"`, 1), `"decision":true`)
			})
		})
	}
}

func TestMissingChangeToASubjectOrAnswerDeniesOnlyThat(t *testing.T) {
	onEveryLog(t, func(_ *testing.T, log storedLog) {
		log.tamper("DELETE FROM forecheck_changes WHERE kind IN ($1, $2)", int(store.Subjects), int(store.Answers))
		u := log.open()
		u.gets(200, "POST /v1/events?wait", inY(requested("ben", "")))
		u.isDenied(inY(claimBy("dev")), `damaged at the subject \"dev\"`)
		for range 2 { // a rule permits this to anyone, and the cache could learn that
			u.isDenied(`{"subject": {"type": "user", "id": "dev"}, "action": {"name": "GET"}, "resource": {"type": "route", "id": "/"}}`, "damaged")
		}
		u.gets(503, "POST /v1/perform", claimBy("cleo"), `damaged at the perform \"1\" of \"cleo\"`)
		u.gets(200, "POST /access/v1/evaluation", inY(claimBy("cleo")), `"decision":true`)
		u.gets(503, "GET /readyz", "", "damaged")
	})
}

func TestMissingLiveMarkFailsWorklistsAtOnce(t *testing.T) {
	onEveryLog(t, func(_ *testing.T, log storedLog) {
		log.tamper("DELETE FROM forecheck_live WHERE instance = $1", []byte("y"))
		u := log.open()
		u.gets(503, "POST /access/v1/search/resource", worklistOf("cleo"), "the list of live instances")
		u.gets(503, "GET /readyz", "", errDamaged.Error())
		u.gets(200, "POST /access/v1/evaluation", inY(claimBy("cleo")), `"decision":true`)
	})
}

func TestDamagedProjectOrRegistryDoesNotOpen(t *testing.T) {
	onEveryLog(t, func(t *testing.T, log storedLog) {
		log.tamper("DELETE FROM forecheck_changes WHERE kind = $1", int(store.Projects))
		if log.tenant != "" {
			u := newSite(t, siteOptions{store: log.location}).operator().at(log.tenant)
			u.gets(503, "POST /v1/tokens", `{"name": "new", "scopes": ["check"]}`, "damaged at the deployed projects")
			u.gets(503, "GET /readyz", "", "damaged")
			u.close()
			storedLog{t, log.driver, log.location, ""}.tamper("DELETE FROM forecheck_tenant_changes WHERE kind = $1", int(store.Subjects))
		}
		s, err := store.Open(t.Context(), log.location)
		testenv.Must(t, err)
		if log.tenant == "" {
			_, err = assembly.Open(t.Context(), nil, s, assembly.Options{})
		} else {
			_, err = tenant.Open(t.Context(), s, tenant.Options{})
			testenv.Must(t, s.Close())
		}
		if _, isDamage := errors.AsType[*store.Damage](err); !isDamage {
			t.Errorf("opening gives %v", err)
		}
	})
}

func TestRestoredTaskIsConfirmedOverHTTP(t *testing.T) {
	onEveryLog(t, func(t *testing.T, log storedLog) {
		backup := filepath.Join(t.TempDir(), "backup")
		testenv.Must(t, store.Backup(t.Context(), log.location, backup))
		_, err := store.Restore(t.Context(), log.location, backup, time.Now())
		testenv.Must(t, err)
		u := log.open()
		u.gets(200, "GET /v1/instances/y", "", `"unconfirmed":["a"]`)
		u.gets(200, "POST /access/v1/evaluation?explain", inY(claimBy("cleo")), `"decision":false`, `"incomplete"`)
		u.gets(400, "POST /v1/instances/y/confirmations", `{"task": "a", "status": "open"}`, "task_id")
		u.mint("checker", token.Check).gets(403, "POST /v1/instances/y/confirmations", `{"task_id": "a", "status": "open"}`)
		u.gets(200, "POST /v1/instances/y/confirmations", `{"task_id": "a", "status": "open"}`, `"id":"y"`)
		u.gets(200, "POST /access/v1/evaluation", inY(claimBy("cleo")), `"decision":true`)
		u.gets(200, "GET /readyz", "")
	})
}
