package server

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func lookingAhead(t *testing.T) user {
	p, problems := project.Load("../../testdata/lookahead")
	testenv.Must(t, problems.Err())
	s := newSite(t, siteOptions{project: p})
	return s.operator()
}

func loanEvents(id string, checks int) string {
	events := []string{fmt.Sprintf(`{"id": "0", "type": "process.started", "instance": %q, "process": "loan", "variables": {"amount": 5000}}`, id)}
	for i := range checks {
		events = append(events, fmt.Sprintf(`{"id": "c%d", "type": "task.created", "instance": %q, "task": "check", "task_id": "c%[1]d"}`, i, id))
	}
	return "[" + strings.Join(events, ",") + "]"
}

func TestInstancesThatCannotBeFinishedAreListedBeforeATaskIsStranded(t *testing.T) {
	u := lookingAhead(t)
	for _, id := range []string{"a", "b", "c"} {
		u.gets(200, "POST /v1/events", loanEvents(id, 1))
	}
	u.gets(200, "POST /v1/events", `{"id": "x", "type": "task.claimed", "instance": "b", "task_id": "c0", "subject": "rik"}`)
	u.gets(200, "GET /v1/stranded", "", `"tasks":[]`)
	u.gets(200, "GET /v1/unfinishable", "", `{"instances":[{"id":"b","process":"loan","stuck":"rate"}]}`)
	u.gets(200, "GET /v1/instances/b", "", `"finishable":false`, `"stuck":"rate"`)
	u.gets(200, "GET /metrics", "", "forecheck_unfinishable_instances 1\n")

	u.gets(200, "DELETE /v1/subjects/rik", "")
	u.gets(200, "GET /v1/unfinishable?limit=1&after=a", "", `[{"id":"b",`, `"next":"b"`)
	u.gets(400, "GET /v1/unfinishable?limit=0", "")
}

func TestWhatIsNotKnownRefusesNothingAndIsCounted(t *testing.T) {
	u := lookingAhead(t)
	u.gets(200, "POST /v1/events?wait=true", loanEvents("a", 101))
	u.gets(200, "POST /access/v1/evaluation", `{"subject": {"type": "user", "id": "rik"}, "action": {"name": "claim"},
		"resource": {"type": "task", "id": "c0", "properties": {"instance": "a"}}}`, `"decision":true`)
	if metrics := u.gets(200, "GET /metrics", "", "forecheck_lookahead_unknown_total").Body.String(); strings.Contains(metrics, "unknown_total 0\n") {
		t.Error("nothing was counted")
	}
}

func TestAnAnalysisTakesTheServersDirectory(t *testing.T) {
	u := lookingAhead(t)
	u.gets(200, "POST /v1/analysis", `{}`, `"process":"loan","finishable":true`, `"critical":["rik"]`)
	u.gets(200, "DELETE /v1/subjects/rik", "")
	u.gets(200, "POST /v1/analysis", `{}`, `"process":"loan","finishable":false`)

	u.gets(200, "PUT /v1/subjects/zoe", `{"roles": ["auditor"]}`)
	process := base64.StdEncoding.EncodeToString([]byte("tasks: {audit: {roles: [auditor]}}"))
	u.gets(200, "POST /v1/analysis", `{"files": {"processes/p.yaml": "`+process+`"}}`, `"plan":{"audit":"zoe"}`)
	u.gets(400, "POST /v1/analysis", `{"timeout": "2m"}`, "at most 60s")
}
