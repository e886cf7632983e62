package query

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/workflow"
)

// shownTasks is the most task ids that a [Waiting] has.
const shownTasks = 100

// A Waiting is an instance that has events which wait for another.
type Waiting struct {
	Instance string `json:"instance"`
	// For is process.started, or else task.created for each of the tasks.
	For     workflow.EventType `json:"for"`
	TaskIDs []string           `json:"task_ids,omitempty"`
	Events  int                `json:"events"`
	// Since is when the first of them arrived.
	Since time.Time `json:"since"`
}

// A WaitingPage is in the order of ids. If there may be more, Next is what they come after.
type WaitingPage struct {
	Waiting []Waiting `json:"waiting"`
	Next    string    `json:"next,omitempty"`
}

// Waiting returns the next instances that have waiting events and have not ended.
func (q Queries) Waiting(ctx context.Context, after string, limit int) (page WaitingPage, _ error) {
	if err := q.Engine.Complete(ctx); err != nil {
		return page, err
	}
	take := func(_ *engine.Deployment, in *engine.Instance) {
		if in == nil || in.Status().Ended() || in.Expired() {
			return
		}
		if records := in.Waiting(); records != nil {
			page.Waiting = append(page.Waiting, waitingOf(in, records))
		}
	}
	for scanned, read := 0, 0; scanned < maxListScan; scanned += RunningPage {
		keys, err := q.Engine.Store.InstanceKeys(ctx, after, RunningPage)
		if err != nil {
			return page, err
		}
		for _, key := range keys {
			after = key.ID
			if key.Started {
				q.Engine.Read(func(s *engine.State) { take(s.Deployment, s.Instances[key.ID]) })
			} else {
				err = q.Engine.ReadInstance(ctx, key.ID, take)
				read++
			}
			if err != nil || len(page.Waiting) == limit || read == maxListLoad {
				return WaitingPage{page.Waiting, after}, cmp.Or(err, q.Engine.Settled(ctx))
			}
		}
		if len(keys) < RunningPage {
			return page, q.Engine.Settled(ctx)
		}
	}
	return WaitingPage{page.Waiting, after}, q.Engine.Settled(ctx)
}

func waitingOf(in *engine.Instance, records []*workflow.Record) Waiting {
	w := Waiting{Instance: in.ID(), For: workflow.ProcessStarted, Events: len(records), Since: records[0].Arrived}
	for i := 0; in.Start() != nil && i < len(records) && len(w.TaskIDs) < shownTasks; i++ {
		w.For = workflow.TaskCreated
		if !slices.Contains(w.TaskIDs, records[i].TaskID) {
			w.TaskIDs = append(w.TaskIDs, records[i].TaskID)
		}
	}
	return w
}
