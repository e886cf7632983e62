package learn

import (
	"math"
	"math/rand/v2"

	"github.com/forecheck/forecheck/internal/speculate"
)

// lags is how many earlier requests each have a first-order model. With the request itself they make a subsequence.
const lags = 2

// clusters is the model of SPAN (speculative authorization). Subjects belong to clusters by degrees, each short
// subsequence of a session comes from one cluster, and each cluster has a first-order Markov model for every lag.
type clusters struct {
	*Log
	steps *steps
	k     int
	// share has k numbers for each subject. chance has k for each step: that of its item, given its context.
	share, chance []float64
}

// steps numbers the pairs of a context and an item that followed it. A context is a lag with an item, or for the
// first item of a subsequence, nothing.
type steps struct {
	numbers   map[step]int32
	contexts  map[context]int32
	all       []step
	contextOf []int32
	following [][]int32 // the steps of each context
}

type context struct{ lag, item int32 }

type step struct {
	context
	item int32
}

// A subsequence has the steps to its first item, to its middle one, and to its last from each lag. It has no
// middle at the start of a session.
type subsequence struct {
	subject       int32
	first, middle int32
	last          [lags]int32
}

func (s *steps) number(lag, from, to int32, add bool) int32 {
	key := step{context{lag, from}, to}
	number, known := s.numbers[key]
	switch {
	case known:
		return number
	case !add:
		return none
	}
	c, known := s.contexts[key.context]
	if !known {
		c = int32(len(s.following))
		s.contexts[key.context], s.following = c, append(s.following, nil)
	}
	number = int32(len(s.all))
	s.numbers[key] = number
	s.all = append(s.all, key)
	s.contextOf = append(s.contextOf, c)
	s.following[c] = append(s.following[c], number)
	return number
}

const absent = -2

func (s *steps) subsequence(subject int32, before [2]int32, item int32, add bool) subsequence {
	if before[1] == none {
		return subsequence{subject, s.number(0, none, before[0], add), absent, [lags]int32{s.number(1, before[0], item, add), absent}}
	}
	return subsequence{subject, s.number(0, none, before[1], add), s.number(1, before[1], before[0], add),
		[lags]int32{s.number(1, before[0], item, add), s.number(2, before[1], item, add)}}
}

// fitClusters tries ever more clusters, until that no longer makes the last tenth of the requests, which is held
// out, likelier. Subsequences overlap, so a tenth from all over would have been seen.
func fitClusters(l *Log, requests []request) *clusters {
	s := &steps{numbers: map[step]int32{}, contexts: map[context]int32{}}
	var training, heldOut []subsequence
	for i, r := range requests {
		if r.before[0] == none {
			continue
		}
		if sub := s.subsequence(r.subject, r.before, r.item, true); i >= len(requests)*9/10 {
			heldOut = append(heldOut, sub)
		} else {
			training = append(training, sub)
		}
	}
	var best *clusters
	bestScore, worse := math.Inf(-1), 0
	starts := 1 + min(3, 100_000/(len(training)+1)) // EM finds a local optimum, and a small log can afford more tries
	for _, k := range []int{1, 2, 3, 4, 6, 8, 12, 16} {
		worse++
		for start := range starts {
			c := &clusters{Log: l, steps: s, k: k}
			c.fit(training, rand.New(rand.NewPCG(uint64(k), uint64(start))))
			margin := 0.0
			if best != nil && best.k < k {
				margin = 0.01 * float64(len(heldOut))
			}
			if score := c.heldOutScore(heldOut); best == nil || score > bestScore+margin {
				best, bestScore, worse = c, score, 0
			}
		}
		if worse == 2 {
			break
		}
	}
	best.iterate(append(training, heldOut...), 3)
	return best
}

func (c *clusters) fit(data []subsequence, random *rand.Rand) {
	c.share, c.chance = make([]float64, len(c.subjects)*c.k), make([]float64, len(c.steps.all)*c.k)
	for i := range c.chance {
		c.chance[i] = 0.5
	}
	for subject := range c.subjects {
		for z := range c.k {
			c.share[subject*c.k+z] = 0.01
		}
		c.share[subject*c.k+random.IntN(c.k)] = 1
	}
	c.iterate(data, 40)
}

