package engine_test

import (
	"context"
	"path/filepath"
	"testing"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// A propLoadingStore never tells which instances are live, so its engine stays as it is just after a restart.
type propLoadingStore struct{ engine.Store }

func (propLoadingStore) Live(ctx context.Context) ([]string, error) {
	<-ctx.Done()
	return nil, ctx.Err()
}

func TestInstanceIsTheSameWhileLiveOnesLoad(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	path := filepath.Join(t.TempDir(), "store.db")
	p := &project.Project{Processes: []*project.Process{{Definition: &workflow.Definition{
		Process:     "main",
		Tasks:       []*workflow.TaskDefinition{{Name: "a", Candidates: workflow.Candidates{Users: []string{"ann"}}}},
		Constraints: []*workflow.Constraint{{Kind: workflow.Separate, Tasks: []workflow.TaskRef{{Task: workflow.Start}, {Task: "a"}}}},
	}}}}
	for restarts, events := range [][]workflow.Event{{
		{ID: "1", Type: workflow.ProcessStarted, Instance: "i", Process: "main", Subject: "ann"},
		{ID: "2", Type: workflow.TaskCreated, Instance: "i", Task: "a", TaskID: "t"},
	}, nil} {
		s, err := store.Open(t.Context(), path)
		must(err)
		e, err := assembly.Open(t.Context(), p, propLoadingStore{s}, assembly.Options{})
		must(err)
		_, err = e.Apply(t.Context(), events)
		must(err)
		in, err := e.Query.Instance(t.Context(), "i")
		must(err)
		if !in.Tasks[0].Stranded {
			t.Errorf("after %d restarts, the task is not shown as stranded", restarts)
		}
		must(e.Close())
	}
}
