package pep_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

func page(action string, n int) access.Request {
	return access.Request{Subject: access.Subject{ID: "gus"}, Action: access.Action{Name: action}, Resource: access.Resource{Type: "page", ID: fmt.Sprint("public/", n)}}
}

func TestSpeculationAnswersAheadAndIsRevoked(t *testing.T) {
	var calls atomic.Int32
	outside := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { calls.Add(1) }))
	defer outside.Close()
	s := newService(t, testenv.StartRedis(t).URL, nil)
	deploy := func(prefix string) {
		p := *s.engine.Deployment().Project
		p.Rules = map[string]string{"pages.rego": `package policy
			allow if { input.action.name == "read"; "auditor" in input.subject.roles; startswith(input.resource.id, "` + prefix + `") }
			allow if { input.action.name == "print"; http.send({"method": "GET", "url": "` + outside.URL + `"}).status_code == 200 }`}
		testenv.Must(t, s.engine.Deploy(t.Context(), &p))
	}
	deploy("public/")
	client, prints := s.connect(pep.Options{Redis: s.redis, Speculation: &pep.Speculation{}}), int32(0)
	browse := func(permit bool) {
		for n := range 3 {
			expect(t, client, page("read", n), permit)
			time.Sleep(5 * time.Millisecond)
		}
		expect(t, client, page("print", 0), true)
		prints++
	}
	untilSpeculated := func(permit bool) {
		testenv.Eventually(t, func() error {
			before := client.Stats().Speculated
			browse(permit)
			if client.Stats().Speculated < before+3 {
				return fmt.Errorf("not every page was foreseen: %+v", client.Stats())
			}
			return nil
		})
	}
	untilSpeculated(true)
	before := client.Stats().Speculated
	if _, err := client.CheckMany(t.Context(), []access.Request{page("read", 0), page("read", 1)}); err != nil || client.Stats().Speculated != before+2 {
		t.Errorf("a batch gives %v with %+v", err, client.Stats())
	}
	testenv.Must(t, s.engine.PutSubject(t.Context(), "gus", project.Subject{Roles: []string{"auditor"}, Type: "service"}))
	expect(t, client, page("read", 0), false)
	testenv.Must(t, s.engine.PutSubject(t.Context(), "gus", project.Subject{Roles: []string{"auditor"}}))
	untilSpeculated(true)
	deploy("other/")
	untilSpeculated(false)
	if calls.Load() != prints {
		t.Errorf("%d checks have called out %d times", prints, calls.Load())
	}
}
