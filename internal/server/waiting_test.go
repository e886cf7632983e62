package server

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestWaitingEventsAreListed(t *testing.T) {
	const events = `[
		{"id": "1", "type": "process.updated", "instance": "a", "variables": {"kind": 1, "type": "process.started"}},
		{"id": "2", "type": "task.claimed", "instance": "a", "task_id": "t", "subject": "ann"},
		{"id": "1", "type": "task.released", "instance": "b", "task_id": "t"},
		{"id": "2", "type": "process.started", "instance": "b", "process": "purchase", "parent": "without events"},
		{"id": "1", "type": "process.started", "instance": "c", "process": "purchase"},
		{"id": "1", "type": "process.started", "instance": "d", "process": "purchase"},
		{"id": "2", "type": "task.released", "instance": "d", "task_id": "t"},
		{"id": "3", "type": "process.completed", "instance": "d"},
		{"id": "1", "type": "process.completed", "instance": "e"}]`
	for name, location := range map[string]func(testenv.T) string{"sqlite": func(testenv.T) string { return "" }, "postgres": testenv.Database} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, siteOptions{store: location(t)})
			u, other := s.found("acme", ""), s.found("other", "")
			other.gets(200, "POST /v1/events", `{"id": "1", "type": "process.started", "instance": "a", "process": "purchase"}`)
			u.gets(200, "POST /v1/events", events)
			var got []string
			for page, first := (query.WaitingPage{}), true; first || page.Next != ""; first = false {
				answer := u.gets(200, "GET /v1/waiting?limit=2&after="+page.Next, "")
				page = query.WaitingPage{}
				testenv.Must(t, json.Unmarshal(answer.Body.Bytes(), &page))
				for _, w := range page.Waiting {
					got = append(got, fmt.Sprintf("%s %s %d %v", w.Instance, w.For, w.Events, w.TaskIDs))
				}
			}
			if want := []string{"a process.started 2 []", "b task.created 1 [t]", "e process.started 1 []"}; !slices.Equal(got, want) {
				t.Errorf("got %q, want %q", got, want)
			}
			u.gets(400, "GET /v1/waiting?limit=0", "")
		})
	}
}
