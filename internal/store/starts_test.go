package store_test

import (
	"slices"
	"testing"

	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

func TestInstanceKeysTellWhichHaveStarted(t *testing.T) {
	onEveryLog(t, func(t *testing.T, f *fixture) {
		early := func(instance string) store.Change {
			return store.Change{Event: &workflow.Record{Event: workflow.Event{ID: `,"type":"process.started"`, Type: workflow.ProcessResumed, Instance: instance}}}
		}
		must(t, f.append(nil, early("a"), early("b"), started("b", "c"), started("d", ""), started("e", ""), subject("ann")))
		got, err := f.InstanceKeys(t.Context(), "", 4)
		must(t, err)
		if want := []store.InstanceKey{{ID: "a"}, {ID: "b", Started: true}, {ID: "c"}, {ID: "d", Started: true}}; !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}
