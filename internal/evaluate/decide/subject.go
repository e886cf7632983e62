package decide

import (
	"slices"
	"time"

	"github.com/forecheck/forecheck/internal/input/spelling"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow"
)

// A Subject is an entry of the directory. It is never changed once it is stored.
type Subject struct {
	ID         string            `json:"id"`
	Type       string            `json:"type,omitempty"`  // empty if only event rules know the subject
	Roles      []string          `json:"roles,omitempty"` // sorted, the inherited ones included
	Properties access.Properties `json:"properties,omitempty"`
	Deleted    bool              `json:"deleted,omitzero"`
	// Excluded has, sorted, the roles that one of the subject's own excludes.
	Excluded []string `json:"excluded,omitempty"`
	// Former is what a deleted subject last was.
	Former *Subject `json:"former,omitzero"`
	// Substitutions are those in which the subject is the deputy, sorted by whom they are for.
	Substitutions []workflow.Substitution `json:"substitutions,omitempty"`
	// Effects are those of the project's event rules; Roles reflects them already. They hold until a time, if that is set.
	Effects []Effect  `json:"effects,omitempty"`
	Until   time.Time `json:"until,omitzero"`
	// Version is the position in the store's log from which on this is true.
	Version int64 `json:"version,omitzero"`
}

// IsListed reports whether an entry, which may be nil, is that of someone whom the directory has.
func (s *Subject) IsListed() bool { return s != nil && s.Type != "" && !s.Deleted }

// AsStarter returns what conditions and rules see of an entry, which may be nil, if it is that of an instance's starter.
func (s *Subject) AsStarter() *Subject {
	switch {
	case s == nil || s.Type == "" && len(s.Roles) == 0 && !s.Deleted:
		return nil
	case s.Deleted:
		return s.Former
	}
	return s
}

// A Standing is what the directory says about the subject of one request.
type Standing struct {
	// Entry is nil if the directory has nothing that applies.
	Entry *Subject
	// Outsider is set if the subject gets none of the library's grants.
	Outsider bool
	// Barred is set if the project's rules grant it nothing either: it was deleted, or its type is not
	// that of its entry.
	Barred bool

	// A memory sets these, so that most checks need not follow Entry. Plain means a user who was not deleted, who is
	// nobody's deputy, and on whom no event rule has an effect.
	plain bool
	// hash is that of the id's spelling, if plain is set.
	hash  uint32
	roles uint64
}

// StandingOf returns the standing of a subject of the given type. The entry is nil if the directory lacks it.
func StandingOf(entry *Subject, subjectType string) Standing {
	if subjectType == "" {
		subjectType = access.User
	}
	switch {
	case entry == nil:
		return Standing{Outsider: subjectType != access.User}
	case entry.Type == "" && !entry.Deleted:
		return Standing{Entry: entry, Outsider: subjectType != access.User}
	case entry.Deleted || entry.Type != subjectType:
		return Standing{Outsider: true, Barred: true}
	}
	return Standing{Entry: entry}
}

// RecipientStanding is the standing of a subject that is named by its id alone.
func RecipientStanding(entry *Subject) Standing {
	if entry == nil {
		return Standing{}
	}
	return StandingOf(entry, entry.Type)
}

// Roles returns the roles that the subject holds.
func (s Standing) Roles() []string {
	if s.Entry == nil {
		return nil
	}
	return s.Entry.Roles
}

// HoldsAny reports whether the subject holds one of the roles.
func (s Standing) HoldsAny(roles []string) bool {
	held := s.Roles()
	for _, role := range roles {
		if contains(held, role) {
			return true
		}
	}
	return false
}

func contains(sorted []string, name string) bool {
	if len(sorted) <= 8 {
		return slices.Contains(sorted, name)
	}
	_, found := slices.BinarySearch(sorted, name)
	return found
}

// A Class is all that the policy library needs to know about a subject's roles.
type Class uint8

// Candidate and Manager combine as bits. Outsider stands alone.
const (
	Candidate Class = 1
	Manager   Class = 2
	Outsider  Class = 4
	Classes         = 5
)

// class matches a subject's roles against those of a scope. It is the quick twin of policies/people.rego.
func (s *Scope) class(subject string, standing *Standing) (class Class) {
	if standing.Outsider {
		return Outsider
	}
	candidate, manager := standing.roles&s.roles != 0, standing.roles&s.managers != 0
	if !standing.plain || s.roles&numbered == 0 {
		candidate = standing.HoldsAny(s.Table.Roles) || contains(s.Table.Users, subject)
		manager = standing.HoldsAny(s.Table.Managers)
	}
	if candidate {
		class = Candidate
	}
	if manager {
		class |= Manager
	}
	return class
}

// row returns the row of a subject, mostly without a look at the table. It is nil if the cache cannot tell.
func (q *Question) row(s *Scope, subject string, standing *Standing) *Row {
	hash := standing.hash
	if !standing.plain {
		hash = spelling.Hash(subject)
	}
	if s.others != nil && s.named&bitOf(hash) == 0 {
		return s.others
	}
	var crowd *Crowd
	if s.hasCrowd() {
		found := q.memory.entries.Get(s.Table.Sharing.Key)
		if found == nil || found.Version > q.shown {
			return nil
		}
		crowd = found.Value.entry.Crowd
	}
	row, alike := s.Table.row(crowd, subject, hash)
	if alike {
		return nil
	}
	return row
}

// row returns the row of a subject, and whether the table or its crowd has another id that may be the same person.
func (t *Table) row(crowd *Crowd, subject string, hash uint32) (_ *Row, alike bool) {
	row := t.Others
	if crowd != nil {
		var member *Listed[int]
		member, alike = crowd.roster.find(subject, hash)
		if member != nil && member.Value >= len(t.Sharing.Rows) {
			return nil, true
		}
		if member != nil {
			row = t.Sharing.Rows[member.Value]
		}
	}
	named, namedAlike := t.Named.find(subject, hash)
	if named != nil {
		row = named.Value
	}
	return row, alike || namedAlike
}

// Subject returns the subject that has this standing when it is named by its id alone.
func (s Standing) Subject(id string) access.Subject {
	if s.Entry == nil || s.Entry.Type == "" {
		return access.Subject{Type: access.User, ID: id}
	}
	return access.Subject{Type: s.Entry.Type, ID: id}
}
