package forecheck_test

import (
	"path/filepath"
	"reflect"
	"testing"

	"github.com/forecheck/forecheck"
	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

// The engine keeps values like these as text once it has read them from its store.
func TestVariablesComeBackPlainAndShareNothingWithTheCaller(t *testing.T) {
	variables := func() access.Properties {
		rows := make([]any, 1000)
		for i := range rows {
			rows[i] = map[string]any{"a": true}
		}
		return access.Properties{"rows": rows}
	}
	options := forecheck.Options{Store: filepath.Join(t.TempDir(), "store.db")}
	for start := range 2 {
		e, err := forecheck.Open(t.Context(), "examples/purchasing", options)
		testenv.Must(t, err)
		given := variables()
		receipt, err := e.Apply(t.Context(), workflow.Event{ID: "1", Type: workflow.ProcessStarted, Instance: "po", Process: "purchase", Variables: given})
		testenv.Must(t, err)
		for range 2 {
			clear(given)
			records, err := e.Events(t.Context(), "po")
			testenv.Must(t, err)
			given = records[0].Variables
			if receipt.Duplicates != start || !reflect.DeepEqual(given, variables()) {
				t.Errorf("start %d gives %+v and rows of the type %T", start, receipt, given["rows"])
			}
		}
		testenv.Must(t, e.Close())
	}
}
