package engine_test

import (
	"testing"

	"github.com/forecheck/forecheck/internal/engine"
)

func TestAClaimAmongTenTimesTheTasksOrCalledInstancesCostsAtMostTwelveTimes(t *testing.T) {
	for name, c := range crowdedProjects {
		t.Run(name, func(t *testing.T) {
			cost := func(reviews int) float64 {
				r := c.open(t, reviews, engine.Options{FewPeople: 8})
				next := reviews / 10
				return allocated(func() {
					decision, err := r.Perform(t.Context(), "claim", c.claim(next, next))
					if !decision.Permit {
						t.Error(decision.Reasons(), err)
					}
					r.must(r.Wait(t.Context()))
					next++
				})
			}
			if small, large := cost(150), cost(1500); large > 12*small {
				t.Errorf("the work grows %.1f times", large/small)
			}
		})
	}
}
