package server

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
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
	client, ctx := deployedSite(t, siteOptions{}).connect("", 0), t.Context()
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
