package server

import (
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow"
)

// standsIn is the body of a substitution that is in force for a long time, with more members.
func standsIn(deputy, principal string, members ...string) string {
	return fmt.Sprintf(`{"for": %q, "deputy": %q, "from": "2020-01-01T01:00:00+01:00", "until": "2999-01-01T00:00:00Z"%s}`,
		principal, deputy, strings.Join(append([]string{""}, members...), ", "))
}

func deployedSite(t *testing.T, options siteOptions) user {
	u := newSite(t, options).operator()
	u.gets(200, "POST /v1/deployments", u.upload("processes/other.yaml", "process: other\ntasks: {a: {roles: [approver]}}"))
	return u
}

func TestASubstitutionIsReadSentBackAndDeleted(t *testing.T) {
	u := deployedSite(t, siteOptions{})
	for _, id := range []string{"holiday", "%2F", "%2E%2E", "a%2Fb%20c"} {
		path := " /v1/substitutions/" + id
		u.gets(404, "GET"+path, "", "there is no substitution")
		u.gets(200, "PUT"+path, standsIn("ann", "cleo", `"processes": ["purchase"]`))
		read := u.gets(200, "GET"+path, "", `"from":"2020-01-01T00:00:00Z"`, `"processes":["purchase"]`).Body.String()
		before, err := u.store.Head(t.Context())
		testenv.Must(t, err)
		u.gets(200, "PUT"+path, read)
		if after, err := u.store.Head(t.Context()); err != nil || after.Position != before.Position {
			t.Errorf("sending %s back has changed the store: %v", read, err)
		}
		u.gets(200, "DELETE"+path, "")
		u.gets(200, "DELETE"+path, "")
		u.gets(404, "GET"+path, "")
	}
}

func TestFaultySubstitutionsAreRefused(t *testing.T) {
	u := deployedSite(t, siteOptions{})
	const put = "PUT /v1/substitutions/holiday"
	u.gets(400, put, standsIn("ann", "cleo", `"process": ["purchase"]`), "process is not a known field", "processes")
	u.gets(400, put, standsIn("ann", "cleo", `"processes": []`), "processes is empty")
	u.gets(400, put, standsIn("ann", "cleo", `"processes": "purchase"`), "processes must be an array")
	u.gets(422, put, standsIn("ann", "cleo", `"processes": ["purchse"]`), "purchase")
	u.gets(400, put, standsIn("ann", "ann"), "the same person")
	u.gets(400, put, standsIn("", "ann"), "deputy is missing")
	u.gets(413, put, standsIn(strings.Repeat("a", 513), "ann"), "deputy", "512")
	u.gets(400, put, `{"for": "cleo", "deputy": "ann", "from": "2026-03-02"}`, "from must be a time with its zone")
	u.gets(400, put, `{"for": "cleo", "deputy": "ann", "from": "2026-03-02T09:00:00Z"}`, "until is missing")
	u.gets(400, put, `{"for": "cleo", "deputy": "ann", "from": "2026-03-02T09:00:00Z", "until": "2026-03-02T10:00:00+01:00"}`, "later than from")
	u.gets(400, put, `[]`, "must be an object")
	u.gets(400, put, `null`, "for is missing")
	u.gets(400, "GET /v1/substitutions?limit=0", "", "limit")
	u.gets(400, "GET /v1/substitutions?ended=perhaps", "", "ended")
	u.gets(200, "GET /v1/substitutions?ended", "", `{"substitutions":[]}`)
}

