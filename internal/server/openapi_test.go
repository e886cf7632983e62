package server

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestOpenAPIHasEveryRouteWithItsScopes(t *testing.T) {
	w := httptest.NewRecorder()
	newGuarded(t).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/openapi.yaml", nil))
	var document struct {
		Paths map[string]map[string]struct{ Security []map[string][]string }
	}
	testenv.Must(t, yaml.Unmarshal(w.Body.Bytes(), &document))
	described := map[string][]string{}
	for path, operations := range document.Paths {
		for method, operation := range operations {
			described[strings.ToUpper(method)+" "+path] = nil
			for _, alternative := range operation.Security {
				pattern := strings.ToUpper(method) + " " + path
				described[pattern] = slices.Concat(described[pattern], alternative["token"], alternative["proxyToken"])
			}
		}
	}
	for _, route := range routes() {
		if scopes, found := described[route.pattern]; !found || !slices.Equal(scopes, route.scopes.Names()) {
			t.Errorf("openapi.yaml must have %s with the scopes %v", route.pattern, route.scopes.Names())
		}
		delete(described, route.pattern)
	}
	if len(described) > 0 {
		t.Errorf("there is no route for %v", slices.Sorted(maps.Keys(described)))
	}
}

func TestOpenAPISchemasFitRealCalls(t *testing.T) {
	var document any
	text, err := openAPI()
	testenv.Must(t, err)
	testenv.Must(t, yaml.Unmarshal(text, &document))
	compiler := jsonschema.NewCompiler()
	testenv.Must(t, compiler.AddResource("urn:openapi", document))
	for _, ref := range regexp.MustCompile(`#/components/schemas/\w+`).FindAll(text, -1) {
		_, err := compiler.Compile("urn:openapi" + string(ref))
		testenv.Must(t, err)
	}
	fits := func(pattern, part string, body []byte) {
		t.Helper()
		method, path, _ := strings.Cut(pattern, " ")
		path = strings.NewReplacer("/", "~1", "{", "%7B", "}", "%7D").Replace(path)
		schema, err := compiler.Compile(fmt.Sprintf("urn:openapi#/paths/%s/%s/%s/content/application~1json/schema", path, strings.ToLower(method), part))
		testenv.Must(t, err)
		value, err := jsonschema.UnmarshalJSON(bytes.NewReader(body))
		testenv.Must(t, err)
		if err := schema.Validate(value); err != nil {
			t.Errorf("%s: %s: %v", pattern, body, err)
		}
	}

	p, problems := project.Load("testdata/project")
	testenv.Must(t, problems.Err())
	site := newSite(t, siteOptions{project: p})
	rule := base64.StdEncoding.EncodeToString([]byte("package policy\nallow if input.action.name == \"read\""))
	const claim = `"subject": {"type": "user", "id": "cleo"}, "action": {"name": "claim"}, "resource": {"type": "task", "id": "a", "properties": {"instance": "x"}}`
	for _, call := range [][2]string{
		{"POST /v1/events", `[{"id": "1", "type": "process.started", "instance": "x", "process": "purchase"},
			{"id": "2", "type": "task.created", "instance": "x", "task": "approve", "task_id": "a"},
			{"id": "3", "type": "task.created", "instance": "x", "task": "unheard-of", "task_id": "b"}]`},
		{"POST /access/v1/evaluation", `{` + claim + `}`},
		{"POST /access/v1/evaluations", `{` + claim + `, "evaluations": [{}, {"action": {"name": "release"}}]}`},
		{"POST /access/v1/search/subject", `{` + claim + `, "page": {"limit": 1}}`},
		{"POST /access/v1/search/resource", `{` + claim + `}`},
		{"POST /access/v1/search/action", `{` + claim + `}`},
		{"POST /v1/foresee", `[{` + claim + `}]`},
		{"GET /v1/instances/{id}/entries"}, {"GET /v1/instances/{id}/grid"}, {"GET /v1/stats"}, {"GET /v1/project"},
		{"POST /v1/playground", `{"process": "purchase", "steps": [{"create": "approve"}, {"advance": "1h"}, {"check": {` + claim + `}}]}`},
		{"POST /v1/perform", `{"id": "1", ` + claim + `}`},
		{"PUT /v1/subjects/{id}", `{"roles": ["approver"]}`},
		{"GET /v1/subjects/{id}"}, {"DELETE /v1/subjects/{id}"},
		{"PUT /v1/substitutions/{id}", standsIn("ann", "dev", `"processes": ["purchase"]`)},
		{"GET /v1/substitutions"}, {"GET /v1/substitutions/{id}"}, {"DELETE /v1/substitutions/{id}"},
		{"GET /v1/instances"}, {"GET /v1/instances/{id}"}, {"GET /v1/instances/{id}/events"},
		{"GET /v1/history"}, {"POST /v1/purge"}, {"GET /v1/stranded"}, {"GET /v1/waiting"}, {"GET /v1/role-conflicts"},
		{"POST /v1/deployments", `{"dry_run": true, "days": 7, "max_stranded": 9, "files": {"policies/read.rego": "` + rule + `"}}`},
		{"GET /v1/unfinishable"}, {"POST /v1/analysis", `{"timeout": "20s"}`},
		{"POST /v1/deployments", `{"files": {"policies/read.rego": "` + rule + `"}}`}, {"GET /v1/deployments"},
		{"POST /v1/rollback", `{"version": "` + p.Version() + `"}`},
		{"POST /v1/tenants", `{"name": "x", "quotas": {"entries": 5}}`}, {"PATCH /v1/tenants/{name}", `{"quotas": {"streams": 5}}`},
		{"GET /v1/tenants"}, {"GET /v1/tenants/{name}"}, {"DELETE /v1/tenants/{name}"},
		{"POST /v1/tokens", `{"name": "x", "scopes": ["check"]}`}, {"GET /v1/tokens"}, {"DELETE /v1/tokens/{name}"}, {"GET /v1/whoami"},
		{"GET /.well-known/authzen-configuration"}, {"GET /healthz"}, {"GET /readyz"},
	} {
		pattern, body := call[0], call[1]
		method, path, _ := strings.Cut(placeholder.ReplaceAllString(pattern, "x"), " ")
		r, w := httptest.NewRequest(method, "http://localhost"+path+"?explain&wait", strings.NewReader(body)), httptest.NewRecorder()
		r.Header.Set("Content-Type", "application/json")
		r.Header.Set("Authorization", "Bearer "+site.root)
		site.ServeHTTP(w, r)
		if w.Code != http.StatusOK {
			t.Errorf("%s gives %d %s", pattern, w.Code, w.Body)
		}
		fits(pattern, "responses/200", w.Body.Bytes())
		if body != "" {
			fits(pattern, "requestBody", []byte(body))
		}
	}
}
