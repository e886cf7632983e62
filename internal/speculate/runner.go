package speculate

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/time/rate"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/wake"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// Options say how much to speculate. The zero value uses the defaults.
type Options struct {
	// Model is the file of a trained model to start from, if any. The runner keeps learning in either case.
	Model string
	// Top is how many predictions of the next request are evaluated, if they have at least the chance Threshold.
	Top       int
	Threshold float64
	// Budget is how many predictions may be evaluated in a second.
	Budget int
	// Record, if set, is given the requests that are observed.
	Record func([]Observed)
}

// The defaults.
const (
	DefaultTop       = 3
	DefaultThreshold = 0.05
	DefaultBudget    = 500
	MaxTop           = 20
)

// An Observed is a request as the predictor takes it.
type Observed struct {
	At                                     time.Time
	SubjectType, Subject, Action, Type, ID string
}

// A Cache is where predicted requests are evaluated and kept.
type Cache interface {
	// Lacks reports whether a request would miss the cache now, and could be cached.
	Lacks(*access.Request) bool
	// Fill evaluates requests and caches their decisions.
	Fill(context.Context, []access.Request)
}

// Stats count the predictions that were evaluated ahead, and what became of them.
type Stats struct {
	Filled int64
	// Used ones were their subject's next request, and wasted ones were not.
	Used, Wasted int64
	// Skipped predictions were over the budget, or came while few were right.
	Skipped int64
}

// A Runner learns from real checks, and fills a cache with the checks that it predicts.
type Runner struct {
	options Options
	model   *Model
	cache   Cache
	budget  *rate.Limiter

	// A check only appends to pending. Waking the runner would cost more than a cache hit, so the runner polls.
	mu      sync.Mutex
	pending []Observed
	full    atomic.Bool

	expected generations[[]expectation]
	// precision is a running average over all predictions, evaluated or not, so that it can recover.
	precision float64
	rounds    int
	fills     chan []access.Request

	filled, used, wasted, skipped atomic.Int64
}

type expectation struct {
	Item
	filled bool
}

const (
	maxPending = 4096
	// Below this precision, only one round of predictions in so many is evaluated.
	poorPrecision, oneIn = 0.05, 20
	fillers              = 8
)

// NewRunner returns a runner, which does nothing until [Runner.Run] is called.
func NewRunner(o Options, c Cache) (_ *Runner, err error) {
	o.Top = cmp.Or(o.Top, DefaultTop)
	o.Threshold = cmp.Or(o.Threshold, DefaultThreshold)
	o.Budget = cmp.Or(o.Budget, DefaultBudget)
	if err := CheckAmount(o.Top, o.Threshold); err != nil || o.Budget < 0 {
		return nil, cmp.Or(err, errors.New("the budget of speculation must be positive"))
	}
	r := &Runner{
		options: o, model: NewModel(), cache: c, budget: rate.NewLimiter(rate.Limit(o.Budget), o.Budget),
		expected: generations[[]expectation]{limit: maxSubjects}, precision: 0.5, fills: make(chan []access.Request, 64),
	}
	if o.Model != "" {
		r.model, err = Load(o.Model)
	}
	return r, err
}

// CheckAmount refuses a number of predictions or a threshold that makes no sense.
func CheckAmount(top int, threshold float64) error {
	if top < 1 || top > MaxTop || !(threshold >= 0 && threshold <= 1) {
		return errors.New("speculation takes from 1 to 20 guesses, and a threshold from 0 to 1")
	}
	return nil
}

// Note records a check to learn from, and never blocks. It skips requests within processes, which relations cover.
func (r *Runner) Note(request *access.Request) {
	switch {
	case request.Resource.Instance != "" || !request.Resource.IsObject():
	case r.full.Load():
	case r.mu.TryLock():
		r.pending = append(r.pending, Observed{
			SubjectType: request.Subject.Type, Subject: request.Subject.ID, Action: request.Action.Name, Type: request.Resource.Type, ID: request.Resource.ID,
		})
		r.full.Store(len(r.pending) == maxPending)
		r.mu.Unlock()
	}
}

// Stats returns the counts so far.
func (r *Runner) Stats() Stats {
	return Stats{Filled: r.filled.Load(), Used: r.used.Load(), Wasted: r.wasted.Load(), Skipped: r.skipped.Load()}
}

// Run works until the context ends. It rests four times as long as it has worked, so that it takes at most a fifth
// of a core, and misses some of a flood.
func (r *Runner) Run(ctx context.Context) {
	var workers sync.WaitGroup
	defer workers.Wait()
	defer close(r.fills)
	for range fillers {
		workers.Go(func() {
			for requests := range r.fills {
				r.cache.Fill(ctx, requests)
			}
		})
	}
	var taken []Observed
	for pause := time.Millisecond; wake.Sleep(ctx, pause); {
		began := time.Now()
		r.mu.Lock()
		taken, r.pending = r.pending, taken[:0]
		r.full.Store(false)
		r.mu.Unlock()
		r.round(taken, began)
		if len(taken) == 0 {
			pause = min(pause+time.Millisecond/8, 10*time.Millisecond)
		} else {
			pause = max(time.Millisecond, 4*time.Since(began))
		}
	}
}

func (r *Runner) round(taken []Observed, now time.Time) {
	taken = slices.DeleteFunc(taken, func(o Observed) bool { return wellformed.Request(o.request()) != nil })
	var wanted []access.Request
	latest := map[string]*Observed{}
	for i := range taken {
		o := &taken[i]
		o.At, latest[o.Subject] = now, o
		r.score(r.expectedOf(o.Subject), o.item())
		r.model.Observe(escape(o.Subject), o.item(), now)
	}
	for _, o := range latest {
		r.rounds++
		expected := r.expectedOf(o.Subject)
		for _, prediction := range r.model.Predict(escape(o.Subject), r.options.Top) {
			if prediction.Chance < r.options.Threshold {
				break
			}
			request, fill := o.next(prediction.Item), false
			if wellformed.Request(request) == nil && request.Resource.IsObject() && r.cache.Lacks(request) {
				fill = (r.precision >= poorPrecision || r.rounds%oneIn == 0) && len(r.fills) < cap(r.fills) && r.budget.AllowN(now, 1)
				if fill {
					wanted = append(wanted, *request)
				} else {
					r.skipped.Add(1)
				}
			}
			*expected = append(*expected, expectation{prediction.Item, fill})
		}
	}
	r.filled.Add(int64(len(wanted)))
	if len(wanted) > 0 {
		r.fills <- wanted
	}
	if r.options.Record != nil && len(taken) > 0 {
		r.options.Record(taken)
	}
}

func (r *Runner) expectedOf(subject string) *[]expectation {
	return r.expected.take(xxhash.Sum64String(subject))
}

func (r *Runner) score(expected *[]expectation, came Item) {
	for _, e := range *expected {
		r.precision *= 0.995
		switch {
		case e.Item == came:
			r.precision += 0.005
			if e.filled {
				r.used.Add(1)
			}
		case e.filled:
			r.wasted.Add(1)
		}
	}
	*expected = (*expected)[:0]
}