func TestSubstitutionsAreListedByPageAndFilter(t *testing.T) {
	u := deployedSite(t, siteOptions{})
	for id, body := range map[string]string{
		"a": standsIn("ann", "cleo"), "b": standsIn("ben", "cleo", `"processes": ["other"]`), "c": standsIn("ann", "dev", `"processes": ["purchase"]`),
		"over":  strings.Replace(standsIn("ann", "cleo"), "2999", "2021", 1),
		"later": strings.Replace(standsIn("dev", "ben"), "2020", "2998", 1),
	} {
		u.gets(200, "PUT /v1/substitutions/"+id, body)
	}
	for query, want := range map[string]string{
		"": "a b c later >", "ended=true": "a b c later over >", "for=cleo": "a b >", "deputy=ann&ended": "a c over >", "process=purchase": "a c later >",
		"limit=2": "a b >b", "limit=2&after=b": "c later >", "limit=1&deputy=ann": "a >a", "after=later": ">",
	} {
		page := decoded[SubstitutionPage](t, u.gets(200, "GET /v1/substitutions?"+query, "").Body.String())
		got := ""
		for _, s := range page.Substitutions {
			got += s.ID + " "
		}
		if got += ">" + page.Next; got != want {
			t.Errorf("%s gives %q, want %q", query, got, want)
		}
	}
}

func TestTheClientKeepsSubstitutions(t *testing.T) {
	u, ctx := deployedSite(t, siteOptions{}), t.Context()
	client, err := pep.Connect(ctx, pep.Options{URLs: []string{u.url}, Token: u.secret})
	testenv.Must(t, err)
	defer func() { testenv.Must(t, client.Close()) }()
	from := time.Date(2020, 1, 1, 0, 0, 0, 5, time.UTC)
	s := workflow.Substitution{ID: "..", For: "cleo", Deputy: "ann", From: from, Until: from.AddDate(900, 0, 0), Processes: []string{}}
	if err := client.PutSubstitution(ctx, s); !errors.Is(err, access.Invalid) {
		t.Errorf("no processes give %v", err)
	}
	s.Processes = []string{"purchase"}
	testenv.Must(t, client.PutSubstitution(ctx, s))
	if got, err := client.Substitution(ctx, s.ID); err != nil || !reflect.DeepEqual(got, s) {
		t.Errorf("got %+v, %v", got, err)
	}
	if got, err := client.Substitutions(ctx, ""); err != nil || !reflect.DeepEqual(got, []workflow.Substitution{s}) {
		t.Errorf("the list is %+v, %v", got, err)
	}
	testenv.Must(t, client.DeleteSubstitution(ctx, s.ID))
	if _, err := client.Substitution(ctx, s.ID); !errors.Is(err, access.NotFound) {
		t.Errorf("after the deletion: %v", err)
	}
}

// annClaims expects the answer to ann's claim in the instance y, which she can make only as a deputy.
func (u user) annClaims(words ...string) {
	u.t.Helper()
	u.gets(200, "POST /access/v1/evaluation?explain", inY(claimBy("ann")), words...)
}

func TestSubstitutionsOutlastAPurgeARestartAndARestore(t *testing.T) {
	onEveryLog(t, func(t *testing.T, log storedLog) {
		u := log.open()
		u.gets(200, "POST /v1/deployments", u.upload("history.yaml", "events: {noise.made: {type: object}}\nretention: {purge: {noise: {of: {event: noise.made}, after: 1h}}}"))
		for id, body := range map[string]string{"kept": standsIn("ann", "cleo"), "deleted": standsIn("ann", "ben")} {
			u.gets(200, "POST /v1/events", `{"id": "`+id+`", "type": "noise.made", "subject": "ann", "data": {}}`)
			u.gets(200, "PUT /v1/substitutions/"+id, body)
		}
		u.gets(200, "DELETE /v1/substitutions/deleted", "")
		u.close()
		tomorrow := assembly.Options{Options: engine.Options{Clock: func() time.Time { return time.Now().Add(24 * time.Hour) }}}
		archive := t.TempDir()
		tomorrow.Archive = store.ArchiveIn(archive)
		u = newSite(t, siteOptions{store: log.location, engine: tomorrow, archive: archive}).operator().at(log.tenant)
		if log.tenant != "" {
			u = u.mint("purger", token.Admin)
		}
		u.gets(200, purgeRoute, "")
		if files, err := filepath.Glob(filepath.Join(archive, "*")); len(files) == 0 {
			t.Errorf("nothing was purged: %v", err)
		}
		u.close()
		backup := filepath.Join(t.TempDir(), "backup")
		testenv.Must(t, store.Backup(t.Context(), log.location, backup))

		u = log.open()
		u.gets(404, "GET /v1/substitutions/deleted", "")
		u.annClaims(`"decision":true`, `"for":"cleo"`)
		u.gets(200, "DELETE /v1/substitutions/kept", "")
		u.annClaims(`"decision":false`)
		u.close()
		report, err := store.Restore(t.Context(), log.location, backup, time.Now())
		if lost := report.LostSubstitutions; err != nil || len(lost) != 1 || !lost[0].Lost.Deleted || lost[0].Restored.For != "cleo" {
			t.Errorf("the report is %+v, %v", report, err)
		}

		u = log.open()
		u.gets(200, "GET /v1/substitutions/kept", "", `"for":"cleo"`)
		u.gets(404, "GET /v1/substitutions/deleted", "")
	})
}

