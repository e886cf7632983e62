package engine

import (
	"context"
	"maps"
	"slices"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/cluster"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/cluster/wire"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/store"
)

func (e *Engine) host() cluster.Host {
	return cluster.Host{
		Sync: func(ctx context.Context) error { return e.submit(ctx, &op{}) },
		Amend: func(ctx context.Context, amend func(*store.Head) error) error {
			return e.submit(ctx, &op{amend: amend})
		},
		Settled: e.show,
		Entries: func(wanted func(cache.Key) bool, show func(*decide.Entry)) {
			for key := range e.edition.Load().memory.All() {
				if wanted(key) {
					e.mu.RLock()
					if entry := e.edition.Load().memory.Entry(key); entry != nil {
						show(entry)
					}
					e.mu.RUnlock()
				}
			}
		},
	}
}

// Node returns the engine's side of the feed and the leases.
func (e *Engine) Node() *cluster.Node { return e.node }

// update tells other processes what some changes outdate. It names every entry that could exist anywhere,
// whatever this memory holds.
func (e *Engine) update(changes []store.Change, effects []*effect, touched history.Touched, deployed bool) feed.Update {
	update := feed.Update{Stamp: feed.Stamp{Position: e.position}, Reset: deployed}
	if deployed {
		return update
	}
	ed := e.edition.Load()
	for _, change := range changes {
		if change.Subject != nil {
			update.Subjects = append(update.Subjects, ed.rules.Data().Visible(ed.memory.Subject(change.Subject.ID)))
		}
	}
	for id := range touched.Subjects {
		update.Subjects = append(update.Subjects, ed.rules.Data().Visible(ed.memory.Subject(id)))
	}
	update.Revoked = slices.Collect(maps.Keys(touched.Groups))
	for _, f := range effects {
		if update.Revoked = append(update.Revoked, f.outdated...); f.change.All && f.Start != nil {
			update.Revoked = f.appendEveryKey(update.Revoked)
		}
	}
	return update
}

func (f *effect) appendEveryKey(keys []cache.Key) []cache.Key {
	keys = append(keys, cache.Key{Kind: cache.Process, Instance: f.ID}, cache.Key{Kind: cache.Objects, Instance: f.ID})
	tasks := f.Active
	if len(f.records) > 1 { // another server may have stopped between them, when other tasks were active
		tasks = f.Tasks()
	}
	for _, task := range tasks {
		keys = append(keys, cache.Key{Kind: cache.Task, Instance: f.ID, ID: task.ID})
	}
	for _, change := range f.change.Tasks {
		if len(f.records) <= 1 && change.Before != nil {
			keys = append(keys, cache.Key{Kind: cache.Task, Instance: f.ID, ID: change.Before.ID})
		}
	}
	return keys
}

// Snapshot returns what an application needs to follow the feed from here on.
func (e *Engine) Snapshot(ctx context.Context) (*wire.Snapshot, error) {
	if err := e.node.Serve(); err != nil {
		return nil, err
	}
	// The application has subscribed already, so it will hear of every change that is not in the store now.
	if err := e.submit(ctx, &op{}); err != nil {
		return nil, err
	}
	defer e.node.Flush(ctx)
	e.mu.RLock()
	defer e.mu.RUnlock()
	ed, snapshot := e.edition.Load(), e.node.Snapshot()
	snapshot.Policy, snapshot.Since = ed.memory.Policy(), ed.position
	for _, subject := range ed.memory.Subjects() {
		snapshot.Subjects = append(snapshot.Subjects, snapshot.Policy.Rules.Visible(subject))
	}
	return snapshot, nil
}
