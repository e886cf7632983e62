package main

import (
	"fmt"
	"maps"
	"math"
	"slices"
)

const (
	neutral = 0.5 // the reputation to start from, and the rating of someone whom the rater does not know
	others  = 0.5 // the share of a reputation that comes from others' ratings
)

// reputations are from 0 to 1, for everyone whom some feedback names.
type reputations map[string]float64

// flow solves r(x) = (1 - others) neutral + others Σ rating(y, x) r(y) / Σ r(y), so that a rating weighs as much as
// its rater's reputation. A rating is the share of good experiences, and one's rating of oneself is 0.
func flow(all []feedback) (reputations, error) {
	r := reputations{}
	for _, f := range all {
		r[f.By], r[f.About] = neutral, neutral
	}
	users := slices.Sorted(maps.Keys(r)) // sums in a fixed order come out the same each time
	err := settle(func() (moved float64) {
		total, surplus := 0.0, map[string]float64{}
		for _, user := range users {
			total += r[user]
		}
		for _, f := range all {
			if count := float64(f.Good) + float64(f.Bad); count > 0 {
				surplus[f.About] += (float64(f.Good)/count - neutral) * r[f.By]
			}
		}
		for _, user := range users {
			next := (1-others)*neutral + others*(neutral*(total-r[user])+surplus[user])/total
			moved, r[user] = moved+math.Abs(next-r[user]), next
		}
		return moved
	})
	return r, err
}

// of fails for a stranger, where any number could pass some rule's comparison.
func (r reputations) of(user string) (float64, error) {
	if score, known := r[user]; known {
		return score, nil
	}
	return 0, fmt.Errorf("no feedback names %q", user)
}

// above leaves out those who differ from the score only by rounding.
func (r reputations) above(score float64) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(r)), func(user string) bool { return r[user] <= score+1e-9 })
}