func TestADamagedDeletionBringsNoSubstitutionBack(t *testing.T) {
	const last = " WHERE kind = $1 AND position = (SELECT max(position) FROM forecheck_changes WHERE kind = $1)"
	for name, statement := range map[string]string{"changed": "UPDATE forecheck_changes SET body = key" + last, "missing": "DELETE FROM forecheck_changes" + last} {
		t.Run(name, func(t *testing.T) {
			onEveryLog(t, func(t *testing.T, log storedLog) {
				u := log.open()
				u.gets(200, "PUT /v1/substitutions/holiday", standsIn("ann", "cleo"))
				u.gets(200, "DELETE /v1/substitutions/holiday", "")
				u.gets(200, "PUT /v1/subjects/zoe", "{}")
				u.close()
				log.tamper(statement, int(store.Substitutions))
				if err := store.Backup(t.Context(), log.location, filepath.Join(t.TempDir(), "backup")); err == nil || !strings.Contains(err.Error(), "damaged") {
					t.Errorf("a backup gives %v", err)
				}
				const place = "damaged at the substitution"
				if log.tenant != "" {
					newSite(t, siteOptions{store: log.location}).operator().at(log.tenant).gets(503, "POST /v1/tokens", `{"name": "new", "scopes": ["check"]}`, place)
					return
				}
				s, err := store.Open(t.Context(), log.location)
				testenv.Must(t, err)
				if _, err := assembly.Open(t.Context(), nil, s, assembly.Options{}); err == nil || !strings.Contains(err.Error(), place) {
					t.Errorf("opening gives %v", err)
				}
			})
		})
	}
}

func TestADeputysAnswersAndTheirRecordsSayForWhom(t *testing.T) {
	u := deployedSite(t, siteOptions{engine: assembly.Options{Decisions: decisionlog.Options{Level: decisionlog.All, Budget: 1}}})
	u.gets(200, "POST /v1/events", requested("ben", ""))
	u.gets(200, "PUT /v1/substitutions/holiday", standsIn("ann", "cleo"))
	u.mayClaim("ann", true, `"for":"cleo"`)
	for _, plain := range [][2]string{{"", "ann"}, {"?explain", "dev"}} {
		if got := u.gets(200, "POST /access/v1/evaluation"+plain[0], claimBy(plain[1]), `"decision":true`).Body.String(); strings.Contains(got, `"for"`) {
			t.Errorf("%v gives %s", plain, got)
		}
	}
	for range 2 { // the second gets the stored answer
		u.gets(200, "POST /v1/perform", claimBy("ann"), `{"decision":true,"context":{"for":"cleo"}}`)
	}
	u.gets(200, "GET /v1/instances/x", "", `"for":"cleo"`)
	shipped := `{"time": "2026-03-02T09:00:00Z", "outcome": "permit", "for": "dev", "request": ` + claimBy("zoe") + `}`
	u.gets(200, "POST /v1/decisions", `{"decisions": [`+shipped+`]}`)
	u.gets(200, "GET /v1/decisions?subject=zoe", "", `"for":"dev"`)
	if logged := u.gets(200, "GET /v1/decisions?subject=ann", "").Body.String(); strings.Count(logged, `"for":"cleo"`) != 4 {
		t.Errorf("the log has %s", logged)
	}
}
