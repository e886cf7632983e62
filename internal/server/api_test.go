package server_test

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/store"
)

const (
	eventsPath      = "/v1/events"
	performPath     = "/v1/perform"
	evaluationPath  = "/access/v1/evaluation"
	evaluationsPath = "/access/v1/evaluations"
	searchPath      = "/access/v1/search/"
)

var quiet = slog.New(slog.DiscardHandler)

func newHandler(t testing.TB) (http.Handler, *assembly.Assembly) {
	t.Helper()
	return newHandlerOf(t, "testdata/project")
}

// newHandlerOf is the one place where these tests build the API.
func newHandlerOf(t testing.TB, folder string) (http.Handler, *assembly.Assembly) {
	t.Helper()
	p, problems := project.Load(folder)
	must(t, problems.Err())
	s, err := store.Open(t.Context(), "")
	must(t, err)
	e, err := assembly.Open(t.Context(), p, s, assembly.Options{Options: engine.Options{Log: quiet}})
	must(t, err)
	t.Cleanup(func() { must(t, e.Close()) })
	return server.New(e, server.Options{Log: quiet}), e
}

// An api is a running server, and the test that calls it.
type api struct {
	t      *testing.T
	url    string
	engine *assembly.Assembly
}

func newAPI(t *testing.T) api {
	t.Helper()
	return newAPIOf(t, "testdata/project")
}

func newAPIOf(t *testing.T, folder string) api {
	t.Helper()
	handler, e := newHandlerOf(t, folder)
	running := httptest.NewServer(handler)
	t.Cleanup(running.Close)
	return api{t, running.URL, e}
}

func (a api) run(name string, test func(api)) {
	a.t.Run(name, func(t *testing.T) { test(api{t, a.url, a.engine}) })
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (a api) request(method, path string, body io.Reader) *http.Request {
	a.t.Helper()
	r, err := http.NewRequestWithContext(a.t.Context(), method, a.url+path, body)
	must(a.t, err)
	r.Header.Set("Content-Type", "application/json")
	return r
}

func (a api) send(r *http.Request) response {
	a.t.Helper()
	got, err := http.DefaultClient.Do(r)
	must(a.t, err)
	defer got.Body.Close()
	body, err := io.ReadAll(got.Body)
	must(a.t, err)
	return response{a.t, got.StatusCode, got.Header, string(body)}
}

func (a api) call(method, path, body string) response {
	a.t.Helper()
	return a.send(a.request(method, path, strings.NewReader(body)))
}

func (a api) get(path string) response {
	a.t.Helper()
	return a.call(http.MethodGet, path, "")
}

func (a api) post(path, body string) response {
	a.t.Helper()
	return a.call(http.MethodPost, path, body)
}

// refuses checks the status, that the message has each of the words, and that nothing was stored.
func (a api) refuses(method, path, body string, status int, words ...string) {
	a.t.Helper()
	before := a.engine.Stats().Position
	a.call(method, path, body).fails(status, words...)
	if after := a.engine.Stats().Position; after != before {
		a.t.Errorf("the refused request stored %d changes", after-before)
	}
}

// awaitApproval brings an instance to where ben has done request, and the task "a" is open for approval.
func (a api) awaitApproval(instance string) {
	a.t.Helper()
	a.post(eventsPath+"?wait=true", array(
		event(instance, "1", "process.started", `"process": "purchase"`, `"variables": {"order_id": 4711}`),
		event(instance, "2", "task.created", `"task": "request"`, `"task_id": "r"`),
		event(instance, "3", "task.completed", `"task_id": "r"`, `"subject": "ben"`),
		event(instance, "4", "task.created", `"task": "approve"`, `"task_id": "a"`),
	)).is(`{"accepted": 4, "duplicates": 0}`)
}

type response struct {
	t      *testing.T
	status int
	header http.Header
	body   string
}

func decode[T any](r response) (body T) {
	r.t.Helper()
	if r.status != http.StatusOK || r.header.Get("Content-Type") != "application/json" {
		r.t.Fatalf("got %d, %s: %.500s", r.status, r.header.Get("Content-Type"), r.body)
	}
	must(r.t, json.Unmarshal([]byte(r.body), &body))
	return body
}

func (r response) ok() {
	r.t.Helper()
	decode[json.RawMessage](r)
}

// is checks that the body is the given JSON, whatever the order of its keys.
func (r response) is(text string) {
	r.t.Helper()
	var want any
	must(r.t, json.Unmarshal([]byte(text), &want))
	if !reflect.DeepEqual(decode[any](r), want) {
		r.t.Errorf("got %.500s, want %s", r.body, text)
	}
}

func (r response) decides(permit bool) {
	r.t.Helper()
	r.is(fmt.Sprintf(`{"decision": %t}`, permit))
}

func (r response) fails(status int, words ...string) {
	r.t.Helper()
	var body struct{ Error string }
	if err := json.Unmarshal([]byte(r.body), &body); err != nil || r.status != status || body.Error == "" {
		r.t.Fatalf("got %d %.500s, want %d with an error", r.status, r.body, status)
	}
	for _, word := range words {
		if !strings.Contains(body.Error, word) {
			r.t.Errorf("the message %.500q lacks %q", body.Error, word)
		}
	}
}

type answer struct {
	Decision bool
	Context  struct {
		Reasons []struct{ Code, Message string }
		Source  string
		Error   struct {
			Status  int
			Message string
		}
	}
}

type answers struct{ Evaluations []answer }

func (a answers) decisions() (all []bool) {
	for _, item := range a.Evaluations {
		all = append(all, item.Decision)
	}
	return all
}

// The rest writes JSON as text, so that tests can also write what no encoder would.

func quote(text string) string {
	quoted, _ := json.Marshal(text) // a string can always be encoded
	return string(quoted)
}

func object(members ...string) string { return "{" + strings.Join(members, ",") + "}" }

func array(items ...string) string { return "[" + strings.Join(items, ",") + "]" }

func event(instance, id, kind string, members ...string) string {
	return object(append([]string{`"instance":` + quote(instance), `"id":` + quote(id), `"type":` + quote(kind)}, members...)...)
}

func started(instance string, members ...string) string {
	return event(instance, "1", "process.started", append([]string{`"process": "purchase"`}, members...)...)
}

func user(id string) string { return `"subject": {"type": "user", "id": ` + quote(id) + `}` }

func action(name string, properties ...string) string {
	return `"action": {"name": ` + quote(name) + `, "properties": ` + object(properties...) + `}`
}

func resource(kind, id string) string {
	return `"resource": {"type": ` + quote(kind) + `, "id": ` + quote(id) + `}`
}

func task(instance, id string) string {
	return `"resource": {"type": "task", "id": ` + quote(id) + `, "properties": {"instance": ` + quote(instance) + `}}`
}

// claim asks for the task that awaitApproval leaves open.
func claim(subject, instance string, members ...string) string {
	return object(append([]string{user(subject), action("claim"), task(instance, "a")}, members...)...)
}
