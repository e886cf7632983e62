package server

import (
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestPagesOfInstancesLeaveNoneOut(t *testing.T) {
	for name, location := range map[string]func(testenv.T) string{"sqlite": func(testenv.T) string { return "" }, "postgres": testenv.Database} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, siteOptions{store: location(t)})
			u, other := s.found("acme", ""), s.found("other", "")
			other.gets(200, "POST /v1/events", requested("ann", ""))
			events := []string{`{"id": "2", "type": "process.suspended", "instance": "not started"}`}
			var ids []string
			for i := range 40 {
				id := []string{"PO-", "po-", "Über %_", "z"}[i%4] + fmt.Sprint(i)
				ids, events = append(ids, id), append(events, fmt.Sprintf(`{"id": "1", "type": "process.started", "instance": %q, "process": "purchase"}`, id))
				if i%3 == 0 {
					events = append(events, fmt.Sprintf(`{"id": "2", "type": "process.completed", "instance": %q}`, id))
				}
			}
			u.gets(200, "POST /v1/events", "["+strings.Join(events, ",")+"]")
			for _, search := range []string{"", "pO-1", "üBER %", "_", "none"} {
				for _, ended := range []bool{false, true} {
					var want, got []string
					for i, id := range ids {
						if (ended || i%3 != 0) && strings.Contains(strings.ToLower(id), strings.ToLower(search)) {
							want = append(want, id)
						}
					}
					for page, first := (query.Listing{}), true; first || page.Next != ""; first = false {
						values := url.Values{"search": {search}, "ended": {fmt.Sprint(ended)}, "limit": {"3"}, "after": {page.Next}}
						page = query.Listing{}
						testenv.Must(t, json.Unmarshal(u.gets(200, "GET /v1/instances?"+values.Encode(), "").Body.Bytes(), &page))
						for _, in := range page.Instances {
							got = append(got, in.ID)
						}
					}
					slices.Sort(want)
					if !slices.Equal(got, want) {
						t.Errorf("%q with ended=%v lists %q, want %q", search, ended, got, want)
					}
				}
			}
			u.gets(400, "GET /v1/instances?limit=1001", "", "from 1 to 1000")
		})
	}
}

func TestTheGridKeepsWhoTookPartAmongManyPeople(t *testing.T) {
	u := newSite(t, siteOptions{}).found("acme", "")
	for i := range 60 {
		u.gets(200, fmt.Sprintf("PUT /v1/subjects/a%02d", i), `{"roles": ["clerk"]}`)
	}
	u.gets(200, "PUT /v1/subjects/zoe", `{"roles": ["approver"]}`)
	u.gets(200, "POST /v1/events", requested("zoe", ""))
	grid := func(parameters string) (partial bool, answers map[string]string) {
		var g query.Grid
		testenv.Must(t, json.Unmarshal(u.gets(200, "GET /v1/instances/x/grid"+parameters, "").Body.Bytes(), &g))
		answers = map[string]string{}
		for _, row := range g.People {
			answers[row.ID] = fmt.Sprint(row.Decisions[0].Outcome, row.Decisions[0].Reasons)
		}
		return g.Partial, answers
	}
	if partial, got := grid(""); !partial || len(got) != 30 || !strings.Contains(got["zoe"], "separation") || got["cleo"] != "permit[]" {
		t.Errorf("the grid has %v, and partial is %v", got, partial)
	}
	if partial, got := grid("?search=A59"); partial || len(got) != 1 || strings.HasPrefix(got["a59"], "permit") {
		t.Errorf("the search finds %v, and partial is %v", got, partial)
	}
}

func TestThePlaygroundRefusesWhatItCannotPlay(t *testing.T) {
	u := newSite(t, siteOptions{}).found("acme", "")
	u.gets(422, playRoute, `{"process": "nothing"}`, "not in the project")
	u.gets(422, playRoute, `{"process": "purchase", "steps": [{"advance": "1h"}, {"create": "nothing"}]}`, "steps[1]", "no task")
	u.gets(400, playRoute, `{"process": "purchase", "steps": [{}]}`, "steps[0]")
	u.gets(400, playRoute, `{"process": "purchase", "steps": [{"advance": "-1h"}]}`, "steps[0]", "advance")
	u.gets(400, playRoute, `{"process": "purchase", "steps": [{"advance": "1h", "finish": true}]}`, "steps[0]", "exactly one")
	u.gets(413, playRoute, `{"process": "purchase", "steps": [`+strings.Repeat(`{"finish": true},`, 200)+`{"finish": true}]}`, "limit of 200")
	if w := u.gets(200, playRoute, `{"process": "purchase", "starter": "nobody"}`, "expect: deny"); u.field(w, "instance") != "<nil>" {
		t.Errorf("a refused start gives %s", w.Body)
	}
}
