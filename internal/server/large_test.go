package server_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
)

// many returns items with commas between them, in up to so many bytes.
func many(size int, item func(int) string) string {
	var text strings.Builder
	for i := 0; text.Len()+len(item(i)) < size; i++ {
		text.WriteString(item(i) + ",")
	}
	return strings.TrimSuffix(text.String(), ",")
}

func arrayOf(size int, item string) string {
	return array(many(size, func(int) string { return item }))
}

// falling has names in the reverse of their order.
func falling(size int) string {
	return object(many(size, func(i int) string { return `"` + strconv.Itoa(9_999_999-i) + `":0` }))
}

func TestALargeBodyTakesAFewTimesItsSize(t *testing.T) {
	const size = access.MaxBody/4 - 1000
	objects := `{"a":` + arrayOf(size, `{"":0}`) + `}`
	inBatch := func(item func(instance, free string) string) string {
		return array(many(size, func(i int) string { return item(strconv.Itoa(i), `{"a":`+arrayOf(700, `{"":0}`)+`}`) }))
	}
	withVariables := func(instance, free string) string { return started(instance, `"variables":`+free) }
	asCloudEvent := func(instance, free string) string {
		return `{"specversion": "1.0", "id": "1", "source": "s", "type": "process.started", "subject": "` + instance + `", "data": {"process": "purchase", "variables": ` + free + `}}`
	}
	const record = `{"position": %d, "recordType": "EVENT", "valueType": %q, "intent": %q, "value": {"processInstanceKey": 5, "bpmnProcessId": "purchase", %s}}`
	const plain = "application/json"
	for name, c := range map[string]struct{ method, path, media, body string }{
		"a string":     {http.MethodPost, eventsPath, plain, withVariables("po", `{"a":"`+strings.Repeat("x", size)+`"}`)},
		"numbers":      {http.MethodPost, eventsPath, plain, withVariables("po", `{"a":`+arrayOf(size, "0")+`}`)},
		"arrays":       {http.MethodPost, eventsPath, plain, withVariables("po", `{"a":`+arrayOf(size, "[]")+`}`)},
		"objects":      {http.MethodPost, eventsPath, plain, withVariables("po", objects)},
		"keys":         {http.MethodPost, eventsPath, plain, withVariables("po", `{"a":`+falling(size)+`}`)},
		"variables":    {http.MethodPost, eventsPath, plain, withVariables("po", falling(size))},
		"a batch":      {http.MethodPost, eventsPath, plain, inBatch(withVariables)},
		"a CloudEvent": {http.MethodPost, eventsPath, "application/cloudevents+json", asCloudEvent("po", objects)},
		"CloudEvents":  {http.MethodPost, eventsPath, "application/cloudevents-batch+json", inBatch(asCloudEvent)},
		"a subject":    {http.MethodPut, "/v1/subjects/eva", plain, `{"properties":` + objects + `}`},
		"a check":      {http.MethodPost, evaluationPath, plain, withContext(objects)},
		"checks":       {http.MethodPost, evaluationsPath, plain, `{"evaluations":` + inBatch(func(_, free string) string { return withContext(free) }) + `}`},
		"a perform":    {http.MethodPost, performPath, plain, withContext(objects)},
		"Camunda's own": {http.MethodPost, "/v1/camunda", plain, array(
			fmt.Sprintf(record, 1, "PROCESS_INSTANCE", "ELEMENT_ACTIVATING", `"bpmnElementType": "PROCESS", "elementId": "purchase"`),
			fmt.Sprintf(record, 2, "VARIABLE", "CREATED", `"scopeKey": 5, "name": "a", "value": "`+arrayOf(size, "{}")+`"`),
		)},
	} {
		t.Run(name, func(t *testing.T) {
			handler, _ := newHandler(t)
			r, got := httptest.NewRequestWithContext(t.Context(), c.method, "http://localhost"+c.path, strings.NewReader(c.body)), httptest.NewRecorder()
			r.Header.Set("Content-Type", c.media)
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			handler.ServeHTTP(got, r)
			runtime.ReadMemStats(&after)
			times := (after.TotalAlloc - before.TotalAlloc) / size
			if items := strings.Count(c.body, `"id"`); items > 1000 { // each costs a few KiB, most of it for a moment
				times -= min(times, uint64(items)*12<<10/size)
			}
			if got.Code != http.StatusOK || times > 12 {
				t.Errorf("it allocates %d times its size, and gives %d %.200s", times, got.Code, got.Body)
			}
		})
	}
}

