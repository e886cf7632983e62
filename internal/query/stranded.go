package query

import (
	"cmp"
	"context"
	"maps"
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

// Stranded returns the active tasks that no candidate may hold under their duties.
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

func (q Queries) strandedIn(ctx context.Context, id string) (stranded []TaskRef, _ error) {
	var tasks []TaskRef
	var questions []engine.Stranding
	q.Engine.Read(func(s *engine.State) {
		in := s.Instances[id]
		for i := 0; in != nil && i < len(in.Active()); i++ {
			if task := in.Active()[i]; task.Definition != nil {
				tasks = append(tasks, TaskRef{id, task.ID, task.Name})
				questions = append(questions, s.Deployment.AskStranding(in, task, q.Engine.Options.Clock()))
			}
		}
	})
	for i, task := range tasks {
		if nobody, err := questions[i].Decide(ctx); err != nil {
			return nil, err
		} else if nobody {
			stranded = append(stranded, task)
		}
	}
	return stranded, nil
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
