package wellformed_test

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/workflow"
)

var noon = time.Date(2026, time.March, 2, 12, 0, 0, 0, time.UTC)

func TestARefusalNamesTheField(t *testing.T) {
	for field, e := range map[string]workflow.Event{
		"type":                {Type: "task.done"},
		"process":             {Type: workflow.ProcessStarted},
		"task_id":             {Type: workflow.TaskReleased},
		"subject":             {Type: workflow.TaskClaimed, TaskID: "t"},
		"parent":              {Type: workflow.ProcessStarted, Process: "p", Parent: "1"},
		"variables":           {Type: workflow.TaskCompleted, TaskID: "t", Variables: access.Properties{"a": 1}},
		"candidates":          {Type: workflow.TaskReleased, TaskID: "t", Candidates: &workflow.Candidates{}},
		"candidates.users[1]": {Type: workflow.TaskCreated, Task: "a", TaskID: "t", Candidates: &workflow.Candidates{Users: []string{"ann", ""}}},
		"extra_candidate":     {Type: workflow.TaskClaimed, TaskID: "t", Subject: "ann", ExtraCandidate: "ann"},
		"time":                {Type: workflow.ProcessResumed, Time: noon.AddDate(9000, 0, 0)},
	} {
		e.ID, e.Instance = "e", "1"
		if err := wellformed.Event(&e); !errors.Is(err, access.Invalid) || !strings.HasPrefix(err.Error(), field+" ") {
			t.Errorf("got %v, want a refusal of %s", err, field)
		}
	}
}

func TestSameGoesByContent(t *testing.T) {
	update := func(at time.Time, amount any) *workflow.Event {
		e := &workflow.Event{ID: "e", Instance: "1", Type: workflow.ProcessUpdated, Time: at, Seq: new(int64(1)), Variables: access.Properties{"amount": amount}}
		if err := wellformed.Event(e); err != nil {
			t.Fatal(err)
		}
		return e
	}
	e := update(noon, 7)
	if !wellformed.Same(e, update(noon.In(time.FixedZone("", 3600)), json.Number("7"))) {
		t.Error("the same content in another form differs")
	}
	if wellformed.Same(e, update(noon, "7")) || wellformed.Same(e, update(noon.Add(1), 7)) {
		t.Error("other content is equal")
	}
}
