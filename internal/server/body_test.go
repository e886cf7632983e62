package server_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
)

// withBody has a good body for each route that reads one, given a free-form object to put in it.
var withBody = []struct {
	method, path, field string
	body                func(free string) string
}{
	{http.MethodPost, eventsPath, "variables", func(free string) string { return started(fmt.Sprint("po", len(free)), `"variables":`+free) }},
	{http.MethodPut, "/v1/subjects/eva", "properties", func(free string) string { return object(`"properties":` + free) }},
	{http.MethodPost, performPath, "context", withContext},
	{http.MethodPost, evaluationPath, "context", withContext},
	{http.MethodPost, evaluationsPath, "context", withContext},
	{http.MethodPost, searchPath + "subject", "context", withContext},
	{http.MethodPost, searchPath + "resource", "context", withContext},
	{http.MethodPost, searchPath + "action", "context", withContext},
}

func withContext(free string) string {
	return claim("cleo", "po", fmt.Sprintf(`"id": "%d"`, len(free)), `"context":`+free)
}

func TestMalformedBodies(t *testing.T) {
	a := newAPI(t)
	for _, route := range withBody {
		good := route.body(`{}`)
		for name, bad := range map[string]struct{ body, word string }{
			"empty":          {"", "empty"},
			"not JSON":       {"id=1", ""},
			"cut short":      {good[:len(good)-1], "JSON"},
			"two values":     {good + good, "JSON"},
			"null":           {"null", ""},
			"a string":       {`"text"`, "object"},
			"wrong type":     {route.body(`[1]`), route.field + " must be an object"},
			"repeated key":   {route.body(`{"k": 1, "k": 2}`), route.field + ".k"},
			"repeated field": {route.body(`{}, "` + route.field + `": {}`), route.field},
			"broken UTF-8":   {route.body("{\"k\": \"\xff\"}"), route.field + ".k"},
			"lone surrogate": {route.body(`{"k": "\ud800"}`), route.field + ".k"},
		} {
			a.run(route.path+" "+name, func(a api) { a.refuses(route.method, route.path, bad.body, 400, bad.word) })
		}
		r := a.request(route.method, route.path, strings.NewReader(good))
		r.Header.Set("Content-Type", "text/plain")
		a.send(r).fails(400, "Content-Type")
		r = a.request(route.method, route.path, strings.NewReader(good))
		r.Header.Set("Content-Type", "application/json; charset=utf-8")
		a.send(r).ok()
	}
}

