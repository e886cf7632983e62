package engine

import (
	"context"

	"github.com/forecheck/forecheck/internal/cluster/wire"
)

// Snapshot returns what an application needs to follow the feed from here on.
func (e *Engine) Snapshot(ctx context.Context) (snapshot *wire.Snapshot, _ error) {
	if err := e.Node.Serve(); err != nil {
		return nil, err
	}
	// The application has subscribed already, so it will hear of every change that is not in the store now.
	if err := e.Submit(ctx, &Op{}); err != nil {
		return nil, err
	}
	e.Read(func(s *State) {
		snapshot = e.Node.Snapshot()
		snapshot.Policy, snapshot.Since = *s.Deployment.Memory.Policy(), s.Deployment.Position
		for _, subject := range s.Deployment.Memory.Subjects() {
			snapshot.Subjects = append(snapshot.Subjects, snapshot.Policy.Visible(subject))
		}
	})
	e.Node.Flush(ctx)
	return snapshot, nil
}
