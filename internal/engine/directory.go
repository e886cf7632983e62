package engine

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/packed"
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
	if entry.Properties, err = packed.Normal(entry.Properties); err != nil {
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
	return e.Submit(ctx, &Op{Plan: func(b *Batch) error {
		if err := b.State.Deployment.roles().check(subject.Entry.Roles); err != nil {
			return err
		}
		if slices.Contains(b.subjects, subject.ID) || !isSame(b.State.subjects[subject.ID].Subject, subject) {
			b.Add(store.Change{Subject: subject})
		}
		return nil
	}})
}

// isSame reports whether a change to a subject repeats the one before, which may be nil.
func isSame(before, s *store.Subject) bool {
	return before != nil && before.Deleted == s.Deleted && before.Entry.Type == s.Entry.Type && slices.Equal(before.Entry.Roles, s.Entry.Roles) &&
		maps.EqualFunc(before.Entry.Properties, s.Entry.Properties, packed.Equal)
}

// fillDirectory gives a new deployment its subjects: the project's seed, the changes that hide it, and those whom
// only event rules or substitutions know.
func (d *Deployment) fillDirectory(changes map[string]store.Change) {
	for id, seed := range d.Project.Subjects {
		if _, hidden := changes[id]; !hidden {
			d.putSubject(&store.Subject{ID: id, Entry: seed}, d.Position)
		}
	}
	for _, change := range changes {
		d.putSubject(change.Subject, change.Position)
	}
	addUnlisted := func(id string) {
		if d.Memory.Subject(id) == nil {
			d.putSubject(d.givenOf(id), d.Position)
		}
	}
	if d.History != nil {
		d.History.Subjects(addUnlisted)
	}
	for id := range d.directory.byDeputy {
		addUnlisted(id)
	}
}

// given returns a subject as the API or else the project has given it.
func (s *State) given(id string) *store.Subject {
	if change, changed := s.subjects[id]; changed {
		return change.Subject
	}
	profile, seeded := s.Deployment.Project.Subjects[id]
	return &store.Subject{ID: id, Entry: profile, Unlisted: !seeded}
}

// putSubject works out a subject's inherited roles and the effects of event rules, and returns its new entry.
func (d *Deployment) putSubject(s *store.Subject, position int64) *decide.Subject {
	if old := d.Memory.Subject(s.ID); old != nil {
		for _, role := range old.Roles {
			delete(d.members[role], s.ID)
			if len(d.members[role]) == 0 {
				delete(d.members, role)
			}
		}
	}
	now, conflicts := d.roles().standingOf(s, d.History)
	delete(d.Conflicts, s.ID)
	if conflicts != nil {
		d.Conflicts[s.ID] = conflicts
	}
	if d.hasEventRules() {
		delete(d.lapses, s.ID)
		d.given[s.ID] = s
		if !now.Until.IsZero() {
			d.lapses[s.ID] = now.Until
			d.nextTimer.Store(min(d.nextTimer.Load(), now.Until.UnixNano()))
		}
	}
	roles, kind := now.Roles, cmp.Or(s.Entry.Type, access.User)
	if s.Unlisted {
		kind = ""
	}
	for _, role := range roles {
		if d.members[role] == nil {
			d.members[role] = map[string]struct{}{}
		}
		d.members[role][s.ID] = struct{}{}
	}
	entry := &decide.Subject{
		ID: s.ID, Type: kind, Roles: roles, Properties: s.Entry.Properties,
		Deleted: s.Deleted, Version: max(position, d.directory.deputyChanged[s.ID]), Effects: now.Effects, Until: now.Until,
		Substitutions: d.directory.substitutionsOf(s.ID, math.MaxInt64), Excluded: d.roles().excludedBy(roles),
	}
	if s.Deleted {
		entry.Former = d.formerly(s.ID, math.MaxInt64)
	}
	if d.damageOf(s.ID) != nil {
		entry.Until = expired
	}
	d.Memory.PutSubject(entry)
	d.people.Set(s.ID, entry)
	d.last.view = nil
	return entry
}

// givenOf returns a subject as it is before event rules. One that only events name has nothing.
func (d *Deployment) givenOf(id string) *store.Subject {
	return cmp.Or(d.given[id], &store.Subject{ID: id, Unlisted: true})
}

// People yields who holds one of the roles or is one of the users, some perhaps twice. The caller holds the engine's lock.
func (d *Deployment) People(roles, users []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, id := range users {
			if entry := d.Memory.Subject(id); (entry == nil || !entry.Deleted) && !yield(id) {
				return
			}
		}
		for _, role := range roles {
			for id := range d.members[role] {
				if !yield(id) {
					return
				}
			}
		}
	}
}

// Given returns the subjects that another project would have on this server, less those that are deleted.
func (s *State) Given(p *project.Project) map[string]project.Subject {
	all := map[string]project.Subject{}
	maps.Copy(all, p.Subjects)
	for id, change := range s.subjects {
		all[id] = change.Subject.Entry
		if change.Subject.Deleted {
			delete(all, id)
		}
	}
	return all
}

// StoredRoles returns the roles that a subject was given, by the API or else by the project.
func (s *State) StoredRoles(id string) []string { return s.given(id).Entry.Roles }
