package server_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
)

// apiWith has the usual project, with a rule and more lines for the task "approve" or after it.
func apiWith(t *testing.T, rule, lines string) api {
	t.Helper()
	folder := t.TempDir()
	must(t, os.CopyFS(folder, os.DirFS("testdata/project")))
	for name, text := range map[string]string{
		"policies/rules.rego":     "package policy\n" + rule,
		"processes/purchase.yaml": "process: purchase\ntasks:\n  request: {roles: [requester]}\n  approve:\n    roles: [approver]\n" + lines,
	} {
		must(t, os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600))
	}
	return newAPIOf(t, folder)
}

func bytesFor(work func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

// costOf returns the bytes that an event allocates, with all the pre-evaluation that follows it.
func (a api) costOf(event string) int {
	a.t.Helper()
	r := a.request(http.MethodPost, eventsPath+"?wait=true", strings.NewReader(event))
	r.Header.Set("Content-Type", "application/json")
	return bytesFor(func() {
		got, err := http.DefaultClient.Do(r)
		must(a.t, err)
		must(a.t, got.Body.Close())
		must(a.t, a.engine.Wait(a.t.Context()))
		if got.StatusCode != http.StatusOK {
			a.t.Fatal(got.Status)
		}
	})
}

func (a api) expectClaim(permit bool, subject string) {
	a.t.Helper()
	if got := decode[answer](a.post(evaluationPath, claim(subject, "po"))); got.Decision != permit || got.Context.Error.Status != 0 {
		a.t.Errorf("%s gets %+v", subject, got)
	}
}

func TestAnEventDecodesNoLargeValueThatIsRead(t *testing.T) {
	const size = access.MaxBody / 16
	items := many(size, func(int) string { return `{"":0}` })
	list, record := array(items, `"ben"`), object(`"items":`+array(items), `"owner": "ben"`)
	const deny, separate = `deny contains "no" if `, "constraints:\n  - separate: [request, approve]\n    when: "
	// Each keeps out ben, who has made the request, and lets in cleo. Whole is set if a check needs all of the value.
	for name, c := range map[string]struct {
		rule, lines, value string
		whole              bool
	}{
		"a rule":                  {deny + `array.reverse(input.instance.variables.v)[0] == input.subject.id`, "", list, true},
		"a rule on all variables": {deny + `{ count(input.instance.variables) == 2; input.subject.id == "ben" }`, "", list, true},
		"a rule on a part":        {deny + `lower(input.instance.variables.v.owner) == input.subject.id`, "", record, false},
		"a compared part":         {deny + `input.instance.variables.v.owner == input.subject.id`, "", record, false},
		"a compared whole":        {deny + `{ input.instance.variables.v != "x"; input.subject.id == "ben" }`, "", list, false},
		"a searched list":         {deny + `input.subject.id in input.instance.variables.v`, "", list, true},
		"a required part":         {"", "    require: [variables.v.owner != subject.id]\n", record, false},
		"a requirement":           {"", "    require: ['array.reverse(variables.v)[0] != subject.id']\n", list, true},
		"when, on a part":         {"", separate + "variables.v.owner == \"ben\"\n", record, false},
		"when, in a list":         {"", separate + "'\"ben\" in variables.v'\n", list, true},
		"when, by OPA":            {"", separate + "count(variables.v) > 9\n", list, true},
		"a reset":                 {"", "constraints:\n  - separate: [request, approve]\n  - {limit: {task: approve, times: 1}, reset: {variables: [v]}}\n", list, false},
	} {
		t.Run(name, func(t *testing.T) {
			a := apiWith(t, c.rule, c.lines)
			a.awaitApproval("po")
			for i, value := range []string{c.value, strings.Replace(c.value, "0", "1", 1)} {
				if times := a.costOf(event("po", fmt.Sprint("u", i), "process.updated", `"variables": {"v":`+value+`}`)) / size; times > 12 {
					t.Errorf("the event allocates %d times its size", times)
				}
			}
			most := 1
			if c.whole {
				most = 110 // in OPA's form, the value takes some 70 times its size
			}
			first := bytesFor(func() { a.expectClaim(false, "ben") }) / size
			again := bytesFor(func() { a.expectClaim(false, "ben") }) / size
			if first > most || again > 0 {
				t.Errorf("a check allocates %d times the value's size, and its repeat %d times", first, again)
			}
			a.expectClaim(true, "cleo")
		})
	}
}

func TestManyVariablesAreNotCopied(t *testing.T) {
	const count = 700_000 / 8 // which fills a map as far as 700,000 do
	const mostBytes = 85 << 20 / 8
	flat := func(prefix string) string {
		names := make([]string, count)
		for i := range names {
			names[i] = fmt.Sprintf(`"%s%d":%d`, prefix, i, i%10)
		}
		return `"variables":` + object(names...)
	}
	a := apiWith(t, `deny contains "no" if { input.subject.id == "ben"; abs(input.instance.variables.a17) == 7; input.instance.variables.order_id == 4711 }`, "")
	a.awaitApproval("po")
	for _, c := range []struct {
		name, event string
		most        int
		permit      bool
	}{
		{"a start", started("other", flat("a")), mostBytes, true},
		{"an update", event("po", "5", "process.updated", flat("a")), mostBytes, false},
		{"an update of others", event("po", "6", "process.updated", flat("b")), mostBytes, false},
		{"a small update", event("po", "7", "process.updated", `"variables": {"a17": 1}`), mostBytes / 20, true},
		{"an update of the same", event("po", "8", "process.updated", flat("a")), mostBytes, false},
	} {
		if cost := a.costOf(c.event); cost > c.most {
			t.Errorf("%s allocates %d KiB, over %d", c.name, cost>>10, c.most>>10)
		}
		a.expectClaim(c.permit, "ben")
	}
}
