package query

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/forecheck/forecheck/internal/engine"
)

// A TaskRef names a task of an instance.
type TaskRef struct {
	Instance string `json:"instance"`
	ID       string `json:"task_id"`
	Name     string `json:"task"`
}

// Stranded returns the active tasks that are open and that nobody may claim, or whose owner may not hold them.
func (q Queries) Stranded(ctx context.Context) ([]TaskRef, error) {
	if err := q.Engine.Complete(ctx); err != nil {
		return nil, err
	}
	var ids []string
	q.Engine.Read(func(s *engine.State) { ids = slices.Collect(maps.Keys(s.Instances)) })
	all := []TaskRef{}
	for _, id := range ids {
		stranded, err := q.strandedIn(ctx, id)
		if err != nil {
			return nil, err
		}
		all = append(all, stranded...)
	}
	slices.SortFunc(all, func(a, b TaskRef) int { return cmp.Or(cmp.Compare(a.Instance, b.Instance), cmp.Compare(a.ID, b.ID)) })
	return all, nil
}

// strandedIn first asks about a few candidates of each task, since mostly one of those may hold it.
func (q Queries) strandedIn(ctx context.Context, id string) ([]TaskRef, error) {
	const few = 4
	stranded, unsure, err := q.strandedAmong(ctx, id, few)
	if unsure && err == nil {
		stranded, _, err = q.strandedAmong(ctx, id, math.MaxInt)
	}
	return stranded, err
}

func (q Queries) strandedAmong(ctx context.Context, id string, candidates int) (stranded []TaskRef, unsure bool, _ error) {
	var tasks []TaskRef
	var questions []engine.Stranding
	q.Engine.Read(func(s *engine.State) {
		in := s.Instances[id]
		for i := 0; in != nil && i < len(in.Active()); i++ {
			if task := in.Active()[i]; task.Definition != nil {
				tasks = append(tasks, TaskRef{id, task.ID, task.Name})
				questions = append(questions, s.AskStranding(in, task, q.Engine.Options.Clock(), candidates))
			}
		}
	})
	for i, task := range tasks {
		nobody, err := questions[i].Decide(ctx)
		if err != nil {
			return nil, false, err
		}
		if nobody {
			stranded, unsure = append(stranded, task), unsure || questions[i].Partial
		}
	}
	return stranded, unsure, nil
}

// strandedCount keeps frequent scrapes of a large store from taking more than a tenth of a core.
type strandedCount struct {
	mu    sync.Mutex
	count int
	until time.Time
}

// StrandedCount returns how many tasks are stranded. If counting takes long, a recent count is reused.
func (q Queries) StrandedCount(ctx context.Context) (int, error) {
	s := q.stranded
	s.mu.Lock()
	defer s.mu.Unlock()
	began := time.Now()
	if began.Before(s.until) {
		return s.count, nil
	}
	stranded, err := q.Stranded(ctx)
	if took := time.Since(began); err == nil && took > 20*time.Millisecond {
		s.until = began.Add(10 * took)
	}
	s.count = len(stranded)
	return s.count, err
}
