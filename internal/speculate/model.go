// Package speculate predicts a subject's next request from the ones before, where no process says what comes next,
// and evaluates it ahead. A prediction only ever fills a cache.
package speculate

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"
)

// SessionGap is the longest pause within a session.
const SessionGap = 2 * time.Hour

// An Item is a request, less its subject.
type Item struct{ Action, Resource string }

// A Prediction is an item with its chance of being next.
type Prediction struct {
	Item
	Chance float64
}

// An expert is one predictor of the mixture. It counts the requests that have followed a context, with a decay.
type expert struct {
	// own keeps each subject apart. last and second say how much of the last two requests is context.
	own          bool
	last, second detail
	// sameResource predicts only an action, for the resource of the last request. That is what carries over to an
	// order or a case that nobody has seen before.
	sameResource bool
	decay        float32
}

type detail uint8

const (
	nothing detail = iota
	action
	whole
)

var experts = [...]expert{
	{decay: 0.8},
	{decay: 0.99},
	{last: whole, decay: 0.8},
	{last: whole, decay: 0.9995},
	{last: whole, second: whole, decay: 0.9},
	{last: whole, second: whole, decay: 0.9995},
	{second: whole, decay: 0.95},
	{last: action, second: action, decay: 0.9},
	{own: true, decay: 0.6},
	{own: true, decay: 0.95},
	{own: true, last: action, decay: 0.9},
	{own: true, last: whole, decay: 0.9},
	{own: true, last: whole, second: whole, decay: 0.9},
	{last: action, second: action, sameResource: true, decay: 0.995},
	{own: true, last: action, sameResource: true, decay: 0.97},
}

const (
	slots = 12 // items that one context remembers
	// levels of evidence: an expert has a weight for each, so that a context seen once counts for little.
	levels       = 6
	kinds        = 61
	negligible   = 0.003 // of all weight
	learningRate = 0.15
	// Each generation has at most so many contexts, and so many subjects. There are two.
	maxContexts, maxSubjects = 500_000, 100_000
)

// A tally is what has followed one context.
type tally struct {
	Total float32
	Slots []slot
}

type slot struct {
	Item  *Item
	Count float32
	hash  uint64
}

// A session holds a subject's most recent requests.
type session struct {
	at       time.Time
	resource string
	// recent has the hashes of the last two requests, in each detail.
	recent       [2][3]uint64
	resourceHash uint64
}

// A Model mixes experts, and learns their counts and their weights from each request, in bounded memory. It is not
// safe for concurrent use.
type Model struct {
	tallies  generations[tally]
	sessions generations[session]
	// logWeights follow the gradient of the likelihood of what is observed.
	logWeights weights
	scores     []scored
}

// weights have, for each expert, a term for its level of evidence and one for the kind of the last action.
type weights [len(experts)][levels + kinds]float64

func kindOf(s *session) int { return levels + int(s.recent[0][action]%kinds) }

type scored struct {
	hash   uint64
	item   *Item
	same   bool
	chance float64
}

// NewModel returns an untrained model.
func NewModel() *Model {
	return &Model{tallies: generations[tally]{limit: maxContexts}, sessions: generations[session]{limit: maxSubjects}}
}

func mix(a, b uint64) uint64 {
	high, low := bits.Mul64(a^0x9e3779b97f4a7c15, b^0xd6e8feb86659fd93)
	return high ^ low
}

func (e *expert) context(i int, subject uint64, s *session) uint64 {
	if !e.own {
		subject = 0
	}
	return mix(mix(mix(uint64(i), subject), s.recent[0][e.last]), s.recent[1][e.second])
}

func (t *tally) level() int { return min(bits.Len(uint(t.Total))-1, levels-1) }

// Observe learns from a request.
func (m *Model) Observe(subject string, item Item, at time.Time) {
	who := xxhash.Sum64String(subject)
	s := m.sessions.take(who)
	if at.Sub(s.at) > SessionGap {
		*s = session{}
	}
	actionHash, resourceHash := xxhash.Sum64String(item.Action), xxhash.Sum64String(item.Resource)
	var prior, posterior [len(experts)]float64
	var level [len(experts)]int
	var priors, posteriors float64
	for i := range experts {
		e, hash := &experts[i], mix(actionHash, resourceHash)
		if e.sameResource {
			hash = actionHash
			if item.Resource != s.resource {
				hash = 0
			}
		}
		t := m.tallies.take(e.context(i, who, s))
		if t.Total > 0 {
			level[i] = t.level()
			prior[i] = math.Exp(m.logWeights[i][level[i]] + m.logWeights[i][kindOf(s)])
			posterior[i] = prior[i] * t.share(hash)
			priors, posteriors = priors+prior[i], posteriors+posterior[i]
		}
		t.add(hash, &item, e.decay)
	}
	for i := 0; i < len(experts) && posteriors > 0; i++ {
		for _, term := range [...]int{level[i], kindOf(s)} {
			w := &m.logWeights[i][term]
			*w = min(max(*w+learningRate*(posterior[i]/posteriors-prior[i]/priors), -8), 8)
		}
	}
	*s = session{at, item.Resource, [2][3]uint64{{0, actionHash, mix(actionHash, resourceHash)}, s.recent[0]}, resourceHash}
}

