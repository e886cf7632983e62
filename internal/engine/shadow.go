package engine

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// A Shadow is a private state under one project of a [Trial]. It moves forward through the log, with the whole directory
// and history, but only the instances that it was last given. Nobody else sees it, so it needs no lock.
type Shadow struct {
	Deployment *Deployment

	state State
	now   time.Time
	// people has the changes to the directory that are still to come.
	people []store.Change
	// unfolded has, under the id of each member, the records of a family that are not folded yet.
	unfolded map[string]*familyRecords
}

// shadowAttempts bounds how often the state for a question is taken again after OPA has worked out what was pending.
const shadowAttempts = 16

func (s *Shadow) use(families []familyRecords) {
	s.state.Instances, s.unfolded = map[string]*Instance{}, map[string]*familyRecords{}
	for _, family := range families {
		for _, r := range family {
			s.unfolded[r.Instance] = &family
			if r.Parent != "" {
				s.unfolded[r.Parent] = &family
			}
		}
	}
}

// Advance moves the shadow to a position and a time. The changes are those since the last call. Only the history needs
// them, and if it reads life cycles, the shadow must have their instances.
func (s *Shadow) Advance(changes []store.Change, position int64, now time.Time) {
	state, d := &s.state, s.Deployment
	state.Position, s.now = position, now
	for ; len(s.people) > 0 && s.people[0].Position <= position; s.people = s.people[1:] {
		change := s.people[0]
		if change.Subject != nil {
			state.subjects[change.Subject.ID] = change
		}
		for _, id := range state.directory.add(change) {
			d.putSubject(state.given(id), change.Position)
		}
	}
	if d.History == nil {
		return
	}
	var changed instanceChanges
	for i := 0; i < len(changes) && d.History.ReadsLifeCycles(); i++ {
		if event := changes[i].Event; event != nil {
			ic := changed.of(s.Instance(event.Instance))
			ic.records = append(ic.records, event)
		}
	}
	effects := Effects{Changes: append(slices.Clip(changes), store.Change{Tick: &store.Tick{At: now}})}
	state.applyToHistory(changed, func() time.Time { return now }, &effects)
	for _, ic := range changed {
		ic.instance.change = nil
	}
}

// Instance returns an instance as it is at the shadow's position. One that the shadow was not given has no records.
func (s *Shadow) Instance(id string) *Instance {
	rest := s.unfolded[id]
	if rest == nil {
		return newInstance(id)
	}
	due := map[*Instance][]*workflow.Record{}
	for ; len(*rest) > 0 && (*rest)[0].Position <= s.state.Position; *rest = (*rest)[1:] {
		r := (*rest)[0]
		in := s.member(r.Instance)
		due[in] = append(due[in], r)
		if r.Parent != "" {
			s.member(r.Parent).join(in)
		}
	}
	for in, records := range due {
		in.Append(s.Deployment, records...)
		if in.family != nil {
			in.family.forget()
		}
	}
	return s.member(id)
}

func (s *Shadow) member(id string) *Instance {
	if s.state.Instances[id] == nil {
		s.state.Instances[id] = newInstance(id)
	}
	return s.state.Instances[id]
}

// Ask takes the state for a normalized request, as a perform would at the shadow's position and time. If the request is
// for a business object and names no instance, only the given instances are tried.
func (s *Shadow) Ask(ctx context.Context, r *access.Request, among []string) (*Question, error) {
	key, state := cache.KeyOf(&r.Resource), s.state
	anyInstance := key.Kind == cache.Objects && key.Instance == ""
	state.Instances, state.Worklists = map[string]*Instance{}, Worklists{}
	for _, id := range among {
		in := s.Instance(id)
		state.Instances[id] = in
		for _, task := range in.Active() {
			listingsOf(task, func(l listing) { state.Worklists.put(l, listed{in, task}) })
		}
	}
	for range shadowAttempts {
		q := newQuestion(r, s.now)
		q.begin(&state, anyInstance)
		if !anyInstance {
			q.addNamed(&state, s.Instance(key.Instance), key)
		}
		if q.pending == nil {
			return q, nil
		}
		if err := q.pending.run(ctx); err != nil {
			return nil, err
		}
	}
	return nil, errKeptChanging
}

// RestsOnSamePeople reports whether two questions that differ only in their deployments have found the same in the directory.
func (q *Question) RestsOnSamePeople(other *Question) bool {
	if decide.OverrideReason(&q.Request) != "" || len(q.sources)+len(other.sources) > 0 { // those look up more than they note
		return false
	}
	if q.looksAhead() || other.looksAhead() { // that reads the whole directory
		return false
	}
	return slices.EqualFunc(q.people, other.people, func(a, b lookedUp) bool { return a.id == b.id && SameEntry(a.entry, b.entry) })
}

func (q *Question) looksAhead() bool {
	return slices.ContainsFunc(q.scopes, func(s *scope) bool { return s.foresight != nil })
}

// SameEntry reports whether two entries of the directory, which may be nil, say the same.
func SameEntry(a, b *decide.Subject) bool {
	if a == nil || b == nil {
		return a == b
	}
	other := *b
	other.Version, other.Until = a.Version, a.Until
	return reflect.DeepEqual(a, &other)
}

// Scene returns the scene in which [Shadow.Bars] asks about a task. An error bars everyone.
func (s *Shadow) Scene(ctx context.Context, in *Instance, task *workflow.Task) (evaluate.Scene, error) {
	for range shadowAttempts {
		var later pending
		scene := s.Deployment.taskScene(in, task.ID, task, false, &later)
		if later == nil {
			return scene.IgnoringQuorums(), nil
		}
		if err := later.run(ctx); err != nil {
			return scene, err
		}
	}
	return evaluate.Scene{}, errKeptChanging
}

// Bars returns what keeps someone from holding a task, which is nothing if they may. Of a claimed task, ask only about the
// owner. [Shadow.Scene] must have succeeded for the task.
func (s *Shadow) Bars(ctx context.Context, in *Instance, task *workflow.Task, id string) ([]access.Reason, error) {
	for range shadowAttempts {
		stranding := s.state.AskStranding(in, task, s.now, id, 1)
		if stranding.pending != nil { // a result has had to make room for others
			if err := stranding.pending.run(ctx); err != nil {
				return nil, err
			}
			continue
		}
		decision, err := stranding.questions[0].Decide(ctx)
		if !errors.Is(err, ErrAskAgain) {
			return slices.DeleteFunc(slices.Clone(decision.Reasons()), func(reason access.Reason) bool { return !bars(reason) }), err
		}
	}
	return nil, errKeptChanging
}

// Tasks yields those of every version of every process that an instance may follow.
func (s *Shadow) Tasks(yield func(*workflow.TaskDefinition) bool) { s.Deployment.catalog.tasks(yield) }