// iterate runs expectation-maximisation until it converges, for at most so many rounds.
func (c *clusters) iterate(data []subsequence, most int) {
	const smoothing = 0.05
	before := math.Inf(-1)
	for round := range most {
		shares := make([]float64, len(c.share))
		counts := make([]float64, len(c.chance))
		totals := make([]float64, len(c.steps.following)*c.k)
		score := c.pass(data, shares, counts)
		for i, count := range counts {
			totals[int(c.steps.contextOf[i/c.k])*c.k+i%c.k] += count + smoothing
		}
		for i, count := range counts {
			c.chance[i] = (count + smoothing) / totals[int(c.steps.contextOf[i/c.k])*c.k+i%c.k]
		}
		for subject := range c.subjects {
			own, total := shares[subject*c.k:][:c.k], float64(c.k)*smoothing
			for _, share := range own {
				total += share
			}
			for z, share := range own {
				c.share[subject*c.k+z] = (share + smoothing) / total
			}
		}
		if round > 3 && score-before < 1e-4*float64(len(data)) {
			return
		}
		before = score
	}
}

func (c *clusters) chanceOf(step int32, z int, ifAbsent float64) float64 {
	switch step {
	case absent:
		return ifAbsent
	case none:
		return 1e-6
	}
	return c.chance[int(step)*c.k+z]
}

// prefix is the joint chance of a cluster and all but the last item of a subsequence.
func (c *clusters) prefix(s *subsequence, z int) float64 {
	return c.share[int(s.subject)*c.k+z] * c.chanceOf(s.first, z, 1) * c.chanceOf(s.middle, z, 1)
}

// ending combines the lags by noisy-OR: the item comes unless every lag fails to predict it.
func (c *clusters) ending(s *subsequence, z int) float64 {
	return 1 - (1-c.chanceOf(s.last[0], z, 0))*(1-c.chanceOf(s.last[1], z, 0))
}

// chanceOfLast is the chance of a subsequence's last item, given the others.
func (c *clusters) chanceOfLast(s *subsequence) float64 {
	var chance, total float64
	for z := range c.k {
		chance, total = chance+c.prefix(s, z)*c.ending(s, z), total+c.prefix(s, z)
	}
	return chance / total
}

// heldOutScore is the log-likelihood by the first lag alone. The chances of the joined lags add up to more than one, so
// more clusters could always raise them.
func (c *clusters) heldOutScore(data []subsequence) (score float64) {
	for _, s := range data {
		s.last[1] = absent
		score += math.Log(c.chanceOfLast(&s))
	}
	return score
}

// pass returns the log-likelihood of some data, and adds up what each cluster is responsible for.
func (c *clusters) pass(data []subsequence, shares, counts []float64) (score float64) {
	joint := make([]float64, c.k)
	for i := range data {
		s, total := &data[i], 0.0
		for z := range joint {
			joint[z] = c.prefix(s, z) * c.ending(s, z)
			total += joint[z]
		}
		score += math.Log(total)
		for z := range c.k {
			shares[int(s.subject)*c.k+z] += joint[z] / total
			for _, step := range [...]int32{s.first, s.middle, s.last[0], s.last[1]} {
				if step >= 0 {
					counts[int(step)*c.k+z] += joint[z] / total
				}
			}
		}
	}
	return score
}

func (*clusters) observe(*request) {}

func (c *clusters) predict(subject int32, before [2]int32, k int) (predictions []speculate.Prediction) {
	const mostTried = 500 // for each lag, in case something has been followed by nearly everything
	tried := map[int32]bool{}
	for lag, item := range before {
		number, known := c.steps.contexts[context{int32(lag + 1), item}]
		if !known {
			continue
		}
		following := c.steps.following[number]
		for _, step := range following[:min(len(following), mostTried)] {
			next := c.steps.all[step].item
			if tried[next] {
				continue
			}
			tried[next] = true
			s := c.steps.subsequence(subject, before, next, false)
			predictions = speculate.Rank(predictions, speculate.Prediction{Item: c.items[next], Chance: c.chanceOfLast(&s)}, k)
		}
	}
	return predictions
}
