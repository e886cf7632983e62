package engine_test

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

// A modelDirectory has the people at one time. Each record keeps a copy of the one that it met.
type modelDirectory struct {
	seed    *project.Project
	changed map[string]*project.Subject
	// deleted has each deleted subject as they last were.
	deleted       map[string]modelSubject
	substitutions map[string]workflow.Substitution
}

func (d modelDirectory) clone() modelDirectory {
	return modelDirectory{d.seed, maps.Clone(d.changed), maps.Clone(d.deleted), maps.Clone(d.substitutions)}
}

func (d modelDirectory) deleteSubject(id string) {
	d.deleted[id] = d.starter(id)
	d.changed[id] = nil
}

type modelSubject struct {
	id       string
	barred   bool // deleted, or of another type
	stranger bool // the directory has never had it
	roles    []string
	// stored are the directory's properties, which duties read. Rules also see those of the request.
	stored, properties access.Properties
}

func (s modelSubject) holds(roles []string) bool {
	return !s.barred && slices.ContainsFunc(roles, func(role string) bool { return slices.Contains(s.roles, role) })
}

func (d modelDirectory) subject(asker access.Subject) modelSubject {
	entry, known := d.entry(asker.ID)
	s := modelSubject{id: asker.ID, stranger: !known, properties: access.Properties{}}
	maps.Copy(s.properties, asker.Properties)
	if s.barred = entry == nil || cmp.Or(asker.Type, access.User) != cmp.Or(entry.Type, access.User); s.barred {
		return s
	}
	s.stored = entry.Properties
	maps.Copy(s.properties, entry.Properties)
	excluded := d.excluded(entry.Roles)
	for _, role := range entry.Roles {
		brought := d.brought(role)
		if !slices.ContainsFunc(brought, func(role string) bool { return slices.Contains(excluded, role) }) {
			s.roles = propSorted(append(s.roles, brought...)...)
		}
	}
	return s
}

// brought returns some roles and all that they inherit.
func (d modelDirectory) brought(given ...string) []string {
	roles := slices.Clone(given)
	for i := 0; i < len(roles); i++ {
		for _, role := range d.seed.Inherits[roles[i]] {
			if !slices.Contains(roles, role) {
				roles = append(roles, role)
			}
		}
	}
	return roles
}

// excluded returns those of the roles that some given ones bring which exclude another of them, or are excluded by one.
func (d modelDirectory) excluded(given []string) (roles []string) {
	for _, a := range d.brought(given...) {
		for _, b := range d.brought(given...) {
			if slices.Contains(d.seed.Excludes[a], b) {
				roles = append(roles, a, b)
			}
		}
	}
	return roles
}

// named is the subject with an id, whatever its type.
func (d modelDirectory) named(id string) modelSubject {
	if entry, _ := d.entry(id); entry != nil {
		return d.subject(access.Subject{Type: entry.Type, ID: id})
	}
	return d.subject(access.Subject{ID: id})
}

// starter is named, but gives a deleted subject as they last were.
func (d modelDirectory) starter(id string) modelSubject {
	if entry, _ := d.entry(id); entry == nil {
		return d.deleted[id]
	}
	return d.named(id)
}

// entry is nil for a deleted subject.
func (d modelDirectory) entry(id string) (_ *project.Subject, known bool) {
	if entry, changed := d.changed[id]; changed {
		return entry, true
	}
	seed, known := d.seed.Subjects[id]
	return &seed, known
}

// deputiesOf returns who is someone's deputy in some substitution, in force or not.
func (d modelDirectory) deputiesOf(id string) (deputies []string) {
	for _, s := range propValues(d.substitutions) {
		if s.For == id {
			deputies = append(deputies, s.Deputy)
		}
	}
	return deputies
}

// samePerson knows the one other spelling that the generated events use.
func (d modelDirectory) samePerson(a, b string) bool {
	listed := func(id string) bool {
		entry, known := d.entry(id)
		return known && entry != nil
	}
	return a == b || strings.EqualFold(a, b) && (!listed(a) || !listed(b))
}
