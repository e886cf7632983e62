package learn

import (
	"slices"

	"github.com/forecheck/forecheck/internal/speculate"
)

// markov counts what follows the last one or two items, and backs off to shorter contexts to fill its predictions.
type markov struct {
	*Log
	order  int
	counts map[[2]int32]*successors
}

type successors struct {
	total  int
	counts map[int32]int
	// top has the most frequent, in order.
	top []int32
}

func (m *markov) contexts(before [2]int32) [][2]int32 {
	return [][2]int32{before, {before[0], none - 1}, {none - 1, none - 1}}[2-m.order:]
}

func (m *markov) observe(r *request) {
	for _, context := range m.contexts(r.before) {
		s := m.counts[context]
		if s == nil {
			s = &successors{counts: map[int32]int{}}
			m.counts[context] = s
		}
		s.total++
		s.counts[r.item]++
		if !slices.Contains(s.top, r.item) {
			s.top = append(s.top, r.item)
		}
		slices.SortStableFunc(s.top, func(a, b int32) int { return s.counts[b] - s.counts[a] })
		s.top = s.top[:min(len(s.top), speculate.MaxTop)]
	}
}

func (m *markov) predict(_ int32, before [2]int32, k int) (predictions []speculate.Prediction) {
	for _, context := range m.contexts(before) {
		s := m.counts[context]
		for i := 0; s != nil && i < len(s.top) && len(predictions) < k; i++ {
			prediction := speculate.Prediction{Item: m.items[s.top[i]], Chance: float64(s.counts[s.top[i]]) / float64(s.total)}
			if !slices.ContainsFunc(predictions, func(g speculate.Prediction) bool { return g.Item == prediction.Item }) {
				predictions = append(predictions, prediction)
			}
		}
	}
	return predictions
}

// frozen is a predictor that has stopped learning.
type frozen struct{ predictor }

func (frozen) observe(*request) {}
