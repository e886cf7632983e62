package server

import (
	goflag "flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

var keepStores = goflag.String("keep-store", "", "save stores of today's format under this name, with .db and .sql added")

// The files in testdata/formats are what a server's users may have in SQLite and in PostgreSQL. They are never rewritten.
func TestServersOpenStoresOfEveryFormatWhole(t *testing.T) {
	today := filepath.Join(t.TempDir(), "today")
	if *keepStores != "" {
		today = *keepStores
	}
	for extension, kind := range map[string]struct {
		save    func(t *testing.T, file string)
		restore func(t *testing.T, data []byte) string
	}{
		".db": {fillSite, func(t *testing.T, data []byte) string {
			scratch := filepath.Join(t.TempDir(), "store.db")
			testenv.Must(t, os.WriteFile(scratch, data, 0o600))
			return scratch
		}},
		".sql": {func(t *testing.T, file string) {
			database := testenv.Database(t)
			fillSite(t, database)
			testenv.Must(t, os.WriteFile(file, []byte(testenv.DumpDatabase(t, database)), 0o600))
		}, func(t *testing.T, data []byte) string { return testenv.RestoreDatabase(t, string(data)) }},
	} {
		t.Run(extension, func(t *testing.T) {
			kind.save(t, today+extension)
			files, _ := filepath.Glob("testdata/formats/*" + extension)
			if len(files) == 0 {
				t.Fatal("testdata/formats has no such stores")
			}
			for _, file := range append(files, today+extension) {
				t.Run(filepath.Base(file), func(t *testing.T) {
					data, err := os.ReadFile(file)
					testenv.Must(t, err)
					checkSite(t, kind.restore(t, data))
				})
			}
		})
	}
}

const keptRules = `package policy
allow if {
	input.action.name == "play"
	input.history.plays.count < 1
}`

func formatSite(t *testing.T, store string, allowed ...string) *site {
	addresses, err := outside.Allow(allowed)
	testenv.Must(t, err)
	return newSite(t, siteOptions{store: store, engine: assembly.Options{
		Options:   engine.Options{Clock: func() time.Time { return time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC) }},
		Outside:   addresses,
		Decisions: decisionlog.Options{Level: decisionlog.All, Budget: 1},
	}})
}

func playBy(subject string) string {
	return `{"subject": {"type": "user", "id": "` + subject + `"}, "action": {"name": "play"}, "resource": {"type": "film", "id": "7"}}`
}

// fillSite stores one of everything, in the default tenant and in another. Each keeps its tokens' secrets in its directory.
func fillSite(t *testing.T, store string) {
	hr := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"functions": {"grade": {"arguments": [{"name": "id", "type": "string"}], "result": "number", "cache_seconds": 5}}}`)
	}))
	defer hr.Close()
	s := formatSite(t, store, hr.Listener.Addr().String())
	defer s.close()
	s.found("gone", "")
	s.operator().gets(200, "DELETE /v1/tenants/gone", "")
	s.operator().gets(200, "POST /v1/deployments", s.upload())
	for _, u := range []user{s.operator(), s.found("acme", `"stored_mib": 77`)} {
		u.gets(200, "POST /v1/deployments", s.upload("policies/plays.rego", keptRules,
			"history.yaml", "sets: {plays: {of: {use: started, action: play}, by: [subject]}}"))
		u.gets(200, "POST /v1/events?wait", requested("ben", "Büro of "+u.tenant))
		u.mayClaim("ben", false)
		u.gets(200, "POST /v1/perform", claimBy("cleo"), `"decision":true`)
		u.gets(200, "POST /v1/enforcements", strings.Replace(playBy("eve"), "{", `{"decided": "deny", "enforced": "permit", `, 1))
		u.gets(200, "PUT /v1/services/hr", `{"url": "`+hr.URL+`", "token": "made-up", "timeout_ms": 123}`)
		u.gets(200, "POST /v1/services/hr/changes", `{"function": "grade", "arguments": ["ann"]}`)
		u.gets(200, "PUT /v1/subjects/keeper", fmt.Sprintf(`{"roles": [%q, %q]}`,
			"kept "+u.mint("kept", token.Check).secret, "revoked "+u.mint("revoked", token.Check).secret))
		u.gets(200, "DELETE /v1/tokens/revoked", "")

		client, err := pep.Connect(t.Context(), pep.Options{URLs: []string{s.url + u.prefix()}, Token: u.secret})
		testenv.Must(t, err)
		_, done, err := client.Use(t.Context(), decoded[access.Request](t, playBy("ann")))
		testenv.Must(t, err)
		done()
		testenv.Must(t, client.Close())
	}
}

func checkSite(t *testing.T, store string) {
	s := formatSite(t, store)
	s.operator().gets(200, "GET /v1/tenants/acme", "", `"stored_mib":77`)
	s.operator().gets(404, "GET /v1/tenants/gone", "")
	for _, u := range []user{s.operator(), s.operator().at("acme").mint("new", token.Check|token.Report|token.Admin)} {
		u.gets(200, "GET /v1/decisions?subject=ben&outcome=deny", "", `"separation"`)
		u.gets(200, "GET /v1/transparency?kind=enforcement", "", `"eve"`)
		u.gets(200, "GET /v1/services/hr", "", `"has_token":true`, `"timeout_ms":123`, `"grade"`)
		u.gets(200, "GET /v1/instances/x", "", `"Büro of `+u.tenant+`"`, `"cleo"`)
		u.gets(200, "POST /v1/events", requested("ben", "Büro of "+u.tenant), `"accepted":0`)
		u.gets(200, "POST /v1/perform", claimBy("cleo"), `"decision":true`)
		u.mayClaim("dev", false)
		u.gets(200, "POST /access/v1/evaluation", playBy("ann"), `"decision":false`)
		u.gets(200, "POST /access/v1/evaluation", playBy("ben"), `"decision":true`)

		secrets := decoded[struct {
			Roles [2]string `json:"roles"`
		}](t, u.gets(200, "GET /v1/subjects/keeper", "").Body.String()).Roles
		user{s, u.tenant, strings.TrimPrefix(secrets[0], "kept ")}.gets(200, "GET /v1/whoami", "", `"kept"`, `["check"]`)
		user{s, u.tenant, strings.TrimPrefix(secrets[1], "revoked ")}.gets(401, "GET /v1/whoami", "")

		versions := decoded[struct {
			Deployments []struct {
				Version string `json:"version"`
			} `json:"deployments"`
		}](t, u.gets(200, "GET /v1/deployments", "").Body.String()).Deployments
		u.gets(200, "POST /v1/rollback", `{"version": "`+versions[1].Version+`"}`)
		u.gets(200, "POST /access/v1/evaluation", playBy("ben"), `"decision":false`)
		u.gets(200, "GET /v1/project", "", "processes/purchase.yaml")
	}
}

func decoded[T any](t *testing.T, text string) (value T) {
	t.Helper()
	testenv.Must(t, json.Unmarshal([]byte(text), &value))
	return value
}