func TestRulesAndHistorySeeInsideWhatIsKeptAsText(t *testing.T) {
	folder := t.TempDir()
	must(t, os.CopyFS(folder, os.DirFS("testdata/project")))
	for name, text := range map[string]string{
		"history.yaml": "sets:\n  paid: {of: {action: pay, resource: bill}, by: [subject], window: 30d, sum: bill.amount}\n",
		"policies/rules.rego": `package policy
allow if input.resource.type == "bill"
deny contains "total" if input.history.paid.sum > 100
deny contains "variable, compared" if input.instance.variables.order.hold == true
deny contains "variable, by OPA" if count(input.instance.variables.flags) == 2
deny contains "context, compared" if input.context.site.closed == true
deny contains "context, by OPA" if count(input.context.flags) == 2
deny contains "subject, compared" if input.subject.properties.leave.now == true
deny contains "subject, by OPA" if count(input.subject.properties.flags) == 2
`,
	} {
		must(t, os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600))
	}
	a, bulk := newAPIOf(t, folder), `"bulk":`+arrayOf(100_000, `{}`)
	expect := func(permit bool, path, body string) {
		t.Helper()
		if got := decode[answer](a.post(path, body)); got.Decision != permit || got.Context.Error.Status != 0 {
			t.Errorf("%.200s gives %+v", body, got)
		}
	}
	for i, c := range []struct {
		variables, context, subject string
		permit                      bool
	}{
		{`"order": {"hold": false}, "flags": [1]`, `"site": {"closed": false}, "flags": [1]`, `"leave": {"now": false}, "flags": [1]`, true},
		{`"order": {"hold": true}`, `"a": 1`, `"a": 1`, false}, {`"flags": [1, 2]`, `"a": 1`, `"a": 1`, false},
		{`"a": 1`, `"site": {"closed": true}`, `"a": 1`, false}, {`"a": 1`, `"flags": [1, 2]`, `"a": 1`, false},
		{`"a": 1`, `"a": 1`, `"leave": {"now": true}`, false}, {`"a": 1`, `"a": 1`, `"flags": [1, 2]`, false},
	} {
		instance := fmt.Sprint("po", i)
		a.awaitApproval(instance)
		a.post(eventsPath+"?wait=true", event(instance, "5", "process.updated", `"variables":`+object(c.variables, bulk))).ok()
		a.post(eventsPath, event(instance, "5", "process.updated", `"variables":`+object(bulk, c.variables))).is(`{"accepted": 0, "duplicates": 1}`)
		a.post(eventsPath, event(instance, "5", "process.updated", `"variables":`+object(c.variables, `"bulk": []`))).fails(409)
		a.call(http.MethodPut, "/v1/subjects/cleo", object(`"roles": ["approver"]`, `"properties":`+object(c.subject, bulk))).ok()
		expect(c.permit, evaluationPath, claim("cleo", instance, `"context":`+object(c.context, bulk)))
	}
	pay := func(id string, properties ...string) string {
		return object(`"id": "`+id+`"`, `"subject": {"type": "user", "id": "ann"}`, `"resource": {"type": "bill", "id": "1"}`, `"action": {"name": "pay", "properties":`+object(properties...)+`}`)
	}
	expect(true, performPath, pay("1", `"bill": {"amount": 101, "b": 1}`, bulk))
	expect(true, performPath, pay("1", bulk, `"bill": {"b": 1, "amount": 101}`)) // a repeat
	expect(false, performPath, pay("2"))
}
