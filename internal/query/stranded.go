package query

import (
	"cmp"
	"context"
	"math"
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
	all := []TaskRef{}
	for _, id := range ids {
		stranded, err := q.strandedIn(ctx, id)
		if err != nil {
			return nil, err
		}
		all = append(all, stranded...)
	}
	return all, nil
}

// strandedIn returns an instance's, by id. It first asks about a few candidates of each task, since mostly one of
// those may hold it.
func (q Queries) strandedIn(ctx context.Context, id string) (stranded []TaskRef, err error) {
	const few = 4
	var tasks []*workflow.Task
	var alike bool
	q.Engine.Read(func(s *engine.State) {
		if in := s.Instances[id]; in != nil {
			tasks, alike = slices.Clone(in.Active()), s.Deployment.DutiesAloneObject()
		}
	})
	slices.SortFunc(tasks, func(a, b *workflow.Task) int { return cmp.Compare(a.ID, b.ID) })
	// Open tasks that have the candidates of their definition are all stranded, or none is.
	siblings := map[*workflow.TaskDefinition]holder{}
	for _, task := range tasks {
		isSibling := alike && task.Status == workflow.Open && task.Definition != nil && task.Candidates == &task.Definition.Candidates
		found, known := siblings[task.Definition]
		if !known || !isSibling {
			found, err = q.holderOf(ctx, id, task, few)
		}
		if found == maybe && err == nil {
			found, err = q.holderOf(ctx, id, task, math.MaxInt)
		}
		if err != nil {
			return nil, err
		}
		if isSibling && found != changed {
			siblings[task.Definition] = found
		}
		if found == nobody {
			stranded = append(stranded, TaskRef{id, task.ID, task.Name})
		}
	}
	return stranded, nil
}

// A holder is who may hold a task.
type holder uint8

const (
	changed holder = iota // the task is no longer as it was
	somebody
	maybe // none of those who were asked, but there are others
	nobody
)

// holderOf asks about some of a task's candidates.
func (q Queries) holderOf(ctx context.Context, instance string, task *workflow.Task, candidates int) (holder, error) {
	var stranding *engine.Stranding
	q.Engine.Read(func(s *engine.State) {
		if in := s.Instances[instance]; in != nil && in.Live() && in.Task(task.ID) == task && task.Definition != nil {
			stranding = new(s.AskStranding(in, task, q.Engine.Options.Clock(), candidates))
		}
	})
	if stranding == nil {
		return changed, nil
	}
	switch none, err := stranding.Decide(ctx); {
	case !none:
		return somebody, err
	case stranding.Partial:
		return maybe, nil
	}
	return nobody, nil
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
