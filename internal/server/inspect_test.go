package server_test

import (
	"slices"
	"strings"
	"testing"
)

type instance struct {
	ID, Process, Status string
	Events              int
	Tasks               []struct{ ID, Name, Status, Performer string }
	Violations          []violation
}

type violation struct {
	Code, Subject string
	TaskID        string `json:"task_id"`
}

type entries struct{ Entries []entry }

type entry struct {
	Action   string
	Resource struct{ Type, ID string }
	Subjects struct{ Roles, Users []string }
	Decision bool
}

func TestInstanceReportsViolations(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po")
	if got := decode[instance](a.get("/v1/instances/po")); got.Process != "purchase" || got.Status != "running" || got.Violations == nil || len(got.Violations) > 0 {
		t.Errorf("got %+v, want a running purchase with an empty list of violations", got)
	}
	a.post(eventsPath, array(
		event("po", "5", "task.claimed", `"task_id": "a"`, `"subject": "ben"`),
		event("po", "6", "task.completed", `"task_id": "a"`),
		event("po", "7", "task.created", `"task_id": "x"`, `"task": "audit"`),
	)).is(`{"accepted": 3, "duplicates": 0}`)
	want := []violation{{"unknown_task", "", "x"}, {"separation", "ben", "a"}}
	if got := decode[instance](a.get("/v1/instances/po")); !slices.Equal(got.Violations, want) {
		t.Errorf("got %+v, want %+v", got.Violations, want)
	}
	a.post(eventsPath, event("po", "8", "process.completed")).ok()
	if got := decode[instance](a.get("/v1/instances/po")); got.Status != "completed" || !slices.Equal(got.Violations, want) {
		t.Errorf("after its end the instance is %+v", got)
	}
}

func TestOnlyAStartCreatesAnInstance(t *testing.T) {
	a := newAPI(t)
	a.get("/v1/instances/po").fails(404, "po")
	a.get("/v1/instances/po/entries").fails(404, "po")
	a.post(eventsPath, event("po", "2", "task.created", `"task": "approve"`, `"task_id": "a"`)).ok()
	a.get("/v1/instances/po").fails(404, "process.started")
	a.post(evaluationPath, claim("cleo", "po")).decides(false)
	a.post(eventsPath, started("po")).ok()
	a.post(evaluationPath, claim("cleo", "po")).decides(true)
}

func TestEntriesLastOnlyWhileNeeded(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po")
	has := func(action, id, who string, permit bool) bool {
		return slices.ContainsFunc(decode[entries](a.get("/v1/instances/po/entries")).Entries, func(e entry) bool {
			return e.Action == action && e.Resource.ID == id && e.Decision == permit && slices.Contains(append(e.Subjects.Roles, e.Subjects.Users...), who)
		})
	}
	if !has("claim", "a", "approver", true) || !has("claim", "a", "ben", false) || has("claim", "r", "requester", true) {
		t.Errorf("while the task is open: %s", a.get("/v1/instances/po/entries").body)
	}
	a.post(eventsPath+"?wait=true", event("po", "5", "task.claimed", `"task_id": "a"`, `"subject": "cleo"`)).ok()
	if has("claim", "a", "approver", true) || !has("release", "4711", "cleo", true) {
		t.Errorf("while the task is claimed: %s", a.get("/v1/instances/po/entries").body)
	}
	a.post(eventsPath, event("po", "6", "process.completed")).ok()
	a.post(evaluationPath, claim("cleo", "po")).decides(false)
	a.get("/v1/instances/po/entries").is(`{"entries": []}`)
}

func TestMetrics(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po")
	a.post(eventsPath, event("po", "4", "task.created", `"task": "approve"`, `"task_id": "a"`)).ok()
	cancel := object(`"id": "1"`, user("dev"), action("cancel"), resource("process", "po"))
	a.post(evaluationPath, cancel).decides(true)
	a.post(evaluationsPath, claim("cleo", "nowhere", `"evaluations": [{}, {}]`)).ok()
	a.post(performPath, cancel).decides(true)
	lines := strings.Split(a.get("/metrics").body, "\n")
	for _, want := range []string{
		`forecheck_checks_total{decision="permit",source="cache"} 1`,
		`forecheck_checks_total{decision="deny",source="evaluated"} 2`,
		`forecheck_performs_total{decision="permit",source="evaluated"} 1`,
		`forecheck_events_total 4`, `forecheck_duplicate_events_total 1`, `forecheck_instances 0`, `forecheck_stranded_tasks 0`,
	} {
		if !slices.Contains(lines, want) {
			t.Errorf("the metrics lack %s", want)
		}
	}
}
