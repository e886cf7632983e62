package decisionlog

import (
	"context"
	"time"

	"github.com/forecheck/forecheck/internal/cluster/wake"
)

const (
	// A change can wait for one transaction of the log's, so those are small.
	writtenAtOnce, deletedAtOnce = 128, 256
	writtenBytes                 = 256 << 10
	// linger lets records gather, so that a trickle does not sync the disk for each.
	linger        = 50 * time.Millisecond
	storeTimeout  = 5 * time.Second
	defaultBudget = 0.05
)

// Run writes and expires records until the context ends, and then writes what is queued.
func (l *Log) Run(ctx context.Context) {
	pace, retention := Pace{Share: l.options.Budget, Hurry: l.asked}, expiry{Log: l}
	for hurried := false; ctx.Err() == nil; {
		leave := l.options.Scheduler.enter(ctx, hurried, l.asked)
		began := time.Now()
		// A transaction that has begun is finished, so that closing writes nothing twice.
		step, cancel := context.WithTimeout(context.WithoutCancel(ctx), storeTimeout)
		more, err := l.write(step)
		if err == nil && !began.Before(retention.due()) {
			more, err = true, retention.step(step)
		}
		cancel()
		leave()
		l.health.Report(err)
		if err != nil {
			hurried = false
			wake.Sleep(ctx, time.Second)
			continue
		}
		hurried = pace.Rest(ctx, began)
		if more {
			continue
		}
		select {
		case <-ctx.Done():
		case <-l.added:
			wake.Sleep(ctx, linger)
		case <-time.After(time.Until(retention.due())):
		}
	}
	l.drain(context.WithoutCancel(ctx))
}

// write stores some of the queued rows, and reports whether more were waiting.
func (l *Log) write(ctx context.Context) (more bool, _ error) {
	var rows []Row
	size := 0
	for class := range l.queues {
		for _, row := range l.queues[class].peek(writtenAtOnce + 1) {
			more = len(rows) == writtenAtOnce || size >= writtenBytes
			if more {
				break
			}
			rows, size = append(rows, row), size+len(row.Body)
		}
	}
	if len(rows) == 0 {
		return false, nil
	}
	if err := l.store.AddDecisions(ctx, rows); err != nil {
		return true, err
	}
	for _, row := range rows {
		l.queues[row.Class].pop()
	}
	return more, nil
}

func (l *Log) drain(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	var err error
	for more := true; more && err == nil; {
		more, err = l.write(ctx)
	}
	left := 0
	for class := range l.queues {
		left += l.queues[class].abandon()
	}
	if left > 0 {
		l.health.Log.Warn("closing the decision log with records unwritten", "dropped", left, "error", err)
	}
}
