package engine

import (
	"cmp"
	"context"
	"reflect"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// MaxSubstitutions is how many substitutions that have not ended one deputy can have.
const MaxSubstitutions = 100

// Substitutions say who stands in for whom.
type Substitutions struct{ Engine *Engine }

// Put adds a substitution, or replaces the one with its id.
func (all Substitutions) Put(ctx context.Context, s workflow.Substitution) (err error) {
	if err := cmp.Or(wellformed.ID("the substitution's id", s.ID), wellformed.ID("for", s.For), wellformed.ID("deputy", s.Deputy), checkPeriod(&s)); err != nil {
		return err
	}
	if len(s.Processes) > access.MaxBatch {
		return access.TooLarge.Errorf("processes has %d items, over the limit of %d", len(s.Processes), access.MaxBatch)
	}
	if s.Processes != nil && len(s.Processes) == 0 {
		return access.Invalid.Errorf("processes is empty; name some, or leave it out to cover all")
	}
	if s.Processes, err = wellformed.Names("processes", s.Processes); err != nil {
		return err
	}
	s.From, s.Until = s.From.UTC(), s.Until.UTC()
	return all.change(ctx, &store.Substitution{Substitution: s})
}

func checkPeriod(s *workflow.Substitution) error {
	switch {
	case s.For == s.Deputy:
		return access.Invalid.Errorf("for and deputy are the same person")
	case s.From.IsZero():
		return access.Invalid.Errorf("from is missing")
	case s.Until.IsZero():
		return access.Invalid.Errorf("until is missing")
	case !s.Until.After(s.From):
		return access.Invalid.Errorf("until must be later than from")
	case s.From.UTC().Year() < 0 || s.Until.UTC().Year() > 9999:
		return access.Invalid.Errorf("from and until must lie within the years 0 to 9999")
	}
	return nil
}

// Delete ends a substitution at once. What its deputy has done stays as it was done. Without such a one, it does nothing.
func (all Substitutions) Delete(ctx context.Context, id string) error {
	if err := wellformed.ID("the substitution's id", id); err != nil {
		return err
	}
	return all.change(ctx, &store.Substitution{Substitution: workflow.Substitution{ID: id}, Deleted: true})
}

func (all Substitutions) change(ctx context.Context, s *store.Substitution) error {
	return all.Engine.Submit(ctx, &Op{Plan: func(b *Batch) error {
		if len(b.subjects) > 0 {
			return ErrNextBatch
		}
		old := b.State.directory.substitution(s.ID)
		if s.Deleted && old == nil || old != nil && reflect.DeepEqual(*old, s.Substitution) {
			return nil
		}
		if err := b.checkSubstitution(s); err != nil {
			return err
		}
		b.Add(store.Change{Substitution: s})
		return nil
	}})
}

func (b *Batch) checkSubstitution(s *store.Substitution) error {
	d := b.State.Deployment
	for _, name := range s.Processes {
		if d.catalog.versions[name] == nil {
			return access.Unknown.Errorf("process %q is not in the project%s", name, suggest.Choices(name, d.processNames()))
		}
	}
	others := slices.DeleteFunc(b.State.directory.substitutionsOf(s.Deputy, b.State.Position), func(other workflow.Substitution) bool {
		return other.ID == s.ID || !other.Until.After(b.Now)
	})
	if len(others) >= MaxSubstitutions {
		return access.TooLarge.Errorf("%q is the deputy in %d substitutions that have not ended, which is the limit", s.Deputy, MaxSubstitutions)
	}
	return nil
}

// Get returns a substitution, whether or not it is in force.
func (all Substitutions) Get(ctx context.Context, id string) (workflow.Substitution, error) {
	if err := cmp.Or(wellformed.ID("the substitution's id", id), all.Engine.Current(ctx)); err != nil {
		return workflow.Substitution{}, err
	}
	var found *workflow.Substitution
	all.Engine.Read(func(s *State) { found = s.directory.substitution(id) })
	if err := all.Engine.Settled(ctx); err != nil || found == nil {
		return workflow.Substitution{}, cmp.Or(err, access.NotFound.Errorf("there is no substitution %q", id))
	}
	return *found, nil
}

// List returns, sorted by id, the first substitutions after an id that keep accepts.
func (all Substitutions) List(ctx context.Context, after string, limit int, keep func(*workflow.Substitution) bool) (list []workflow.Substitution, _ error) {
	if err := all.Engine.Current(ctx); err != nil {
		return nil, err
	}
	all.Engine.Read(func(s *State) {
		s.directory.substitutionIDs.Ascend(after, func(id string) bool {
			if found := s.directory.substitution(id); id != after && keep(found) {
				list = append(list, *found)
			}
			return len(list) < limit
		})
	})
	return list, all.Engine.Settled(ctx)
}
