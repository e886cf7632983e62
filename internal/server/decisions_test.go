package server_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/store"
)

const (
	decisionsPath    = "/v1/decisions"
	enforcementsPath = "/v1/enforcements"
	transparencyPath = "/v1/transparency"
)

// newLoggingAPI is called with the token "portal", which has every scope.
func newLoggingAPI(t *testing.T) api {
	p, problems := project.Load("testdata/project")
	must(t, problems.Err())
	s, err := store.Open(t.Context(), "")
	must(t, err)
	masks, err := decisionlog.ParseMasks(decisionlog.DefaultMasks)
	must(t, err)
	e, err := assembly.Open(t.Context(), p, s, assembly.Options{Options: engine.Options{Log: quiet}, Decisions: decisionlog.Options{Level: decisionlog.All, Masks: masks, Budget: 1}})
	must(t, err)
	t.Cleanup(func() { must(t, e.Close()) })
	path := filepath.Join(t.TempDir(), "tokens.yaml")
	secret, err := token.Create(path, token.Token{Name: "portal", Scopes: token.Check | token.Report | token.Admin})
	must(t, err)
	tokens, err := token.Keep(t.Context(), path, true, quiet)
	must(t, err)
	handler := server.New(e, server.Options{Log: quiet, Tokens: tokens})
	running := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "forward-auth") {
			r.Header.Set("X-Forecheck-Token", secret)
		} else {
			r.Header.Set("Authorization", "Bearer "+secret)
		}
		handler.ServeHTTP(w, r)
	}))
	t.Cleanup(running.Close)
	a := api{t, running.URL, e}
	a.awaitApproval("po")
	return a
}

func (a api) postIn(transaction, path, body string) response {
	r := a.request(http.MethodPost, path, strings.NewReader(body))
	r.Header.Set("X-Request-ID", transaction)
	return a.send(r)
}

// logged checks an answer against the OpenAPI document too.
func (a api) logged(path, query string) []decisionlog.Record {
	a.t.Helper()
	a.engine.Audit.Log.Flush(a.t.Context(), slices.Concat(decisionlog.Decisions, decisionlog.Findings)...) // a query gives up after a second
	got := a.get(path + "?" + query)
	var document any
	must(a.t, yaml.Unmarshal([]byte(a.get("/openapi.yaml").body), &document))
	compiler := jsonschema.NewCompiler()
	must(a.t, compiler.AddResource("urn:openapi", document))
	schema, err := compiler.Compile("urn:openapi#/paths/" + strings.ReplaceAll(path, "/", "~1") + "/get/responses/200/content/application~1json/schema")
	must(a.t, err)
	must(a.t, schema.Validate(decode[any](got)))
	page := decode[struct{ Decisions, Findings []decisionlog.Record }](got)
	return append(page.Decisions, page.Findings...)
}

func (a api) lists(path, query string, describe func(decisionlog.Record) []string, want ...string) {
	a.t.Helper()
	var got []string
	for _, r := range slices.Backward(a.logged(path, query)) {
		got = append(got, strings.Join(describe(r), " "))
	}
	if !slices.Equal(got, want) {
		a.t.Errorf("%s?%s lists %q, want %q", path, query, got, want)
	}
}

func TestEveryDecisionIsLogged(t *testing.T) {
	a := newLoggingAPI(t)
	madeUp := a.post(evaluationPath, claim("ben", "po", `"context": {"access_token": "hunter2"}`)).header.Get("X-Request-ID")
	a.postIn("batch", evaluationsPath, claim("cleo", "po", `"evaluations": [{}, {"action": {"name": ""}}]`)).ok()
	a.postIn("xacml", xacmlPath, xacmlClaim("ann").json())
	a.forward("X-Forwarded-User", "eve", "X-Forwarded-Method", "GET", "X-Forwarded-Host", "shop", "X-Forwarded-Uri", "/", "X-Request-ID", "proxy")
	a.postIn("perform", performPath, claim("cleo", "po", `"id": "1"`)).decides(true)
	a.postIn("again", performPath, claim("cleo", "po", `"id": "1"`)).decides(true)
	a.post(performPath, claim("cleo", "other", `"id": "1"`)).fails(409)
	a.lists(decisionsPath, "", func(r decisionlog.Record) []string {
		return []string{r.Transaction, r.Via, r.Caller, r.Request.Subject.ID, string(r.Outcome)}
	}, madeUp+" evaluation portal ben deny", "batch evaluations portal cleo permit", "batch evaluations portal cleo indeterminate",
		"xacml xacml portal ann deny", "proxy forward-auth portal eve not_applicable", "perform perform portal cleo permit", "again perform portal cleo permit")

	ben := a.logged(decisionsPath, "subject=ben&outcome=deny,not_applicable&instance=po&from=2020-01-01T00:00:00+01:00")[0]
	if madeUp == "" || ben.Reasons[0].Code != "separation" || ben.Version != a.engine.Deployment().Project.Version() || ben.Source == "" || ben.Request.Context["access_token"] != "***" {
		t.Errorf("ben's record is %+v", ben)
	}
	for transaction, want := range map[string]string{"proxy": "cache total", "perform": "commit revoke total", "again": "commit total"} {
		var stages map[string]int64
		r := a.logged(decisionsPath, "transaction="+transaction)[0]
		data, _ := json.Marshal(r.Stages)
		must(t, json.Unmarshal(data, &stages))
		for stage := range strings.FieldsSeq(want) {
			if stages[stage] <= 0 || (r.Source == "repeat") != (transaction == "again") {
				t.Errorf("%s has the source %s and the stages %s", transaction, r.Source, data)
			}
		}
	}
}

