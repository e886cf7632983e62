package engine

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// A Trial sets a project beside the one in effect, without deploying it. It changes nothing in the engine, and is not
// safe for concurrent use.
type Trial struct {
	// Shadows has the project in effect, and then the one on trial.
	Shadows [2]*Shadow
	// Position and Now say when the trial began. It sees no later change. Instances is about how many were running.
	Position  int64
	Now       time.Time
	Instances int

	engine *Engine
	live   *Deployment
	// after is the last running instance that was taken, and taken has the later ones that went with a relative.
	after string
	taken map[string]bool
}

// familyRecords are the records of one family of instances.
type familyRecords []*workflow.Record

// NewTrial compiles a project as deploying it now would.
func NewTrial(ctx context.Context, e *Engine, p *project.Project) (_ *Trial, err error) {
	if err := e.Complete(ctx); err != nil {
		return nil, err
	}
	t := &Trial{engine: e, taken: map[string]bool{}}
	e.Read(func(s *State) {
		t.live, t.Position, t.Now, t.Instances = s.Deployment, s.Position, e.Options.Clock(), len(s.Instances)
	})
	people := t.live.directory.changesUpTo(t.Position)
	for i, one := range [...]*project.Project{t.live.Project, p} {
		if t.Shadows[i], err = t.newShadow(ctx, one, people); err != nil {
			return nil, err
		}
	}
	if e.Deployment() != t.live {
		return nil, access.Conflict.Errorf("version %s has just taken effect; try again", e.Deployment().Version)
	}
	return t, e.Node.Await(ctx, t.Position)
}

func (t *Trial) newShadow(ctx context.Context, p *project.Project, people []store.Change) (*Shadow, error) {
	d, err := t.engine.compile(ctx, p)
	if err != nil {
		return nil, err
	}
	d.Position, d.directory = t.Position+1, newDirectoryLog()
	if err := t.engine.prepare(ctx, d, []Deployed{{d.Position, p}}, 0); err != nil {
		return nil, err
	}
	d.fillDirectory(nil)
	state := State{Deployment: d, subjects: map[string]store.Change{}, directory: d.directory}
	return &Shadow{Deployment: d, state: state, people: people}, nil
}

// changesUpTo returns the changes to subjects and substitutions up to a position, in order.
func (l *directoryLog) changesUpTo(position int64) []store.Change {
	l.mu.RLock()
	lists := slices.AppendSeq(slices.Collect(maps.Values(l.subjects)), maps.Values(l.substitutions))
	l.mu.RUnlock() // a list only grows, so these parts of them stay as they are
	all := slices.DeleteFunc(slices.Concat(lists...), func(c store.Change) bool { return c.Position > position })
	slices.SortStableFunc(all, func(a, b store.Change) int { return cmp.Compare(a.Position, b.Position) })
	return all
}

// UseStored gives the shadows the families of some instances, as the store has them up to a position. It returns those
// of the instances that have been purged.
func (t *Trial) UseStored(ctx context.Context, ids []string, position int64) (purged map[string]bool, _ error) {
	loaded, err := t.engine.Load(ctx, t.live, ids, position)
	if err != nil {
		return nil, err
	}
	purged = map[string]bool{}
	var families []familyRecords
	for id, in := range loaded {
		if in.purged {
			purged[id] = true
		}
		if members := in.Family(); members[0] == in {
			families = append(families, recordsOf(members))
		}
	}
	t.use(families)
	return purged, nil
}

// UseRunning gives the shadows the next few running instances, with their families, and returns their ids. It returns
// none once it has been through all.
func (t *Trial) UseRunning() (ids []string) {
	const recordsAtOnce = 1024 // so that the engine's lock is held only for a moment
	var families []familyRecords
	t.engine.Read(func(s *State) {
		records := 0
		for in := range s.Running("", t.after) {
			t.after = in.ID()
			if t.taken[in.ID()] {
				delete(t.taken, in.ID())
				continue
			}
			for _, member := range in.Family() {
				if member.Live() && member.ID() >= in.ID() {
					ids, t.taken[member.ID()] = append(ids, member.ID()), true
				}
			}
			delete(t.taken, in.ID())
			family := recordsOf(in.Family())
			families, records = append(families, family), records+len(family)
			if records >= recordsAtOnce {
				return
			}
		}
	})
	t.use(families)
	return ids
}

func (t *Trial) use(families []familyRecords) {
	for _, family := range families {
		slices.SortFunc(family, func(a, b *workflow.Record) int { return cmp.Compare(a.Position, b.Position) })
	}
	for _, shadow := range t.Shadows {
		shadow.use(families)
	}
}

// HasSameHistory reports whether event sets and event rules come out the same in both projects.
func (t *Trial) HasSameHistory() bool {
	present, next := t.Shadows[0].Deployment, t.Shadows[1].Deployment
	return present.History == nil && next.History == nil || present.hasHistoryOf(next)
}

// Holding returns a context in which rules make each call of an outside service once, so that both shadows get one answer.
func (t *Trial) Holding(ctx context.Context) context.Context {
	if t.engine.parts.Holding == nil {
		return ctx
	}
	return cmp.Or(t.engine.parts.Holding(ctx), ctx)
}

// GiveWay lets real requests go first.
func (t *Trial) GiveWay() { preEvaluator{t.engine}.giveWay() }
