package engine

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// Load reads instances, with their families, as they were at a position. An unknown one comes back empty.
func (e *Engine) Load(ctx context.Context, d *Deployment, ids []string, position int64) (map[string]*Instance, error) {
	loaded := map[string]*Instance{}
	var starts []*workflow.Record
	for len(ids) > 0 {
		records := make(map[string][]*workflow.Record, len(ids))
		for _, id := range ids {
			records[id], loaded[id] = nil, newInstance(id)
		}
		changes, err := e.Store.Find(ctx, store.Events, slices.Collect(maps.Keys(records)), position)
		if err != nil {
			return nil, err
		}
		ids = nil
		for _, change := range changes {
			record := change.Event
			if change.Tombstone != nil {
				loaded[change.Tombstone.Key].purged = true
				continue
			}
			if _, asked := records[record.Instance]; asked {
				records[record.Instance] = append(records[record.Instance], record)
				loaded[record.Instance].version = change.Position
			}
			if record.Parent == "" {
				continue
			}
			starts = append(starts, record)
			for _, id := range [...]string{record.Instance, record.Parent} {
				if loaded[id] == nil {
					ids = append(ids, id)
				}
			}
		}
		for id, history := range records {
			loaded[id].Append(d, history...)
		}
	}
	for _, start := range starts {
		loaded[start.Parent].join(loaded[start.Instance])
	}
	for _, start := range starts {
		if loaded[start.Instance].family != nil {
			loaded[start.Instance].version, loaded[start.Parent].version = position, position
		}
	}
	return loaded, nil
}

// loadLive takes in the instances that were live at the start, a few at a time, between other writes.
func (e *Engine) loadLive(ctx context.Context) {
	const chunk = 256
	e.Retry("loading the live instances again", e.loaded, func() error {
		keys, err := e.Store.Live(ctx)
		ids := slices.DeleteFunc(keys, func(key string) bool {
			_, isUse := store.UseID(key)
			return isUse
		})
		var damaged atomic.Bool
		loading, failed := errgroup.WithContext(ctx)
		loading.SetLimit(2) // so that one chunk is read while another is taken in
		for some := range slices.Chunk(ids, chunk) {
			if failed.Err() == nil {
				loading.Go(func() error { return e.loadIntact(ctx, some, &damaged) })
			}
		}
		err = cmp.Or(err, loading.Wait(), ctx.Err())
		if err == nil { // the list lacks what another server has ended meanwhile
			err = e.Submit(ctx, &Op{})
		}
		e.hasEveryLive.Store(err == nil && !damaged.Load())
		return err
	})
}

// A Loading is a read of the store that goes on in the background after a start, and that requests can wait for.
type Loading struct {
	done chan struct{}
	// damage is what has ended it, if it has failed. It is set before done is closed.
	damage error
}

// NewLoading returns a loading for [Engine.Retry] to carry out.
func NewLoading() *Loading { return &Loading{done: make(chan struct{})} }

// AwaitLoading returns the outcome of a loading.
func (e *Engine) AwaitLoading(ctx context.Context, l *Loading) error {
	if err := e.Await(ctx, l.done); err != nil {
		return err
	}
	return l.damage
}

// Retry calls try once a second until it succeeds or meets damage, which no retry mends. That ends the loading.
// It gives up when the engine is closed.
func (e *Engine) Retry(warning string, l *Loading, try func() error) {
	for err := try(); err != nil; err = try() {
		if isDamage(err) {
			e.Options.Log.Error("requests that need what could not be loaded are denied", "error", err)
			l.damage = err
			break
		}
		select {
		case <-e.ctx.Done():
			return
		case <-time.After(time.Second):
			e.Options.Log.Warn(warning, "error", err)
		}
	}
	close(l.done)
}

// EnsureLoaded returns once a live instance is in memory, which after a start it may not be yet.
func (e *Engine) EnsureLoaded(ctx context.Context, id string) error {
	select {
	case <-e.loaded.done:
		return e.loaded.damage
	default:
		return e.Submit(ctx, &Op{Instances: []string{id}})
	}
}
