package engine

import (
	"context"
	"maps"
	"slices"

	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// This file brings instances into memory. Whoever needs one reads it, with no lock held, so that the writer need not.

// A fetcher reads instances from the store into the idle cache. Requests that need the same instance share a read.
type fetcher struct{ *Engine }

// appliedChanges are a link in the chain of all that the writer applies. The state has the last link, which is still
// empty, so the chain reaches back only to where the oldest read under way began.
type appliedChanges struct {
	changes []store.Change
	next    *appliedChanges
}

// fetch returns once some instances are in memory. The idle ones stay until release is called, also after an error.
func (f fetcher) fetch(ctx context.Context, ids []string) (release func(), _ error) {
	var absent []string
	f.Read(func(s *State) {
		for _, id := range ids {
			if s.Instances[id] == nil {
				absent = append(absent, id)
			}
		}
	})
	if absent == nil {
		return func() {}, nil
	}
	f.state.idle.retain(absent)
	release = func() { f.state.idle.release(absent) }
	for {
		var failure error // may be read once the last of the reads is done
		reads := f.start(absent, &failure)
		if len(reads) == 0 {
			return release, nil
		}
		for _, done := range reads {
			select {
			case <-done:
			case <-ctx.Done():
				return release, ctx.Err()
			case <-f.ctx.Done():
			}
			if f.ctx.Err() != nil {
				return release, ErrClosed
			}
		}
		if failure != nil {
			return release, failure
		}
	}
}

// start begins to read the instances that are not in memory and that nobody reads yet. It returns the reads to wait for.
func (f fetcher) start(ids []string, failure *error) (reads []chan struct{}) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	s, c := &f.state, f.state.idle
	c.mu.Lock()
	defer c.mu.Unlock()
	var own []string
	done := make(chan struct{})
	for _, id := range ids {
		if s.Instances[id] != nil || c.use(id) != nil {
			continue
		}
		if c.reads[id] == nil {
			c.reads[id], own = done, append(own, id)
		}
		reads = append(reads, c.reads[id])
	}
	if own != nil {
		d, position, since := s.Deployment, s.Position, s.applied
		go func() { // it outlasts a request that gives up, so that the next one finds it done
			defer close(done)
			*failure = f.read(own, d, position, since)
		}()
	}
	return slices.Compact(reads)
}

func (f fetcher) read(ids []string, d *Deployment, position int64, since *appliedChanges) error {
	ctx, cancel := f.storeContext()
	defer cancel()
	loaded, err := f.Load(ctx, d, ids, position)
	f.mu.RLock()
	defer f.mu.RUnlock()
	s, c := &f.state, f.state.idle
	if err == nil && s.Deployment == d {
		for ; since.next != nil; since = since.next {
			bringForward(loaded, d, since.changes)
		}
		for _, id := range ids {
			if in := loaded[id]; in != nil && s.Instances[id] == nil {
				c.put(in, smallFamily)
				for _, member := range in.Family() {
					delete(loaded, member.ID())
				}
			}
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, id := range ids {
		delete(c.reads, id)
	}
	return err
}

// bringForward gives instances the changes that were applied while they were read. It leaves out those of which that
// could change the family or whether it is live, so they are read again.
func bringForward(loaded map[string]*Instance, d *Deployment, changes []store.Change) {
	if purges(changes) {
		clear(loaded)
	}
	for i := range changes {
		event := changes[i].Event
		if event == nil {
			continue
		}
		for _, in := range [...]*Instance{loaded[event.Instance], loaded[event.Parent]} {
			switch {
			case in == nil:
			case in.Live() || reshapes(event):
				for _, member := range in.Family() {
					delete(loaded, member.ID())
				}
			default:
				in.Append(d, event)
				for _, member := range in.Family() {
					member.version = event.Position
				}
			}
		}
	}
}

// reshapes reports whether an event could make an idle instance live, or join its family to another.
func reshapes(event *workflow.Record) bool {
	return event.Type == workflow.ProcessStarted || event.Parent != ""
}

// purges reports whether records have left the store with some changes.
func purges(changes []store.Change) bool {
	return slices.ContainsFunc(changes, func(c store.Change) bool { return c.Tick != nil && !c.Tick.PurgedUpTo.IsZero() })
}

// storeContext returns the context for work on the store that is finished even if the engine is closed meanwhile.
func (f fetcher) storeContext() (context.Context, context.CancelFunc) {
	ctx := context.WithoutCancel(f.ctx)
	if f.Store.Shared() { // only a network can hang, and with a deadline each statement needs a goroutine
		return context.WithTimeout(ctx, writeTimeout)
	}
	return ctx, func() {}
}

// loadAbsent returns the families of those instances that are not in [State.Instances]. It reads the few that whoever
// submitted an op has not fetched, such as one that has ended since.
func (w *writer) loadAbsent(ctx context.Context, ids []string) (map[string]*Instance, error) {
	ids = slices.DeleteFunc(ids, func(id string) bool { return w.state.Instances[id] != nil })
	if len(ids) == 0 {
		return nil, nil
	}
	found, missing := w.state.idle.families(ids)
	loaded, err := w.Load(ctx, w.state.Deployment, missing, w.state.Position)
	maps.Copy(found, loaded)
	return found, err
}

// loadFor returns the families that applying another server's changes needs. Once all live instances are in memory,
// any other is idle, and has no entries. So an event that leaves it idle calls for no read, unless the history takes it.
func (w *writer) loadFor(ctx context.Context, changes []store.Change, deploys bool) (map[string]*Instance, error) {
	h := w.state.Deployment.History
	all := deploys || !w.hasEveryLive.Load() || h != nil && h.ReadsLifeCycles()
	var ids []string
	for _, change := range changes {
		if event := change.Event; event != nil && w.state.Instances[event.Instance] == nil && (all || reshapes(event)) {
			ids = append(ids, event.Instance)
		}
		if event := change.Event; event != nil && event.Parent != "" && w.state.Instances[event.Parent] == nil {
			ids = append(ids, event.Parent)
		}
	}
	if purges(changes) { // the idle cache may have what is gone
		return w.Load(ctx, w.state.Deployment, ids, w.state.Position)
	}
	return w.loadAbsent(ctx, ids)
}

// takeIn makes an instance one of the state's, so that changes can be applied to it.
func (s *State) takeIn(in *Instance, changed *instanceChanges) {
	s.idle.remove(in.ID())
	s.Instances[in.ID()] = in
	changed.of(in).All, changed.of(in).wasIdle = in.Live(), in.Len() > 0
	s.Worklists.add(in)
}

// instanceFor returns the instance to which an event is applied, or nil if that is idle and not in memory.
func (s *State) instanceFor(event *workflow.Record, changed *instanceChanges) *Instance {
	if s.Instances[event.Instance] == nil {
		for _, member := range s.idle.remove(event.Instance) {
			s.takeIn(member, changed)
		}
	}
	return s.Instances[event.Instance]
}

// publish lets the reads under way know of changes that have been applied, and drops idle families that may be outdated.
func (s *State) publish(effects *Effects) {
	if len(effects.Changes) == 0 {
		return
	}
	*s.applied = appliedChanges{effects.Changes, &appliedChanges{}}
	s.applied = s.applied.next
	if effects.Deployed || purges(effects.Changes) {
		s.idle.clear()
	}
}
