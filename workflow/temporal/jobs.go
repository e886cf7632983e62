package temporal

import (
	"context"
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/forecheck/forecheck/internal/cluster/health"
)

// A job is work that workflow code leaves to its worker. Jobs are kept in memory only; the reconciler makes up for
// one that is lost.
type job struct {
	due time.Time
	do  func(context.Context) error
}

// later queues a job, and reports whether there was room for it.
func (p *plugin) later(delay time.Duration, do func(context.Context) error) bool {
	select {
	case p.jobs <- job{time.Now().Add(delay), do}:
		return true
	default:
		return false
	}
}

// doJobs does each job, and queues it again after an error that may pass.
func (p *plugin) doJobs(ctx context.Context) {
	status := health.Status{What: "catching Forecheck up with workflows that ended or were reset", Log: p.Log}
	for {
		select {
		case <-ctx.Done():
			return
		case next := <-p.jobs:
			sleep(ctx, time.Until(next.due))
			attempt, cancel := context.WithTimeout(ctx, 30*time.Second)
			err := next.do(attempt)
			cancel()
			if err != nil && !isFinal(err) {
				p.later(time.Second, next.do)
			}
			if ctx.Err() == nil {
				status.Report(err)
			}
		}
	}
}

// noticeReset has a run that came from a reset signalled. The run cannot sync of its own accord: its run id
// differs also while it replays the part from before the reset, so acting on that would break replay.
func (p *plugin) noticeReset(info *workflow.Info) {
	run := info.WorkflowExecution
	// Signal each run once: the signal can make a worker load the run, and notice it again.
	if !cameFromReset(info) || p.signalled.Contains(run) {
		return
	}
	if p.later(0, func(ctx context.Context) error { return p.wake(ctx, run) }) {
		p.signalled.Add(run, struct{}{})
	}
}

func cameFromReset(info *workflow.Info) bool {
	return info.OriginalRunID != info.WorkflowExecution.RunID
}

// sleep reports whether the time has passed without the context ending.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
