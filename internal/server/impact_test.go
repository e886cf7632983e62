package server

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/forecheck/forecheck/internal/analyze/impact"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// stranding is the body that uploads a project under which nobody may claim anything, with some options.
func (s *site) stranding(options string) string {
	return "{" + options + ", " + s.upload("policies/closed.rego", "package policy\ndeny contains \"closed\" if input.action.name == \"claim\"")[1:]
}

func TestImpactAndItsGate(t *testing.T) {
	u := newSite(t, siteOptions{}).found("shop", "")
	u.gets(200, "POST /v1/events", requested("ann", ""))
	u.gets(200, "POST /v1/perform", claimBy("cleo"), `"decision":true`)
	const route = "POST /v1/deployments"

	u.gets(200, route, u.stranding(`"dry_run": true`), `"stranded":1`, `"flipped":1`, `"losing":1`, `"days":30`, `"message":"closed"`)
	u.gets(200, route, u.stranding(`"dry_run": true, "days": 0`), `"stranded":1`, `"flipped":0`)
	u.gets(409, route, u.stranding(`"dry_run": true, "max_stranded": 0`), "over the limit of 0", `"stranded":1`)
	u.gets(409, route, u.stranding(`"max_stranded": 0`), "nothing was deployed", `"stranded":1`)
	u.gets(400, route, u.stranding(`"max_stranded": -1`), "max_stranded must")
	u.gets(400, route, u.stranding(`"max_stranded": 0, "skip_impact": true`), "skip_impact")
	u.gets(400, route, u.stranding(`"dry_run": true, "days": 9999`), "days must")
	if w := u.gets(200, route, u.stranding(`"dry_run": true, "skip_impact": true`)); strings.Contains(w.Body.String(), "impact") {
		t.Errorf("the answer is %s", w.Body)
	}
	for options, want := range map[string]string{`"dry_run": true`: "event: result\ndata: {", `"max_stranded": 0`: "event: error\ndata: {"} {
		r, w := u.request(t.Context(), route, u.stranding(options)), httptest.NewRecorder()
		r.Header.Set("Accept", "text/event-stream")
		u.ServeHTTP(w, r)
		if body := w.Body.String(); w.Header().Get("Content-Type") != "text/event-stream" || !strings.Contains(body, want) || !strings.Contains(body, `"stranded":1`) {
			t.Errorf("with %s, the stream is %s", options, body)
		}
	}
	if w := u.gets(200, "GET /v1/stranded", ""); strings.Contains(w.Body.String(), "approve") {
		t.Fatalf("something was deployed: %s", w.Body)
	}

	u.gets(200, route, u.stranding(`"max_stranded": 1`), `"stranded":1`)
	u.gets(200, "GET /v1/stranded", "", "approve")
}

// flushing calls a function at each flush.
type flushing struct {
	*httptest.ResponseRecorder
	flushed func()
}

func (f flushing) Flush() { f.flushed() }

func TestALongAssessmentTellsItsProgressAndHasNoTimeLimit(t *testing.T) {
	site, done := newSite(t, siteOptions{}), make(chan struct{})
	w := flushing{httptest.NewRecorder(), sync.OnceFunc(func() { close(done) })}
	r := site.operator().request(t.Context(), "POST /v1/deployments", "")
	r.Header.Set("Accept", "text/event-stream, application/json")
	var latest atomic.Pointer[impact.Progress]
	latest.Store(&impact.Progress{Stage: "instances", Done: 3, Total: 9})
	handle := func(s *server, w http.ResponseWriter, r *http.Request) error {
		u := &uploadReply{w: w, r: r} // it is long at once
		u.beginIfAsked()
		err := s.accompany(u, done, &latest)
		if callOf(r).limit.Stop() {
			t.Error("the time limit was still running")
		}
		return err
	}
	s := &server{Options: Options{Tokens: site.tokens}}
	testenv.Must(t, s.serveCall(w, r, &call{Context: r.Context()}, route{handle: handle}))
	if want := "event: progress\n" + `data: {"stage":"instances","done":3,"total":9}`; !strings.Contains(w.Body.String(), want) {
		t.Errorf("the stream is %s", w.Body)
	}
}