func TestRefusalsNameItemAndField(t *testing.T) {
	a := newAPI(t)
	second := func(event string) string { return array(started("po"), event) }
	created := func(member string) string {
		return second(event("po", "2", "task.created", `"task": "approve"`, `"task_id": "a"`, member))
	}
	for _, c := range []struct{ path, body, item, field string }{
		{eventsPath, second(`7`), "events[1]", "object"},
		{eventsPath, second(`null`), "events[1]", "type"},
		{eventsPath, second(`{"id": 2}`), "events[1].id", "string"},
		{eventsPath, second(event("po", "", "process.resumed")), "events[1]", "id"},
		{eventsPath, second(event("", "2", "process.resumed")), "events[1]", "instance"},
		{eventsPath, second(event("po", "2", "task.done")), "events[1]", "task.done"},
		{eventsPath, second(event("other", "1", "process.started")), "events[1]", "process"},
		{eventsPath, second(event("po", "2", "task.created", `"task_id": "a"`)), "events[1]", "task"},
		{eventsPath, second(event("po", "2", "task.released")), "events[1]", "task_id"},
		{eventsPath, created(`"seq": 1.5`), "events[1].seq", "whole number"},
		{eventsPath, created(`"seq": "1"`), "events[1].seq", "whole number"},
		{eventsPath, created(`"time": "2026-03-02 09:15"`), "events[1].time", "zone"},
		{eventsPath, created(`"candidates": {"users": "ann"}`), "events[1].candidates.users", "array"},
		{eventsPath, created(`"candidates": {"users": ["ann", ""]}`), "events[1]", "candidates.users[1]"},
		{eventsPath, created(`"candidate": {}`), "events[1].candidate", "candidates"},
		{eventsPath + "?wait=soon", started("po"), "parameter", "wait"},
		{performPath, claim("cleo", "po"), "id", "missing"},
		{performPath, claim("cleo", "po", `"id": 1`), "id", "string"},
		{performPath + "?explain=why", claim("cleo", "po", `"id": "1"`), "parameter", "explain"},
		{evaluationPath, object(action("claim"), task("po", "a")), "subject", "missing"},
		{evaluationPath, object(`"subject": {"id": "ann"}`, action("claim"), task("po", "a")), "subject.type", "missing"},
		{evaluationPath, object(`"subject": "ann"`, action("claim"), task("po", "a")), "subject", "object"},
		{evaluationPath, object(user("ann"), action("claim"), `"resource": {"type": "task"}`), "resource.id", "missing"},
		{evaluationPath, object(user("ann"), action("claim"), `"resource": {"type": "task", "id": 1}`), "resource.id", "string"},
		{evaluationPath, `{"resource": {"properties": {"instance": 1}},` + user("ann") + `}`, "resource.properties.instance", "string"},
		{evaluationsPath, claim("ann", "po", `"evaluations": {}`), "evaluations", "array"},
		{evaluationsPath, claim("ann", "po", `"evaluations": [{}, {"action": {"name": 1}}]`), "evaluations[1].action.name", "string"},
		{evaluationsPath, claim("ann", "po", `"options": {"evaluations_semantic": "any"}`), "options.evaluations_semantic", "execute_all"},
		{searchPath + "subject", object(`"subject": {}`, action("claim"), task("po", "a")), "subject.type", "missing"},
		{searchPath + "resource", object(user("ann"), action("claim"), `"resource": {}`), "resource.type", "missing"},
		{searchPath + "action", object(user("ann"), `"resource": {"type": "task"}`), "resource.id", "missing"},
		{searchPath + "resource", claim("ann", "po", `"page": {"limit": -1}`), "page.limit", "negative"},
		{searchPath + "resource", claim("ann", "po", `"page": {"token": "?"}`), "page.token", "search"},
	} {
		a.run(c.item+" "+c.field, func(a api) { a.refuses(http.MethodPost, c.path, c.body, 400, c.item, c.field) })
	}
	a.refuses(http.MethodPut, "/v1/subjects/ann", `{"role": ["approver"]}`, 400, "role", "roles")
	a.refuses(http.MethodPut, "/v1/subjects/ann", `{"roles": ["approver", 1]}`, 400, "roles[1]", "string")
	a.refuses(http.MethodPut, "/v1/subjects/%FF", `{}`, 400, "id", "UTF-8")
}

func TestLimitOnTheBody(t *testing.T) {
	const limit = 8 << 20
	a := newAPI(t)
	for _, route := range withBody {
		a.run(route.path, func(a api) {
			body := route.body(`{"k": "` + strings.Repeat("x", limit-len(route.body(`{"k": ""}`))-20) + `"}`)
			body += strings.Repeat(" ", limit-len(body))
			a.refuses(route.method, route.path, body+" ", 413, "body", "8 MiB")
			ofUnknownLength := io.MultiReader(strings.NewReader(body + " "))
			a.send(a.request(route.method, route.path, ofUnknownLength)).fails(413, "body", "8 MiB")
			a.call(route.method, route.path, body).ok()
		})
	}
}

func TestLimitOnNesting(t *testing.T) {
	a := newAPI(t)
	nested := func(depth int) string { // the body and the free-form object are two levels
		return `{"k":` + strings.Repeat("[", depth-2) + `"[{\"["` + strings.Repeat("]", depth-2) + `}`
	}
	for _, route := range withBody {
		a.run(route.path, func(a api) {
			a.refuses(route.method, route.path, route.body(nested(65)), 413, route.field+".k", "64")
			a.call(route.method, route.path, route.body(nested(64))).ok()
			a.call(route.method, route.path, route.body(nested(64))).ok() // compared with what was stored
		})
	}
}

