package query

import (
	"context"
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
func (q Queries) strandedIn(ctx context.Context, id string) (stranded []TaskRef, _ error) {
	const few = 4
	var tasks []string
	q.Engine.Read(func(s *engine.State) {
		if in := s.Instances[id]; in != nil {
			tasks = slices.Collect(activeIDs(in))
		}
	})
	slices.Sort(tasks)
	for _, task := range tasks {
		ref := TaskRef{Instance: id, ID: task}
		nobody, unsure, err := q.noneOf(ctx, &ref, few)
		if nobody && unsure {
			nobody, _, err = q.noneOf(ctx, &ref, math.MaxInt)
		}
		if err != nil {
			return nil, err
		}
		if nobody {
			stranded = append(stranded, ref)
		}
	}
	return stranded, nil
}

// noneOf reports whether a task is active and none of some of its candidates may hold it. It fills in the task's name.
func (q Queries) noneOf(ctx context.Context, ref *TaskRef, candidates int) (nobody, unsure bool, _ error) {
	var stranding *engine.Stranding
	q.Engine.Read(func(s *engine.State) {
		in := s.Instances[ref.Instance]
		if in == nil || !in.Live() {
			return
		}
		if task := in.Task(ref.ID); task != nil && task.Definition != nil && !task.Status.Ended() {
			ref.Name, stranding = task.Name, new(s.AskStranding(in, task, q.Engine.Options.Clock(), candidates))
		}
	})
	if stranding == nil {
		return false, false, nil
	}
	nobody, err := stranding.Decide(ctx)
	return nobody, stranding.Partial, err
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
