package server_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
)

func TestOddIDs(t *testing.T) {
	a := newAPI(t)
	for _, id := range []string{
		"a:b", "{subject}", "{", "a/b", "a/entries", "/a/", "a//b", "/", "//", ".", "..", "a b", " ", "a\x00b", "a\x00", "\x00",
		"a%2Fb", "a?b#c", "a+b", `"\`, "a\nb", "Ann", "заказ", "注文", "طلب", "\u00e9", "e\u0301", "🙂",
	} {
		a.run(url.PathEscape(id), func(a api) {
			escaped := strings.ReplaceAll(url.PathEscape(id), ".", "%2E")
			request := func(name string) string { return object(`"id":`+quote(id), user(id), action(name), task(id, id)) }
			a.get("/v1/subjects/" + escaped).fails(404)
			a.call(http.MethodPut, "/v1/subjects/"+escaped, `{"roles": ["approver"]}`).ok()
			a.post(eventsPath+"?wait=true", array(
				started(id, `"variables": {"order_id": `+quote(id)+`}`),
				event(id, id, "task.created", `"task": "approve"`, `"task_id":`+quote(id)),
			)).is(`{"accepted": 2, "duplicates": 0}`)
			a.post(performPath, request("claim")).decides(true)
			a.post(performPath, request("claim")).decides(true)
			release := object(user(id), action("release", `"amount": 1`), resource("order", id))
			a.post(evaluationPath, release).decides(true)
			denied := decode[answer](a.post(evaluationPath+"?explain=true", object(user("cleo"), action("claim"), task(id, id))))
			if reasons := denied.Context.Reasons; len(reasons) != 1 || !strings.Contains(reasons[0].Message, id) {
				a.t.Errorf("the reasons %q do not name the owner", reasons)
			}
			if len(decode[entries](a.get("/v1/instances/"+escaped+"/entries")).Entries) == 0 {
				a.t.Error("the instance has no entries")
			}
			a.call(http.MethodDelete, "/v1/subjects/"+escaped, "").ok()
			a.post(evaluationPath, release).decides(false)

			a.post(eventsPath, event(id, "end", "process.completed")).ok()
			got := decode[instance](a.get("/v1/instances/" + escaped))
			if got.ID != id || got.Events != 4 || len(got.Tasks) != 1 || got.Tasks[0].ID != id {
				a.t.Errorf("read back from the store, the instance is %+v", got)
			}
		})
	}
}

func TestIDsThatJoinAlikeStayApart(t *testing.T) {
	a := newAPI(t)
	for _, glue := range []string{"", ":", "/", " ", "\x00", "}{"} {
		open, closed := [2]string{"a" + glue + "b", "c" + glue + "d"}, [2]string{"a" + glue + "b" + glue + "c", "d"}
		var events []string
		for _, ids := range [][2]string{open, closed} {
			events = append(events, started(ids[0]), event(ids[0], "2", "task.created", `"task": "approve"`, `"task_id":`+quote(ids[1])))
		}
		events = append(events, event(closed[0], "3", "task.claimed", `"subject": "dev"`, `"task_id":`+quote(closed[1])))
		a.post(eventsPath+"?wait=true", array(events...)).is(`{"accepted": 5, "duplicates": 0}`)
		a.post(evaluationPath, object(user("cleo"), action("claim"), task(open[0], open[1]))).decides(true)
		a.post(evaluationPath, object(user("cleo"), action("claim"), task(closed[0], closed[1]))).decides(false)

		for _, ids := range [][2]string{open, closed} { // as subject and id of a perform, where an overlap is a 409
			a.post(performPath, claim(ids[0], "po", `"id":`+quote(ids[1]))).decides(false)
		}
	}
}
