package server_test

import (
	"net/http"
	"testing"
)

func TestRepeatedEventsAreNoOps(t *testing.T) {
	a := newAPI(t)
	a.post(eventsPath, `[]`).is(`{"accepted": 0, "duplicates": 0}`)
	a.post(eventsPath, started("po", `"time": "2026-03-02T10:00:00+01:00"`)).is(`{"accepted": 1, "duplicates": 0}`)
	a.post(eventsPath, started("po", `"time": "2026-03-02T09:00:00Z"`)).is(`{"accepted": 0, "duplicates": 1}`)
	suspended := event("po", "2", "process.suspended")
	a.post(eventsPath, array(suspended, suspended, started("other"))).is(`{"accepted": 2, "duplicates": 1}`)
}

func TestEventsOfAnEndedInstanceAreStillRepeats(t *testing.T) {
	a := newAPI(t)
	all := array(
		started("po", `"variables": {"n": 12345678901234567890, "f": 1.50, "none": null, "list": [], "map": {}, "text": ""}`),
		event("po", "2", "task.created", `"task": "approve"`, `"task_id": "a"`, `"candidates": {"users": ["z", "a"]}`),
		event("po", "3", "task.created", `"task": "approve"`, `"task_id": "b"`, `"candidates": {"users": [], "roles": []}`),
		event("po", "4", "process.updated", `"variables": {}`, `"time": "2026-03-02T09:15:00.123456789+05:30"`),
		event("po", "5", "process.completed"),
	)
	a.post(eventsPath, all).is(`{"accepted": 5, "duplicates": 0}`)
	a.post(eventsPath, all).is(`{"accepted": 0, "duplicates": 5}`)
}

func TestBatchOfEventsIsAllOrNone(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po")
	good := []string{started("new"), event("po", "5", "process.cancelled")}
	for name, bad := range map[string]struct {
		event  string
		status int
		word   string
	}{
		"malformed":            {event("po", "6", "task.claimed", `"task_id": "a"`), 400, "subject"},
		"unknown process":      {event("x", "1", "process.started", `"process": "purchse"`), 422, "purchase"},
		"id of a stored event": {event("po", "4", "process.suspended"), 409, `"4"`},
		"id used in the batch": {event("new", "1", "process.suspended"), 409, `"1"`},
		"seq on only some":     {event("new", "2", "process.suspended", `"seq": 2`), 400, "seq"},
	} {
		a.run(name, func(a api) {
			a.refuses(http.MethodPost, eventsPath, array(good[0], good[1], bad.event), bad.status, "events[2]", bad.word)
			a.get("/v1/instances/new").fails(404)
			a.post(evaluationPath, claim("cleo", "po")).decides(true)
		})
	}
	a.post(eventsPath, array(good...)).is(`{"accepted": 2, "duplicates": 0}`)
	a.post(evaluationPath, claim("cleo", "po")).decides(false)
}

func TestPerformRecordsTheAction(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po")
	release := func(subject, amount string) response {
		return a.post(evaluationPath, object(user(subject), action("release", `"amount": `+amount), resource("order", "4711")))
	}
	release("cleo", "1000").decides(false)
	a.post(performPath, claim("ben", "po", `"id": "1"`)).decides(false)
	a.post(performPath, claim("cleo", "po", `"id": "1"`)).decides(true)
	a.post(performPath, claim("dev", "po", `"id": "1"`)).decides(false)
	release("cleo", "1000").decides(true)
	release("cleo", "1000.01").decides(false)
	release("cleo", `"1"`).decides(false)

	a.post(performPath, object(`"id": "2"`, user("cleo"), action("delegate", `"to": "ben"`), task("po", "a"))).decides(false)
	a.post(performPath, object(`"id": "3"`, user("cleo"), action("delegate", `"to": "dev"`), task("po", "a"))).decides(true)
	release("cleo", "1").decides(false)
	release("dev", "1").decides(true)

	a.post(performPath, object(`"id": "4"`, user("dev"), action("cancel"), resource("process", "po"))).decides(true)
	release("dev", "1").decides(false)
}

func TestPerformGivesTheFirstAnswerAgain(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po")
	permitted, denied := claim("cleo", "po", `"id": "1"`, `"context": {"n": 1.50, "list": []}`), claim("dev", "po", `"id": "1"`)
	a.post(performPath, permitted).decides(true)
	a.post(performPath, denied).decides(false)
	a.post(eventsPath, event("po", "5", "task.released", `"task_id": "a"`)).ok()

	a.post(performPath, permitted).decides(true)
	a.post(performPath, denied).decides(false)
	if got := decode[answer](a.post(performPath+"?explain=true", denied)).Context.Reasons; len(got) != 1 || got[0].Code != "owned" {
		t.Errorf("the repeated deny has the reasons %v, want the first one's", got)
	}
	a.post(evaluationPath, claim("dev", "po")).decides(true) // the retry did not claim it again

	a.refuses(http.MethodPost, performPath, claim("cleo", "other", `"id": "1"`), 409, "cleo", `"1"`)
	a.refuses(http.MethodPost, performPath, claim("dev", "po", `"id": "1"`, `"context": {"n": 1}`), 409, "dev", `"1"`)
}

func TestPerformDoesNotRememberErrors(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po")
	a.refuses(http.MethodPost, performPath, object(`"id": "1"`, user("cleo"), task("po", "a")), 400, "action.name")
	a.post(eventsPath, event("po", "5", "process.updated", `"variables": {"quoted": 1, "billed": 2}`)).ok()
	for _, path := range []string{evaluationPath, performPath} {
		if got := decode[answer](a.post(path, claim("cleo", "po", `"id": "1"`))); got.Decision || got.Context.Error.Message == "" {
			t.Errorf("%s answers %+v while a rule fails, want a deny that says so", path, got)
		}
	}
	a.post(eventsPath, event("po", "6", "process.updated", `"variables": {"billed": 1}`)).ok()
	a.post(performPath, claim("cleo", "po", `"id": "1"`)).decides(true)
}

func TestSubjectChangesTakeEffectAtOnce(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po")
	for _, id := range []string{"cleo", "newcomer"} {
		path := "/v1/subjects/" + id
		for _, step := range []struct {
			method, body string
			permit       bool
		}{
			{http.MethodPut, `{"roles": ["requester"]}`, false},
			{http.MethodPut, `{"roles": ["approver"], "properties": {"department": "ops"}}`, true},
			{http.MethodDelete, "", false},
			{http.MethodDelete, "", false},
			{http.MethodPut, `{"roles": ["approver"]}`, true},
			{http.MethodPut, `{"roles": ["approver"], "type": "service"}`, false},
			{http.MethodDelete, "", false},
		} {
			a.call(step.method, path, step.body).ok()
			a.post(evaluationPath, claim(id, "po")).decides(step.permit)
		}
		a.get(path).fails(404, id)
	}
}
