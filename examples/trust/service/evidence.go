package main

import (
	"errors"
	"math"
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
