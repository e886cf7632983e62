package server_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/server"
)

const discoveryPath = "/.well-known/authzen-configuration"

func TestDiscoveryNamesEndpointsThatAnswer(t *testing.T) {
	a := newAPI(t)
	found := decode[map[string]string](a.get(discoveryPath))
	if found["policy_decision_point"] != a.url || len(found) != 6 {
		t.Fatalf("got %v from %s", found, a.url)
	}
	for key, member := range map[string]string{
		"access_evaluation_endpoint": "decision", "access_evaluations_endpoint": "decision",
		"search_subject_endpoint": "results", "search_resource_endpoint": "results", "search_action_endpoint": "results",
	} {
		if got := a.post(strings.TrimPrefix(found[key], a.url), claim("ann", "po")); got.status != 200 || !strings.Contains(got.body, member) {
			t.Errorf("%s gives %d %s", key, got.status, got.body)
		}
	}
}

func TestDiscoveryIdentifier(t *testing.T) {
	_, e := newHandler(t)
	for given, want := range map[string]string{"": "https://asked.example", "https://authz.example/base/": "https://authz.example/base"} {
		public, err := server.ParsePublicURL(given)
		must(t, err)
		w := httptest.NewRecorder()
		server.New(e, server.Options{Log: quiet, PublicURL: public}).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "https://asked.example"+discoveryPath, nil))
		found := decode[map[string]string](response{t, w.Code, w.Header(), w.Body.String()})
		if found["policy_decision_point"] != want || found["access_evaluation_endpoint"] != want+evaluationPath {
			t.Errorf("with %q: got %v", given, found)
		}
	}
	for _, bad := range []string{"authz.example", "ftp://authz.example", "https://", "https://a.example?x", "https://a.example#x", "https://ann@a.example"} {
		if _, err := server.ParsePublicURL(bad); err == nil {
			t.Errorf("%q is accepted", bad)
		}
	}
}
