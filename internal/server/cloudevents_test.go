package server_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/cloudevents/sdk-go/v2/binding"
	"github.com/cloudevents/sdk-go/v2/client"
	cloud "github.com/cloudevents/sdk-go/v2/event"
	"github.com/cloudevents/sdk-go/v2/protocol"
	cloudhttp "github.com/cloudevents/sdk-go/v2/protocol/http"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine/query"
)

const (
	structured = cloud.ApplicationCloudEventsJSON
	batched    = cloud.ApplicationCloudEventsBatchJSON
	startData  = `{"process": "purchase"}`
	fresh      = `{"accepted": 1, "duplicates": 0}`
	repeated   = `{"accepted": 0, "duplicates": 1}`
)

func envelope(source, id, kind string, members ...string) string {
	return object(append([]string{`"specversion": "1.0"`, `"source":` + quote(source), `"id":` + quote(id), `"type":` + quote(kind), `"subject": "po"`}, members...)...)
}

func ceHeaders(kind string, more ...string) []string {
	return append([]string{"ce-specversion", "1.0", "ce-source", "/e", "ce-id", kind, "ce-type", kind, "ce-subject", "po"}, more...)
}

func TestCloudEventsFromTheSDK(t *testing.T) {
	at := time.Date(2026, 3, 2, 9, 15, 0, 0, time.UTC)
	var events []cloud.Event
	for i, step := range [][2]string{
		{"process.started", `{"process": "purchase", "variables": {"order_id": ` + bigKey + `}}`},
		{"com.example.task.created", `{"task": "approve", "task_id": "a"}`},
		{"com.example.task.claimed", `{"task_id": "a", "subject": "cleo"}`},
	} {
		e := cloud.New()
		e.SetID(fmt.Sprint(i))
		e.SetSource("https://engine.example/eu")
		e.SetType(step[0])
		e.SetSubject("po")
		e.SetTime(at)
		e.SetExtension("region", "eu")
		must(t, e.SetData(cloud.ApplicationJSON, []byte(step[1])))
		events = append(events, e)
	}
	for _, encoding := range []binding.Encoding{binding.EncodingBinary, binding.EncodingStructured} {
		a, ctx := newAPI(t), binding.WithForceBinary(t.Context())
		if encoding == binding.EncodingStructured {
			ctx = binding.WithForceStructured(t.Context())
		}
		sender, err := client.NewHTTP(cloudhttp.WithTarget(a.url + eventsPath))
		must(t, err)
		for _, e := range events {
			if result := sender.Send(ctx, e); !protocol.IsACK(result) {
				t.Fatalf("%s: %v", encoding, result)
			}
		}
		a.post(evaluationPath, object(user("cleo"), action("release", `"amount": 5`), resource("order", bigKey))).decides(true)
		if since := decode[query.Instance](a.get("/v1/instances/po")).Tasks[0].Since; !since.Equal(at) {
			t.Errorf("%s: claimed at %s, want %s", encoding, since, at)
		}
		batch, err := cloudhttp.NewHTTPRequestFromEvents(t.Context(), a.url+eventsPath, events)
		must(t, err)
		a.send(batch).is(`{"accepted": 0, "duplicates": 3}`)
	}
}

func TestACloudEventIsItsSourceAndID(t *testing.T) {
	a, long := newAPI(t), strings.Repeat("x", access.MaxID)
	for _, want := range []string{fresh, repeated} {
		for _, pair := range [][2]string{{"/a", "1"}, {"/b", "1"}, {"/a?b c", "d"}, {"/a?b", "c d"}, {"/a", long}, {"/b", long}} {
			a.postAs(eventsPath, structured, envelope(pair[0], pair[1], "process.resumed")).is(want)
		}
	}
	a.postAs(eventsPath, structured, envelope("/a", "1", "process.suspended")).fails(409, "/a 1")
}

func TestCloudEventsInTheirManyForms(t *testing.T) {
	a := newAPI(t)
	a.postAs(eventsPath, batched+"; charset=utf-8", "[]").is(`{"accepted": 0, "duplicates": 0}`)
	a.postAs(eventsPath, "application/json; charset=utf-8", startData, ceHeaders("process.started")...).is(fresh)
	for _, data := range []string{
		`"data": ` + startData,
		`"data": ` + startData + `, "datacontenttype": "application/vnd.example+json"`,
		`"datacontenttype": "application/json; charset=utf-8", "data": ` + startData,
		`"data": ` + started("po"),
		`"data_base64": ` + quote(base64.StdEncoding.EncodeToString([]byte(startData))),
	} {
		a.postAs(eventsPath, "Application/CloudEvents+JSON; charset=utf-8", envelope("/e", "process.started", "process.started", data)).is(repeated)
	}
	a.postAs(eventsPath, structured, envelope("/e", "2", "process.started", `"data": {"process": "purchase", "instance": "other"}`)).is(fresh)
	a.postAs(eventsPath, "", "", ceHeaders("process.completed")...).is(fresh)
	a.postAs(eventsPath, structured, envelope("/e", "process.completed", "process.completed", `"data": null`)).is(repeated)
	for id, want := range map[string]string{"po": "completed", "other": "running"} {
		if got := decode[query.Instance](a.get("/v1/instances/" + id)).Status; string(got) != want {
			t.Errorf("%s is %s, want %s", id, got, want)
		}
	}
}

