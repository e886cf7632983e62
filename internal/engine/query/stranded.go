package query

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/workflow"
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
	q.eachRunning("", "", func(in *engine.Instance) bool {
		ids = append(ids, in.ID())
		return true
	})
	all, search := []TaskRef{}, holderSearch{Queries: q}
	for _, id := range ids {
		stranded, err := search.strandedIn(ctx, id)
		if err != nil {
			return nil, err
		}
		all = append(all, stranded...)
	}
	return all, nil
}

// A holderSearch looks for someone who may hold each of some tasks.
type holderSearch struct {
	Queries
	// last could hold the task before, and so is asked about first.
	last string
}

// strandedIn returns an instance's stranded tasks, by id.
func (h *holderSearch) strandedIn(ctx context.Context, id string) (stranded []TaskRef, _ error) {
	var tasks []*workflow.Task
	var alike bool
	h.Engine.Read(func(s *engine.State) {
		if in := s.Instances[id]; in != nil {
			tasks, alike = slices.Clone(in.Active()), s.Deployment.SiblingsAreAlike()
		}
	})
	slices.SortFunc(tasks, func(a, b *workflow.Task) int { return cmp.Compare(a.ID, b.ID) })
	// Open tasks that have the candidates of their definition are all stranded, or none is.
	siblings := map[*workflow.TaskDefinition]bool{}
	for _, task := range tasks {
		isSibling := alike && task.Status == workflow.Open && task.Definition != nil && task.Candidates == &task.Definition.Candidates
		isStranded, known := siblings[task.Definition]
		if !known || !isSibling {
			var err error
			isStranded, known, err = h.isStranded(ctx, id, task)
			if err != nil {
				return nil, err
			}
		}
		if isSibling && known {
			siblings[task.Definition] = isStranded
		}
		if isStranded {
			stranded = append(stranded, TaskRef{id, task.ID, task.Name})
		}
	}
	return stranded, nil
}

// isStranded asks about more and more of a task's candidates, since mostly one of the first few may hold it. Known is
// false if the task is no longer as it was.
func (h *holderSearch) isStranded(ctx context.Context, instance string, task *workflow.Task) (stranded, known bool, _ error) {
	for candidates := 2; ; {
		var stranding *engine.Stranding
		h.Engine.Read(func(s *engine.State) {
			if in := s.Instances[instance]; in != nil && in.Live() && in.Task(task.ID) == task && task.Definition != nil {
				stranding = new(s.AskStranding(in, task, h.Engine.Options.Clock(), h.last, candidates))
			}
		})
		if stranding == nil {
			return false, false, nil
		}
		holder, err := stranding.Holder(engine.Searching(ctx))
		if errors.Is(err, engine.ErrAskAgain) {
			continue
		}
		candidates *= 8
		if err != nil || holder != "" || !stranding.Partial {
			h.last = cmp.Or(holder, h.last)
			return err == nil && holder == "", true, err
		}
	}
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
