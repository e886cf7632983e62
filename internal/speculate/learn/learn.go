// Package learn trains the predictor of requests from an access log, and measures it beside other models.
package learn

import (
	"slices"
	"time"

	"github.com/forecheck/forecheck/internal/simulate/eventlog"
	"github.com/forecheck/forecheck/internal/speculate"
)

// A request is a row of an access log, with its place in its session.
type request struct {
	subject, item int32
	// before has the last two items of the session, or none.
	before [2]int32
	at     int64
}

const none = -1

// A Log is requests in the order of time.
type Log struct {
	subjects []string
	items    []speculate.Item
	requests []request
}

// NewLog takes each step of an event log as a request, with its case as the resource.
func NewLog(steps *eventlog.Log) *Log {
	l := &Log{subjects: steps.People, requests: make([]request, len(steps.Steps))}
	numbers, latest := map[[2]int32]int32{}, make([]*request, len(steps.People))
	for i, step := range steps.Steps {
		item, known := numbers[[2]int32{step.Activity, step.Case}]
		if !known {
			item = int32(len(l.items))
			numbers[[2]int32{step.Activity, step.Case}] = item
			l.items = append(l.items, speculate.Item{Action: steps.Activities[step.Activity], Resource: steps.Cases[step.Case]})
		}
		r := &l.requests[i]
		*r = request{step.Person, item, [2]int32{none, none}, step.Time}
		if last := latest[step.Person]; last != nil && time.Duration(step.Time-last.at) <= speculate.SessionGap {
			r.before = [2]int32{last.item, last.before[0]}
		}
		latest[step.Person] = r
	}
	return l
}

// Len returns the number of requests.
func (l *Log) Len() int { return len(l.requests) }

// A predictor predicts a request from its subject and the items before it, and may then learn from it.
type predictor interface {
	predict(subject int32, before [2]int32, k int) []speculate.Prediction
	observe(*request)
}

// mixture is the model that Forecheck uses.
type mixture struct {
	*Log
	model *speculate.Model
}

func (m mixture) predict(subject int32, _ [2]int32, k int) []speculate.Prediction {
	return m.model.Predict(m.subjects[subject], k)
}

func (m mixture) observe(r *request) {
	m.model.Observe(m.subjects[r.subject], m.items[r.item], time.Unix(0, r.at))
}

// Train returns the model that has seen the whole log, and how many requests name a resource without its type. It
// calls progress after each request.
func (l *Log) Train(progress func()) (_ *speculate.Model, untyped int) {
	model := speculate.NewModel()
	for _, r := range l.requests {
		subject, item, typed := speculate.AsObserved(l.subjects[r.subject], l.items[r.item])
		model.Observe(subject, item, time.Unix(0, r.at))
		if !typed {
			untyped++
		}
		progress()
	}
	return model, untyped
}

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