func TestLimitOnBatches(t *testing.T) {
	const limit = 10_000
	a := newAPI(t)
	events := []string{started("po")}
	for i := range limit {
		events = append(events, event("po", fmt.Sprint("u", i), "process.updated"))
	}
	a.refuses(http.MethodPost, eventsPath, array(events...), 413, "events", "10000")
	a.post(eventsPath, array(events[:limit]...)).is(`{"accepted": 10000, "duplicates": 0}`)

	batch := func(n int) string {
		return object(user("dev"), action("cancel"), resource("process", "po"), `"evaluations":`+array(slices.Repeat([]string{"{}"}, n)...))
	}
	a.refuses(http.MethodPost, evaluationsPath, batch(limit+1), 413, "evaluations", "10000")
	if got := decode[answers](a.post(evaluationsPath, batch(limit))).decisions(); len(got) != limit || slices.Contains(got, false) {
		t.Errorf("got %d decisions, want %d permits", len(got), limit)
	}
}

func TestLimitOnIDs(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po")
	within := strings.Repeat("é", 256)
	past := within + "x"
	for _, c := range []struct{ path, body, field string }{
		{eventsPath, started("ID"), "instance"},
		{eventsPath, event("po", "ID", "process.updated"), "id"},
		{eventsPath, event("po", "5", "task.created", `"task": "approve"`, `"task_id": "ID"`), "task_id"},
		{eventsPath, event("po", "6", "task.created", `"task": "approve"`, `"task_id": "b"`, `"candidates": {"roles": ["ID"]}`), "candidates.roles[0]"},
		{eventsPath, event("po", "7", "task.claimed", `"task_id": "b"`, `"subject": "ID"`), "subject"},
		{performPath, claim("ann", "po", `"id": "ID"`), "id"},
		{evaluationPath, claim("ID", "po"), "subject.id"},
		{evaluationPath, claim("cleo", "ID"), "resource.properties.instance"},
		{evaluationPath, object(user("cleo"), action("ID"), task("po", "a")), "action.name"},
		{evaluationPath, object(user("cleo"), action("read"), resource("order", "ID")), "resource.id"},
		{evaluationPath, object(user("dev"), action("assign", `"to": "ID"`), task("po", "a")), "action.properties.to"},
		{evaluationsPath, claim("cleo", "po", `"evaluations": [{}, {`+user("ID")+`}]`), "evaluations[1]: subject.id"},
		{searchPath + "resource", claim("ID", "po"), "subject.id"},
	} {
		a.run(c.path+" "+c.field, func(a api) {
			a.refuses(http.MethodPost, c.path, strings.ReplaceAll(c.body, "ID", past), 413, c.field, "512")
			a.post(c.path, strings.ReplaceAll(c.body, "ID", within)).ok()
		})
	}
	a.refuses(http.MethodPut, "/v1/subjects/"+url.PathEscape(past), `{}`, 413, "id", "512")
	a.call(http.MethodPut, "/v1/subjects/"+url.PathEscape(within), `{}`).ok()
	a.get("/v1/subjects/"+url.PathEscape(past)).fails(413, "id", "512")
	a.get("/v1/instances/"+url.PathEscape(past)).fails(413, "id", "512")
	a.get("/v1/instances/" + url.PathEscape(within)).ok()
}

func TestAClientThatSendsEverythingFirstSeesTheRefusal(t *testing.T) {
	a := newAPI(t)
	conn, err := net.Dial("tcp", strings.TrimPrefix(a.url, "http://"))
	must(t, err)
	defer conn.Close()
	must(t, a.request(http.MethodPost, eventsPath, strings.NewReader(strings.Repeat(" ", 40<<20))).Write(conn))
	answer, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must(t, err)
	defer answer.Body.Close()
	if answer.StatusCode != http.StatusRequestEntityTooLarge {
		t.Errorf("got %s", answer.Status)
	}
}