func (t *tally) share(hash uint64) float64 {
	for _, s := range t.Slots {
		if s.hash == hash {
			return float64(s.Count / t.Total)
		}
	}
	return 0
}

// add counts an item, or with no hash only that something else came. A new one takes the place of the rarest.
func (t *tally) add(hash uint64, item *Item, decay float32) {
	t.Total = t.Total*decay + 1
	found, rarest := hash == 0, 0
	for i := range t.Slots {
		s := &t.Slots[i]
		s.Count *= decay
		if s.hash == hash {
			s.Count, found = s.Count+1, true
		}
		if s.Count < t.Slots[rarest].Count {
			rarest = i
		}
	}
	switch {
	case found:
	case len(t.Slots) < slots:
		t.Slots = append(t.Slots, slot{item, 1, hash})
	default:
		t.Slots[rarest] = slot{item, 1, hash}
	}
}

// Predict returns up to k predictions of a subject's next request in its session, the likeliest first.
func (m *Model) Predict(subject string, k int) []Prediction {
	who := xxhash.Sum64String(subject)
	s := m.sessions.peek(who)
	if s == nil {
		return nil
	}
	var places [256]uint8 // where a hash is in scores, plus one
	var tallies [len(experts)]*tally
	for i := range experts {
		tallies[i] = m.tallies.peek(experts[i].context(i, who, s))
	}
	var expertWeights [len(experts)]float64
	var total float64
	for i, t := range tallies {
		if t != nil {
			expertWeights[i] = math.Exp(m.logWeights[i][t.level()] + m.logWeights[i][kindOf(s)])
			total += expertWeights[i]
		}
	}
	m.scores = m.scores[:0]
	for i, t := range tallies {
		e, weight := &experts[i], expertWeights[i]/total
		if t == nil || weight < negligible {
			continue
		}
		for _, slot := range t.Slots {
			if e.sameResource {
				slot.hash = mix(slot.hash, s.resourceHash)
			}
			at := uint8(slot.hash)
			for places[at] != 0 && m.scores[places[at]-1].hash != slot.hash {
				at++
			}
			if places[at] == 0 {
				m.scores = append(m.scores, scored{hash: slot.hash, item: slot.Item, same: e.sameResource})
				places[at] = uint8(len(m.scores))
			}
			m.scores[places[at]-1].chance += weight * float64(slot.Count/t.Total)
		}
	}
	predictions := make([]Prediction, 0, k+1)
	for _, c := range m.scores {
		if len(predictions) == k && (k == 0 || c.chance <= predictions[k-1].Chance) {
			continue
		}
		prediction := Prediction{*c.item, c.chance}
		if c.same {
			prediction.Resource = s.resource
		}
		predictions = Rank(predictions, prediction, k)
	}
	return predictions
}

// Rank puts a prediction among the k likeliest.
func Rank(predictions []Prediction, prediction Prediction, k int) []Prediction {
	at, _ := slices.BinarySearchFunc(predictions, prediction, func(a, b Prediction) int {
		return cmp.Or(cmp.Compare(b.Chance, a.Chance), cmp.Compare(a.Action, b.Action), cmp.Compare(a.Resource, b.Resource))
	})
	predictions = slices.Insert(predictions, at, prediction)
	return predictions[:min(len(predictions), k)]
}

// generations bound a map: when the newer is full, the older is dropped with whatever has not been used since.
type generations[V any] struct {
	newer, older map[uint64]*V
	limit        int
}

func (g *generations[V]) peek(key uint64) *V {
	if v := g.newer[key]; v != nil {
		return v
	}
	return g.older[key]
}

func (g *generations[V]) take(key uint64) *V {
	v := g.newer[key]
	if v != nil {
		return v
	}
	v = g.older[key]
	if v == nil {
		v = new(V)
	}
	if g.newer == nil || len(g.newer) >= g.limit {
		g.newer, g.older = map[uint64]*V{}, g.newer
	}
	g.newer[key] = v
	return v
}