func TestCloudEventsRefusals(t *testing.T) {
	a := newAPI(t)
	before := a.engine.Stats().Position
	start := func(members ...string) string { return envelope("/e", "1", "process.started", members...) }
	good, binary := start(`"data": `+startData), ceHeaders("process.started")
	deep := `{"process": "purchase", "variables": ` + strings.Repeat(`{"a":`, 64) + "1" + strings.Repeat("}", 65)
	for _, c := range []struct {
		media, body string
		headers     []string
		status      int
		words       string
	}{
		{batched, array(good, envelope("", "2", "process.resumed")), nil, 400, "events[1] source"},
		{batched, array(good, envelope("/e", "2", "com.example.subtask.created")), nil, 400, "events[1] type"},
		{batched, array(good, "null"), nil, 400, "events[1].specversion"},
		{structured, start(`"data_base64": 1`), nil, 400, "events[0].data_base64"},
		{structured, start(`"data_base64": "e30="`, `"data": {}`), nil, 400, "events[0].data_base64"},
		{structured, envelope("%", "1", "process.resumed"), nil, 400, "events[0] source"},
		{batched, good, nil, 400, "array"},
		{structured, array(good), nil, 400, batched},
		{structured, "{}", nil, 400, "events[0] specversion"},
		{structured, start(`"id": "2"`), nil, 400, "events[0].id duplicate"},
		{structured, start(`"time": "noon"`), nil, 400, "events[0] time"},
		{structured, start(`"data": {"proc": "purchase"}`), nil, 400, "events[0].data.proc"},
		{structured, start(`"data": {"type": "process.resumed"}`), nil, 400, "data.type"},
		{structured, start(`"data": {"process": "other"}`), nil, 422, "other"},
		{structured, envelope("/e", strings.Repeat("x", 513), "process.resumed"), nil, 413, "id 512"},
		{"text/plain", startData, binary, 400, "Content-Type"},
		{"application/json", startData, ceHeaders("process.started", "ce-specversion", "2"), 400, "ce-specversion"},
		{"application/json", startData, ceHeaders("process.started", "ce-time", "noon"), 400, "time"},
		{"application/json", startData, ceHeaders("process.started", "ce-subject", "po%201"), 400, "ce-subject"},

		{batched, "[" + strings.Repeat(good+",", access.MaxBatch) + good + "]", nil, 413, "10000"},
		{batched, array(good) + strings.Repeat(" ", access.MaxBody), nil, 413, "MiB"},
		{structured, good + strings.Repeat(" ", access.MaxBody), nil, 413, "MiB"},
		{"application/json", startData + strings.Repeat(" ", access.MaxBody), binary, 413, "MiB"},
		{batched, array(start(`"data": ` + deep)), nil, 413, "nested"},
		{structured, start(`"data_base64": ` + quote(base64.StdEncoding.EncodeToString([]byte(deep)))), nil, 413, "nested"},
		{"application/json", deep, binary, 413, "nested"},

		{structured, good, []string{"Origin", "http://pages.example"}, 403, "origin"},
		{batched, array(good), []string{"Sec-Fetch-Site", "cross-site"}, 403, "origin"},
		{"", "", ceHeaders("process.cancelled", "Origin", "null"), 403, "origin"},
		{"text/plain", good, nil, 400, "Content-Type"},
	} {
		a.run(c.words, func(a api) {
			a.postAs(eventsPath, c.media, c.body, c.headers...).fails(c.status, strings.Fields(c.words)...)
		})
	}
	if after := a.engine.Stats().Position; after != before {
		t.Errorf("refused requests stored %d changes", after-before)
	}
}

func FuzzCloudEvents(f *testing.F) {
	f.Add(envelope("/e", "1", "process.started", `"data": `+startData, `"time": "2026-03-02T09:15:00Z"`, `"dataschema": "urn:a"`, `"n": 4`))
	f.Add(`{"data_base64": "e30=", "datacontentencoding": "base64", "schemaurl": "a", "specversion": "0.3"}`)
	handler, _ := newHandler(f)
	f.Fuzz(func(t *testing.T, body string) {
		r, w := httptest.NewRequest(http.MethodPost, "http://localhost"+eventsPath, strings.NewReader(body)), httptest.NewRecorder()
		r.Header.Set("Content-Type", structured)
		handler.ServeHTTP(w, r)
		if w.Code >= http.StatusInternalServerError {
			t.Fatalf("got %d %s", w.Code, w.Body)
		}
	})
}
