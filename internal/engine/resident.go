package engine

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// A resident is an instance in memory. A family is resident as a whole, for as long as one member is live;
// any other instance is read from the store when it is needed.
type resident struct {
	workflow.Instance
	// kin is shared by the members of a family, and nil for an instance on its own.
	kin *kin
	// version is the position of the last change that bears on decisions about it.
	version int64
	// purged is set if all that is left of it is a tombstone.
	purged bool
	// effect is set only while changes are applied.
	effect *effect
}

type kin struct {
	members []*resident
	family  workflow.Family // parallel to members
}

func (r *resident) members() []*resident {
	if r.kin == nil {
		return []*resident{r}
	}
	return r.kin.members
}

func (r *resident) family() workflow.Family {
	if r.kin == nil {
		return workflow.Family{&r.Instance}
	}
	return r.kin.family
}

func (r *resident) join(other *resident) {
	if r.kin == nil {
		r.kin = &kin{r.members(), r.family()}
	}
	if other.kin == r.kin {
		return
	}
	for _, member := range other.members() {
		member.kin = r.kin
		r.kin.members, r.kin.family = append(r.kin.members, member), append(r.kin.family, &member.Instance)
	}
}

func (r *resident) familyIsLive() bool {
	return r.Live() || slices.ContainsFunc(r.members(), func(m *resident) bool { return m.Live() })
}

func (r *resident) taskScene(c catalog, id string, task *workflow.Task) evaluate.Scene {
	return evaluate.TaskScene(r.family(), &r.Instance, id, task, c.isSpanned(&r.Instance, task))
}

// load reads instances, with their families, as they were at a position. An unknown one comes back empty.
func (e *Engine) load(ctx context.Context, c catalog, ids []string, position int64) (map[string]*resident, error) {
	loaded := map[string]*resident{}
	var starts []*workflow.Record
	for len(ids) > 0 {
		records := make(map[string][]*workflow.Record, len(ids))
		for _, id := range ids {
			records[id], loaded[id] = nil, &resident{Instance: workflow.Instance{ID: id}}
		}
		changes, err := e.store.Find(ctx, store.Events, slices.Collect(maps.Keys(records)), position)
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
			loaded[id].Append(c.definition, history...)
		}
	}
	for _, start := range starts {
		loaded[start.Parent].join(loaded[start.Instance])
	}
	for _, start := range starts {
		if loaded[start.Instance].kin != nil {
			loaded[start.Instance].version, loaded[start.Parent].version = position, position
		}
	}
	return loaded, nil
}

// loadAbsent is for the writer: it reads those of the instances that are not resident.
func (e *Engine) loadAbsent(ctx context.Context, ids []string) (map[string]*resident, error) {
	ids = slices.DeleteFunc(ids, func(id string) bool { return e.residents[id] != nil })
	if len(ids) == 0 {
		return nil, nil
	}
	return e.load(ctx, e.edition.Load().catalog, ids, e.position)
}

// view calls read with an instance and the edition, as they are at one moment. The instance must not be kept.
// Before it, and under the same lock, it calls begin.
func (e *Engine) view(ctx context.Context, id string, begin func(*edition), read func(*edition, *resident)) error {
	e.mu.RLock()
	ed, position, r := e.edition.Load(), e.position, e.residents[id]
	if begin != nil {
		begin(ed)
	}
	if r != nil {
		defer e.mu.RUnlock()
		read(ed, r)
		return nil
	}
	e.mu.RUnlock()
	if id == "" {
		read(ed, &resident{})
		return nil
	}
	loaded, err := e.load(ctx, ed.catalog, []string{id}, position)
	if err == nil {
		read(ed, loaded[id])
	}
	return err
}

// admitLive takes in the uses and the instances that were live at the start, a few at a time, between other writes.
func (e *Engine) admitLive() {
	const chunk, pause = 256, time.Second
	for {
		ids, err := e.store.Live(e.ctx)
		if err == nil {
			ids, err = e.admitUses(ids)
		}
		for some := range slices.Chunk(ids, chunk) {
			if err == nil {
				err = e.submit(e.ctx, &op{instances: some})
			}
		}
		if err == nil {
			close(e.loaded)
			return
		}
		select {
		case <-e.ctx.Done():
			return
		case <-time.After(pause):
			e.options.Log.Warn("loading the live instances again", "error", err)
		}
	}
}
