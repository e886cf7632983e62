package engine

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"reflect"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
)

// PutSubject adds a subject to the directory or replaces it.
func (e *Engine) PutSubject(ctx context.Context, id string, entry project.Subject) (err error) {
	if entry.Type != "" {
		if err := wellformed.ID("type", entry.Type); err != nil {
			return err
		}
	}
	if len(entry.Roles) > access.MaxBatch {
		return access.TooLarge.Errorf("roles has %d items, over the limit of %d", len(entry.Roles), access.MaxBatch)
	}
	if entry.Roles, err = wellformed.Names("roles", entry.Roles); err != nil {
		return err
	}
	if entry.Properties, err = entry.Properties.Clone(); err != nil {
		return fmt.Errorf("properties %w", err)
	}
	return e.changeSubject(ctx, &store.Subject{ID: id, Entry: entry})
}

// DeleteSubject takes every grant from a subject, until it is put again.
func (e *Engine) DeleteSubject(ctx context.Context, id string) error {
	return e.changeSubject(ctx, &store.Subject{ID: id, Deleted: true})
}

func (e *Engine) changeSubject(ctx context.Context, subject *store.Subject) error {
	if err := wellformed.ID("the subject's id", subject.ID); err != nil {
		return err
	}
	return e.submit(ctx, &op{plan: func(b *batch) error {
		if slices.Contains(b.subjects, subject.ID) || !reflect.DeepEqual(e.overrides[subject.ID].Subject, subject) {
			b.add(store.Change{Subject: subject})
			b.subjects = append(b.subjects, subject.ID)
		}
		return nil
	}})
}

// Subject returns the directory's entry for an id, with inherited roles.
func (e *Engine) Subject(ctx context.Context, id string) (*decide.Subject, error) {
	if err := wellformed.ID("the subject's id", id); err != nil {
		return nil, err
	}
	if err := e.current(ctx); err != nil {
		return nil, err
	}
	subject := e.edition.Load().memory.Subject(id)
	if err := e.awaitAll(ctx); err != nil {
		return nil, err
	}
	if subject == nil || subject.Deleted {
		return nil, access.NotFound.Errorf("the directory has no subject %q", id)
	}
	return subject, nil
}

// putSubject outdates no entry: entries say which roles count, and a check looks up who holds them.
func (ed *edition) putSubject(s *store.Subject, position int64) {
	if old := ed.memory.Subject(s.ID); old != nil {
		for _, role := range old.Roles {
			if delete(ed.members[role], s.ID); len(ed.members[role]) == 0 {
				delete(ed.members, role)
			}
		}
	}
	now := history.Standing{Roles: ed.withImplied(s.Entry.Roles)}
	if ed.history != nil && len(ed.history.Rules) > 0 {
		if delete(ed.lapses, s.ID); !s.Deleted {
			now = ed.history.StandingOf(s.ID, s.Entry.Roles, ed.withImplied)
		}
		if ed.given[s.ID] = s; !now.Until.IsZero() {
			ed.lapses[s.ID] = now.Until
			ed.due.Store(min(ed.due.Load(), now.Until.UnixNano()))
		}
	}
	roles, kind := now.Roles, cmp.Or(s.Entry.Type, access.User)
	if s.Unlisted {
		kind = ""
	}
	for _, role := range roles {
		if ed.members[role] == nil {
			ed.members[role] = map[string]struct{}{}
		}
		ed.members[role][s.ID] = struct{}{}
	}
	ed.memory.PutSubject(&decide.Subject{
		ID: s.ID, Type: kind, Roles: roles, Properties: s.Entry.Properties,
		Deleted: s.Deleted, Version: position, Effects: now.Effects, Until: now.Until,
	})
}

// givenOf returns a subject as it is before event rules. One that only events name has nothing.
func (ed *edition) givenOf(id string) *store.Subject {
	return cmp.Or(ed.given[id], &store.Subject{ID: id, Unlisted: true})
}

func (ed *edition) withImplied(given []string) []string {
	roles := slices.Clone(given)
	for _, role := range given {
		roles = append(roles, ed.implied[role]...)
	}
	slices.Sort(roles)
	return slices.Compact(roles)
}

// people yields who holds one of the roles or is one of the users, some perhaps twice. The caller holds mu.
func (ed *edition) people(roles, users []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, id := range users {
			if entry := ed.memory.Subject(id); (entry == nil || !entry.Deleted) && !yield(id) {
				return
			}
		}
		for _, role := range roles {
			for id := range ed.members[role] {
				if !yield(id) {
					return
				}
			}
		}
	}
}
