package query

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/forecheck/forecheck/internal/analyze"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/workflow"
)

// Analyze tells of each process of the project whether it can be finished with the directory as it is now.
func (q Queries) Analyze(ctx context.Context, depth analyze.Depth, timeout time.Duration) ([]analyze.Report, error) {
	if err := q.Engine.Current(ctx); err != nil {
		return nil, err
	}
	var world *analyze.World
	var defs []*workflow.Definition
	q.Engine.Read(func(s *engine.State) {
		world = s.World()
		for _, p := range s.Deployment.Project.Processes {
			defs = append(defs, s.Deployment.Definition(p.Definition.Process))
		}
	})
	return world.Reports(ctx, defs, depth, timeout)
}

// prospectOf returns nothing of an instance that is not live.
func (q Queries) prospectOf(ctx context.Context, id string) (engine.Prospect, error) {
	var foresight *engine.Foresight
	q.Engine.Read(func(s *engine.State) {
		if in := s.Instances[id]; in != nil && in.Live() {
			foresight = s.Foresight(in)
		}
	})
	if foresight == nil {
		return engine.Prospect{}, nil
	}
	return foresight.Prospect(ctx)
}

// An Unfinishable is a running instance that can no longer be finished.
type Unfinishable struct {
	ID      string `json:"id"`
	Process string `json:"process"`
	// Stuck is a task that nobody is left for.
	Stuck string `json:"stuck,omitempty"`
}

// An UnfinishablePage has some of them, by id. If Next is set, more may come after that id.
type UnfinishablePage struct {
	Instances []Unfinishable `json:"instances"`
	Next      string         `json:"next,omitempty"`
}

// pageTime is the time after which a page ends, however few it has.
const pageTime = 5 * time.Second

// Unfinishable returns up to a number of them, from those after an id.
func (q Queries) Unfinishable(ctx context.Context, after string, limit int) (page UnfinishablePage, _ error) {
	if err := q.Engine.Complete(ctx); err != nil {
		return page, err
	}
	for began := time.Now(); ; {
		var some []Unfinishable
		q.eachRunning("", after, func(in *engine.Instance) bool {
			some = append(some, Unfinishable{ID: in.ID(), Process: in.Start().Process})
			return len(some) < perLock
		})
		for _, in := range some {
			prospect, err := q.prospectOf(ctx, in.ID)
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return page, err
			}
			after, in.Stuck = in.ID, prospect.Stuck
			if prospect.Finishable != nil && !*prospect.Finishable {
				page.Instances = append(page.Instances, in)
			}
			if len(page.Instances) == limit || time.Since(began) > pageTime {
				page.Next = after
				return page, q.Engine.Settled(ctx)
			}
		}
		if len(some) < perLock {
			return page, q.Engine.Settled(ctx)
		}
	}
}

// A slowCount is worked out in the background, with no more than a tenth of a core.
type slowCount struct {
	mu    sync.Mutex
	count int
	known bool
	// until is when it may be counted again. Counting is closed once a count that is under way has ended.
	until    time.Time
	counting chan struct{}
}

// UnfinishableCount returns how many running instances can no longer be finished. If counting does not end before the
// context does, it gives the last count, and reports whether there has been one.
func (q Queries) UnfinishableCount(ctx context.Context) (count int, known bool) {
	c := q.unfinishable
	c.mu.Lock()
	if c.counting == nil && !time.Now().Before(c.until) {
		c.counting = make(chan struct{})
		go q.countUnfinishable()
	}
	counting := c.counting
	c.mu.Unlock()
	if counting != nil {
		select {
		case <-counting:
		case <-ctx.Done():
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.count, c.known
}

func (q Queries) countUnfinishable() {
	began := time.Now()
	page, err := q.Unfinishable(q.Engine.Context(), "", perLock)
	count := len(page.Instances)
	for err == nil && page.Next != "" {
		page, err = q.Unfinishable(q.Engine.Context(), page.Next, perLock)
		count += len(page.Instances)
	}
	c := q.unfinishable
	c.mu.Lock()
	defer c.mu.Unlock()
	if took := time.Since(began); took > 100*time.Millisecond {
		c.until = began.Add(10 * took)
	}
	close(c.counting)
	c.count, c.known, c.counting = count, err == nil, nil
}
