package console_test

import (
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

func TestInstanceShowsItsUnconfirmedTasks(t *testing.T) {
	s := newSite(t, false, nil)
	_, err := s.client.Apply(t.Context(),
		workflow.Event{ID: "1", Type: workflow.ProcessStarted, Instance: "po-1", Process: "purchase"},
		workflow.Event{ID: "2", Type: workflow.TaskCreated, Instance: "po-1", Task: "approve", TaskID: "approve-1"})
	testenv.Must(t, err)
	testenv.Must(t, s.engine.Submit(t.Context(), &engine.Op{Instances: []string{"po-1"}, Plan: func(b *engine.Batch) error {
		b.Add(store.Change{Event: (&store.Restoration{At: time.Now()}).Mark("po-1")})
		return nil
	}}))
	page := s.send("/console/instances?id=po-1", nil).body
	if !strings.Contains(page, "Unconfirmed after a restore:</b> approve-1") {
		t.Errorf("the page is:\n%s", page)
	}
}
