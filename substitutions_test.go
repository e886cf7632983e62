package forecheck_test

import (
	"errors"
	"path/filepath"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

func TestTheEngineSharesNoSubstitutionWithItsCaller(t *testing.T) {
	engine, ctx := openFormats(t, filepath.Join(t.TempDir(), "store.db")), t.Context()
	defer func() { testenv.Must(t, engine.Close()) }()
	from := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	s := workflow.Substitution{ID: "holiday", For: "ann", Deputy: "ben", From: from, Until: from.AddDate(1, 0, 0), Processes: []string{"expense"}}
	testenv.Must(t, engine.PutSubstitution(ctx, s))
	testenv.Must(t, engine.PutSubstitution(ctx, workflow.Substitution{ID: "over", For: "ann", Deputy: "ben", From: from, Until: from.Add(time.Hour)}))
	s.Processes[0] = "changed"
	for range 2 {
		got, getErr := engine.Substitution(ctx, s.ID)
		list, err := engine.Substitutions(ctx, "")
		if err = errors.Join(getErr, err); err != nil || len(list) != 1 || got.Processes[0] != "expense" || list[0].Processes[0] != "expense" {
			t.Fatalf("got %+v and %+v, %v", got, list, err)
		}
		got.Processes[0], list[0].Processes[0] = "changed", "changed"
	}
	testenv.Must(t, engine.DeleteSubstitution(ctx, s.ID))
	if _, err := engine.Substitution(ctx, s.ID); !errors.Is(err, access.NotFound) {
		t.Errorf("after the deletion: %v", err)
	}
}
