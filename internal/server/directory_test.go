package server_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/engine/query"
)

func TestASubjectThatIsReadAndWrittenBackGainsNoRole(t *testing.T) {
	a := newAPIOf(t, "../../examples/history")
	a.post(eventsPath, `{"id": "1", "type": "purchase.made", "subject": "eva", "data": {"amount": 10000}}`).ok()
	const path = "/v1/subjects/eva"
	for range 2 {
		read := a.get(path)
		subject := decode[query.Subject](read)
		if !slices.Equal(subject.Roles, []string{"customer"}) || !slices.Equal(subject.EffectiveRoles, []string{"customer", "gold"}) {
			t.Fatalf("got %s", read.body)
		}
		a.call(http.MethodPut, path, read.body).ok()
	}
}

func TestAnInstanceWarnsOfEventsThatLookWrong(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po")
	a.post(eventsPath+"?wait=true", array(
		event("po", "5", "task.assigned", `"task_id": "a"`, `"subject": "cleo"`, `"time": "2162-01-01T00:00:00Z"`),
		event("po", "6", "task.assigned", `"task_id": "a"`, `"subject": "stranger"`),
	)).ok()
	var warnings []string
	for _, warning := range decode[query.Instance](a.get("/v1/instances/po")).Warnings {
		warnings = append(warnings, warning.Event+" "+warning.Code)
	}
	if want := []string{"5 future_time", "6 unknown_performer"}; !slices.Equal(warnings, want) {
		t.Errorf("got %q, want %q", warnings, want)
	}
}

func TestRolesThatExcludeEachOtherAreRefusedOrReported(t *testing.T) {
	a := newAPIOf(t, "../../testdata/exclusion")
	a.call(http.MethodPut, "/v1/subjects/eva", `{"roles": ["treasurer", "vendor-master"]}`).fails(http.StatusUnprocessableEntity, "payer", "vendor-master")
	a.post(eventsPath, `{"id": "1", "type": "vendors.entrusted", "subject": "ann"}`).ok()
	const conflicts = `"conflicts":[["payer","vendor-master"]]`
	for path, want := range map[string]string{
		"/v1/subjects/ann":   `"effective_roles":["clerk"],` + conflicts,
		"/v1/role-conflicts": `{"subjects":[{"id":"ann",` + conflicts + `}]}`,
		"/metrics":           "forecheck_role_conflicts 1",
	} {
		if got := a.get(path).body; !strings.Contains(got, want) {
			t.Errorf("%s gives %s", path, got)
		}
	}
	a.call(http.MethodPut, "/v1/subjects/ann", a.get("/v1/subjects/ann").body).ok()
	a.call(http.MethodPut, "/v1/subjects/ann", `{"roles": ["clerk"]}`).ok()
	if got := a.get("/v1/role-conflicts").body; !strings.Contains(got, `{"subjects":[]}`) {
		t.Errorf("with one role gone, the list is %s", got)
	}
}