func TestEveryRefusalOfAProxyIsLoggedAsOne(t *testing.T) {
	a := newLoggingAPI(t)
	p, _ := project.Load("testdata/project")
	p.Rules["routes.rego"] = "package policy\nallow if input.resource.type == `route`\nobligations contains `log` if input.resource.id == `/logged`"
	must(t, a.engine.Deploy(t.Context(), p))
	for _, path := range []string{"/open", "/logged", "/open/../logged?key=secret"} {
		a.forward("X-Forwarded-User", "eve", "X-Forwarded-Method", "GET", "X-Forwarded-Host", "shop", "X-Forwarded-Uri", path)
	}
	a.lists(decisionsPath, "subject=eve", func(r decisionlog.Record) []string { return []string{r.Request.Resource.ID, string(r.Outcome)} },
		"/open permit", "/logged deny", "/open/../logged indeterminate")
}

func TestEnforcementThatDiffersIsReported(t *testing.T) {
	a := newLoggingAPI(t)
	a.postIn("refused", evaluationPath, claim("ben", "po")).decides(false)
	a.postIn("done", performPath, claim("cleo", "po", `"id": "1"`)).decides(true)
	a.post(enforcementsPath, array(
		claim("ben", "po", `"transaction": "refused"`, `"enforced": "permit"`),
		claim("ben", "po", `"transaction": "refused"`, `"enforced": "deny"`),
		claim("cleo", "po", `"transaction": "done"`, `"enforced": "permit"`), // by now it would be denied
		claim("dev", "po", `"decided": "permit"`, `"enforced": "deny"`),
		claim("ann", "po", `"transaction": "done"`, `"enforced": "permit"`),
	)).is(`{"accepted": 5, "differing": 3}`)
	a.refuses(http.MethodPost, enforcementsPath, array(claim("eve", "po", `"enforced": "permit"`), claim("eve", "po")), 400, "enforcements[1]", "enforced must be")
	a.refuses(http.MethodPost, enforcementsPath, claim("eve", "po", `"enforced": "permit"`, `"decidd": "deny"`), 400, "decidd")
	a.post(eventsPath, event("po", "5", "task.completed", `"task_id": "a"`, `"subject": "ben"`)).ok()
	describe := func(r decisionlog.Record) []string {
		return []string{r.Kind, r.Request.Subject.ID, string(r.Outcome), string(r.Enforced) + r.Event.Type, r.Basis + r.Event.ID}
	}
	a.lists(transparencyPath, "kind=enforcement", describe, "enforcement ben deny permit logged", "enforcement dev permit deny stated", "enforcement ann deny permit now")
	a.lists(transparencyPath, "subject=ben&owner=", describe, "enforcement ben deny permit logged", "event ben deny task.completed 5")
}

func TestShippedDecisionsAreMaskedAndCannotPoseAsTheServers(t *testing.T) {
	a := newLoggingAPI(t)
	shipped := object(`"request":`+claim("ben", "po", `"context": {"password": "hunter2"}`), `"outcome": "permit"`, `"time": "2999-01-01T00:00:00Z"`,
		`"via": "perform"`, `"caller": "root"`, `"overruled": [{"policy": "privacy", "owner": "legal", "said": "deny", "by": "emergency"}]`)
	a.post(decisionsPath, `{"since": 1, "dropped": 7, "decisions": [`+shipped+`]}`).ok()
	a.refuses(http.MethodPost, decisionsPath, `{"decisions": [`+shipped+`, {"request": `+claim("ben", "po")+`}]}`, 400, "decisions[1]", "outcome")
	describe := func(r decisionlog.Record) []string {
		return []string{r.Via, r.Caller, r.Version, r.Request.Context["password"].(string)}
	}
	want := "application portal " + a.engine.Deployment().Project.Version() + " ***"
	a.lists(decisionsPath, "to=2998-01-01T00:00:00Z", describe, want)
	a.lists(transparencyPath, "owner=legal&policy=privacy", describe, want)
	a.get(decisionsPath + "?subject=nobody").is(`{"decisions": [], "level": "all", "written": 1, "queued": 0, "dropped": 0, "dropped_by_applications": 7}`)
}

func TestBadQueriesOfTheLogAreRefused(t *testing.T) {
	a := newLoggingAPI(t)
	for query, word := range map[string]string{
		"subjct=ben": "subject", "owner=legal": "not a parameter", "outcome=no": "not_applicable", "limit=1001": "1000", "from=monday": "from",
		"page=1.2x": "page", "subject=a&subject=b": "repeated", "subject=%zz": "query", "subject=%ff": "UTF-8",
	} {
		a.get(decisionsPath+"?"+query).fails(400, word)
	}
	off := newAPI(t)
	off.get(transparencyPath).fails(404, "--decision-log")
	if id := off.post(evaluationPath, claim("ben", "po")).header.Get("X-Request-ID"); id != "" {
		t.Errorf("without a log, the id %q was made up", id)
	}
}
