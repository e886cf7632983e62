package workflow_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow"
)

func TestUpdatesOfManyAndFewVariablesMergeInAnyOrderOfArrival(t *testing.T) {
	for seed := range uint64(2) {
		random := rand.New(rand.NewPCG(seed, 0))
		events := make([]workflow.Event, 80)
		for i := range events {
			first, count := 500*random.IntN(12), 2
			if random.IntN(12) == 0 {
				first, count = 1000*random.IntN(3), 5000
			}
			events[i] = workflow.Event{Type: workflow.ProcessUpdated, Variables: access.Properties{}}
			for n := range count {
				events[i].Variables[fmt.Sprint(first+n)] = i
			}
		}
		events[0].Type = workflow.ProcessStarted
		records, in := numbered(events), workflow.NewInstance("1")
		in.Append(catalog, records[0])
		arrived, wanted := map[int]bool{0: true}, events[0].Variables
		for _, i := range random.Perm(len(records) - 1) {
			kept, wantedBefore := in.VariablesNow(), wanted
			in.Append(catalog, records[i+1])
			arrived[i+1], wanted = true, access.Properties{}
			for n := range events {
				if arrived[n] {
					maps.Copy(wanted, events[n].Variables)
				}
			}
			if !maps.Equal(in.Variables(), wanted) || !maps.Equal(kept.Map(), wantedBefore) {
				t.Fatalf("seed %d: the variables are wrong after %d records, or those from before have changed", seed, in.Len())
			}
			for name, want := range wanted {
				if got, _ := in.Variable(name); got != want {
					t.Fatalf("seed %d, after %d records: %s is %v, want %v", seed, in.Len(), name, got, want)
				}
			}
		}
	}
}
