package replay

import (
	"cmp"
	"maps"
	"slices"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/suggest"
)

// checkPeople warns of the roles and properties that duties need, and that the subjects lack.
func (s *setup) checkPeople() {
	starters := map[string]bool{}
	for _, c := range s.playedCases {
		starters[s.starters[c]] = true
	}
	delete(starters, "")
	for _, d := range s.duties {
		performers := map[string]bool{}
		for _, task := range d.tasks {
			maps.Copy(performers, s.performers[task])
		}
		if d.constraint != nil {
			s.checkConstraint(d, performers, starters)
		}
		for _, c := range d.conditions {
			for _, read := range c.Reads {
				switch read.Root {
				case decide.OfSubject:
					s.checkProperty(read.Key, read.Optional, performers)
				case decide.OfStarter:
					s.checkProperty(read.Key, read.Optional, starters)
				}
			}
		}
	}
}

func (s *setup) checkConstraint(d *duty, performers, starters map[string]bool) {
	if d.needsStarter {
		maps.Copy(performers, starters)
	}
	s.checkProperty(d.constraint.By, false, performers)
	if len(d.constraint.Including) > 0 {
		s.checkProperty("roles", false, performers)
	}
}

// checkProperty warns if nobody has a property, or if it has no default and some of the people lack it.
func (s *setup) checkProperty(name string, optional bool, people map[string]bool) {
	subjects := s.project.Subjects
	if name == "" || name == "id" {
		return
	}
	if len(subjects) == 0 {
		s.warnf("A duty reads people's %q, which a log does not have; give them with --subjects.", name)
		return
	}
	known := map[string]bool{"roles": true}
	for _, subject := range subjects {
		for property := range subject.Properties {
			known[property] = true
		}
	}
	lacking := slices.DeleteFunc(slices.Sorted(maps.Keys(people)), func(id string) bool {
		subject, listed := subjects[id]
		return subject.Properties[name] != nil || listed && name == "roles"
	})
	if !known[name] {
		s.warnf("No subject has the property %q%s", name, cmp.Or(suggest.Hint(name, slices.Sorted(maps.Keys(known))), "."))
	} else if len(lacking) > 0 && !optional {
		s.warnf("The subjects give no %q for %d of the %d people whom a duty asks about, such as %q.", name, len(lacking), len(people), lacking[0])
	}
}
