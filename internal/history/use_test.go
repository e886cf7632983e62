package history_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/testing/proptest"
)

// The twin is a state that has never heard of the use, or of any that started later.
func TestAUseSeesOnlyThoseBeforeIt(t *testing.T) {
	proptest.Check(t, "300", func(t *rapid.T) {
		spec := &history.Spec{Sets: []*history.Set{{
			Name: "s", Of: history.Filter{Use: proptest.Pick(t, history.Running, history.Started)}, By: []history.Key{{Field: "subject", From: "subject"}},
			Window: history.Window{Nanos: proptest.Pick[int64](t, 0, 15)}, Sum: "n", Min: "n", Max: "n", Last: "n", Distinct: "n",
		}}}
		var starts, facts []*history.Fact
		for i := range int64(1 + proptest.Below(t, 30)) {
			if len(starts) > 0 && proptest.OneIn(t, 3) {
				at := proptest.Below(t, len(starts))
				facts, starts = append(facts, starts[at].Until(time.Unix(0, 100+i))), slices.Delete(starts, at, at+1)
				continue
			}
			start := &history.Fact{
				Point: history.Point{Nanos: 100 + i/2, Position: i}, Name: fmt.Sprint(i), Use: history.Started,
				Subject: proptest.Pick(t, "a", "b"), Data: access.Properties{"n": json.Number(fmt.Sprint(proptest.Below(t, 4)))},
			}
			facts, starts = append(facts, start), append(starts, start)
		}
		stateBefore := func(position int64) *history.State {
			h, err := history.New(spec)
			if err != nil {
				t.Fatal(err)
			}
			for _, f := range facts {
				if f.Position < position { // an end has its start's here
					h.Add(f)
				}
			}
			return h
		}
		whole, now := stateBefore(1000), time.Unix(0, int64(110+proptest.Below(t, 20)))
		for _, own := range starts {
			key := whole.KeyOf("s", own)
			got, counted := whole.ReadBefore(own, key, now)
			if want := stateBefore(own.Position).Read(key, now).Values; !counted || fmt.Sprint(got) != fmt.Sprint(want) {
				t.Fatalf("the use %s sees %v, not %v", own.Name, got, want)
			}
		}
	})
}
