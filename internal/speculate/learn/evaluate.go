package learn

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/forecheck/forecheck/internal/speculate"
)

// A Report says how well requests could have been predicted. Top1 and Top3 are those of the default model.
type Report struct {
	Requests  int     `json:"requests"`
	Predicted int     `json:"predicted"`
	Top1      float64 `json:"top1"`
	Top3      float64 `json:"top3"`
	Clusters  int     `json:"clusters"`
	Top       int     `json:"top"`
	Threshold float64 `json:"threshold"`
	Models    []Score `json:"models"`
	Caches    []Score `json:"caches"`
}

// A Score is that of a model on its own, or of a cache of some size.
type Score struct {
	Name string  `json:"name"`
	Size int     `json:"size,omitzero"`
	Top1 float64 `json:"top1,omitzero"`
	Top3 float64 `json:"top3,omitzero"`
	// HitRate is the share of requests whose answer was there, and Precision that of the predictions evaluated which
	// were then asked for. Extra is the other predictions, for each request.
	HitRate   float64 `json:"hit_rate"`
	Precision float64 `json:"precision"`
	Extra     float64 `json:"extra_evaluations"`
}

// Passes is how many times Evaluate goes through a log.
const Passes = 6

// Evaluate trains on the first four fifths, then predicts each later request that is not the first of its session
// before anything has seen it. It calls progress after each request of each pass.
func (l *Log) Evaluate(top int, threshold float64, progress func()) (*Report, error) {
	split := len(l.requests) * 4 / 5
	report := &Report{Requests: len(l.requests), Top: top, Threshold: threshold}
	for _, r := range l.requests[split:] {
		if r.before[0] != none {
			report.Predicted++
		}
	}
	if report.Predicted == 0 || split == 0 {
		return nil, errors.New("there is nothing to predict: no request in the last fifth of the log follows another by the same subject within two hours")
	}
	var caches []*cache
	for _, size := range []int{10, 100, 1000} {
		for _, name := range []string{"LRU", "FIFO", "LRU with speculation", "FIFO with speculation"} {
			caches = append(caches, newCache(name, size))
		}
	}
	run := func(name string, p predictor, freeze bool, caches []*cache) {
		var top1, top3, hits, speculated int
		for i := range l.requests {
			progress()
			if i == split && freeze {
				p = frozen{p}
			}
			r := &l.requests[i]
			var predictions []speculate.Prediction
			measured := i >= split && r.before[0] != none
			if measured {
				predictions = p.predict(r.subject, r.before, max(top, 3))
				right := func(g speculate.Prediction) bool { return g.Item == l.items[r.item] }
				top1, top3 = top1+count(predictions, 1, right), top3+count(predictions, 3, right)
				predictions = slices.DeleteFunc(predictions[:min(len(predictions), top)], func(g speculate.Prediction) bool { return g.Chance < threshold })
				hits, speculated = hits+count(predictions, top, right), speculated+len(predictions)
			}
			for _, c := range caches {
				c.ask(r.subject, l.items[r.item], predictions, measured)
			}
			p.observe(r)
		}
		score := report.score(name, hits, hits, speculated)
		score.Top1, score.Top3 = share(top1, report.Predicted), share(top3, report.Predicted)
		report.Models = append(report.Models, score)
	}
	run("mixture (the default)", mixture{l, speculate.NewModel()}, false, caches)
	span := fitClusters(l, l.requests[:split])
	run("clusters (SPAN)", span, false, nil)
	for order, name := range []string{"first-order Markov", "second-order Markov"} {
		run(name, &markov{l, order + 1, map[[2]int32]*successors{}}, true, nil)
		run(name+", learning as it goes", &markov{l, order + 1, map[[2]int32]*successors{}}, false, nil)
	}
	for _, c := range caches {
		score := report.score(c.name, c.hits, c.used, c.speculated)
		score.Size = c.size
		report.Caches = append(report.Caches, score)
	}
	report.Top1 = report.Models[0].Top1
	report.Top3 = report.Models[0].Top3
	report.Clusters = span.k
	return report, nil
}

func count(predictions []speculate.Prediction, among int, right func(speculate.Prediction) bool) int {
	if slices.ContainsFunc(predictions[:min(len(predictions), among)], right) {
		return 1
	}
	return 0
}

func share(part, whole int) float64 { return float64(part) / float64(max(whole, 1)) }

func (r *Report) score(name string, hits, used, speculated int) Score {
	return Score{Name: name, HitRate: share(hits, r.Predicted), Precision: share(used, speculated), Extra: share(speculated-used, r.Predicted)}
}

// A cache holds the answers of all subjects. An entry is true while it is a prediction that nobody has asked for.
type cache struct {
	name                   string
	size                   int
	entries                *simplelru.LRU[cacheKey, *bool]
	hits, used, speculated int
}

type cacheKey struct {
	subject int32
	speculate.Item
}

func newCache(name string, size int) *cache {
	entries, _ := simplelru.NewLRU[cacheKey, *bool](size, nil) // the size is positive
	return &cache{name: name, size: size, entries: entries}
}

func (c *cache) ask(subject int32, item speculate.Item, predictions []speculate.Prediction, measured bool) {
	for _, prediction := range predictions {
		if key := (cacheKey{subject, prediction.Item}); strings.HasSuffix(c.name, "speculation") && !c.entries.Contains(key) {
			c.entries.Add(key, new(true))
			c.speculated++
		}
	}
	look := c.entries.Get
	if strings.HasPrefix(c.name, "FIFO") {
		look = c.entries.Peek
	}
	speculated, found := look(cacheKey{subject, item})
	switch {
	case !found:
		c.entries.Add(cacheKey{subject, item}, new(false))
	case measured:
		c.hits++
		if *speculated {
			c.used, *speculated = c.used+1, false
		}
	}
}

func (r *Report) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%d of %d requests were predicted, with up to %d guesses of a chance of %g or more.\n", r.Predicted, r.Requests, r.Top, r.Threshold)
	fmt.Fprintf(&text, "The data chose %d clusters for SPAN. Extra evaluations are for each request.\n\n", r.Clusters)
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "model\ttop 1\ttop 3\thit rate\tprecision\textra")
	for _, s := range r.Models {
		fmt.Fprintf(table, "%s\t%.3f\t%.3f\t%.3f\t%.3f\t%.2f\n", s.Name, s.Top1, s.Top3, s.HitRate, s.Precision, s.Extra)
	}
	fmt.Fprintln(table, "\ncache\tsize\thit rate\tprecision\textra")
	for _, s := range r.Caches {
		fmt.Fprintf(table, "%s\t%d\t%.3f\t", s.Name, s.Size, s.HitRate)
		if s.Precision+s.Extra > 0 {
			fmt.Fprintf(table, "%.3f\t%.2f\n", s.Precision, s.Extra)
		} else {
			fmt.Fprintln(table, "-\t-")
		}
	}
	_ = table.Flush() // a builder takes everything
	return text.String()
}
