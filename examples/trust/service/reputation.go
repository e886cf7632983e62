package main

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
)

// feedback counts one party's good and bad experiences with another.
type feedback struct {
	By    string `json:"by"`
	About string `json:"about"`
	Good  uint32 `json:"good"`
	Bad   uint32 `json:"bad"`
}

func (f feedback) check() error {
	if f.By == "" || f.About == "" || f.By == f.About {
		return errors.New("feedback needs by and about, which must differ")
	}
	return nil
}

// evidence amounts to an opinion of subjective logic, whose three parts add up to 1.
type evidence struct{ good, bad float64 }

// prior is the weight of knowing nothing.
const prior = 2

func (e evidence) belief() float64      { return e.good / (e.good + e.bad + prior) }
func (e evidence) disbelief() float64   { return e.bad / (e.good + e.bad + prior) }
func (e evidence) uncertainty() float64 { return prior / (e.good + e.bad + prior) }

// weigh returns the anchor's evidence about everyone. Its own feedback counts in full, and another's by the belief in
// that other. So praise among strangers counts for nothing.
func weigh(anchor string, all []feedback) (map[string]evidence, error) {
	known := map[string]evidence{}
	err := settle(func() (moved float64) {
		next := map[string]evidence{}
		for _, f := range all {
			weight := known[f.By].belief()
			if f.By == anchor {
				weight = 1
			}
			e := next[f.About]
			next[f.About] = evidence{e.good + weight*float64(f.Good), e.bad + weight*float64(f.Bad)}
		}
		for user, e := range next {
			moved += math.Abs(e.belief()-known[user].belief()) + math.Abs(e.disbelief()-known[user].disbelief())
		}
		known = next
		return moved
	})
	return known, err
}

// settle repeats a step until it no longer moves anything.
func settle(step func() (moved float64)) error {
	for range 10_000 {
		if step() < 1e-12 {
			return nil
		}
	}
	return errors.New("with this feedback, the reputations do not settle")
}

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
