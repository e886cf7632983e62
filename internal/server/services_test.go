package server_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/store"
)

func TestAdministeringServices(t *testing.T) {
	const path, functions = "/v1/services/hr", `{"grade": {"arguments": [{"name": "id", "type": "string"}], "result": "number", "cache_seconds": 5}}`
	hr := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer s3cret" {
			w.WriteHeader(http.StatusUnauthorized)
		}
		fmt.Fprintf(w, `{"functions": %s}`, functions)
	}))
	defer hr.Close()
	allowed, err := outside.Allow([]string{hr.Listener.Addr().String()})
	must(t, err)
	e, err := assembly.Open(t.Context(), &project.Project{}, &store.Discard{}, assembly.Options{Options: engine.Options{Log: quiet}, Outside: allowed})
	must(t, err)
	defer e.Close()
	running := httptest.NewServer(server.New(e, server.Options{Log: quiet}))
	defer running.Close()
	a := api{t, running.URL, e}
	at := func(rest string) string { return `{"url": "` + hr.URL + rest + `}` }
	shown := `{"name": "hr", "url": "` + hr.URL + `", "has_token": true, "timeout_ms": 500, "functions": ` + functions + `}`

	a.get("/v1/services").is(`{"services": []}`)
	a.call(http.MethodPut, path, at(`", "token": "s3cret"`)).is(shown)
	a.call(http.MethodPut, path, at(`"`)).is(shown)
	a.refuses(http.MethodPut, path, at(`/elsewhere"`), 422, "status 401") // the token does not go to another URL
	a.refuses(http.MethodPut, path, at(`", "token": ""`), 422, "status 401")
	a.refuses(http.MethodPut, path, `{"url": "`+running.URL+`"}`, 422, "--outside-allow")
	a.refuses(http.MethodPut, path, `{}`, 400, "url must be")
	a.refuses(http.MethodPut, path, at(`?key=1"`), 400, "a secret goes in token")
	a.refuses(http.MethodPut, path, at(`", "token": "a\nb"`), 400, "token must be")
	a.refuses(http.MethodPut, path, at(`", "timeout": 5`), 400, "timeout_ms")
	a.refuses(http.MethodPut, path, at(`", "timeout_ms": 1501`), 400, "from 1 to 1500")
	a.refuses(http.MethodPut, path+".x", at(`"`), 400, "the name")
	a.get("/v1/services").is(`{"services": [` + shown + `]}`)

	a.post(path+"/changes", `{}`).ok()
	a.post(path+"/changes", `[{"function": "grade"}, {"function": "grade", "arguments": ["ann"]}]`).ok()
	a.refuses(http.MethodPost, path+"s/changes", `{}`, 404, "did you mean")
	a.refuses(http.MethodPost, path+"/changes", `[]`, 400, "empty")
	a.refuses(http.MethodPost, path+"/changes", `null`, 400, "must be a change")
	a.refuses(http.MethodPost, path+"/changes", `[{}, {"function": "grades"}]`, 422, "changes[1].function", "did you mean")
	a.refuses(http.MethodPost, path+"/changes", `{"arguments": ["ann"]}`, 422, "changes[0].function")
	a.refuses(http.MethodPost, path+"/changes", `{"function": "grade", "arguments": "ann"}`, 400, "must be a list")
	a.refuses(http.MethodPost, path+"/changes", `{"function": "grade", "arguments": [7]}`, 400, "id must be of type string")
	a.refuses(http.MethodPost, path+"/changes", "["+strings.Repeat("{},", 10_000)+"{}]", 413, "10000")

	for i := range 99 {
		a.call(http.MethodPut, fmt.Sprint(path, i), at(`", "token": "s3cret"`)).ok()
	}
	a.refuses(http.MethodPut, path+"-more", at(`", "token": "s3cret"`), 413, "limit")
	hr.Close()
	a.refuses(http.MethodPut, path, at(`"`), 503, "cannot be reached")
	a.get(path).is(shown)
	for range 2 {
		a.call(http.MethodDelete, path, "").ok()
		a.get(path).fails(404)
	}
}
