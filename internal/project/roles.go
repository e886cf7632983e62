package project

import (
	"maps"
	"slices"

	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

// A Conflict is two roles that exclude each other, in order of their names.
type Conflict [2]string

// Conflicts returns, sorted, those among some sorted roles, which must include the inherited ones.
func (p *Project) Conflicts(roles []string) (conflicts []Conflict) {
	for i := 0; i < len(roles) && len(p.Excludes) > 0; i++ {
		for _, other := range p.Excludes[roles[i]] {
			if _, held := slices.BinarySearch(roles, other); held {
				conflicts = append(conflicts, Conflict{min(roles[i], other), max(roles[i], other)})
			}
		}
	}
	slices.SortFunc(conflicts, func(a, b Conflict) int { return slices.Compare(a[:], b[:]) })
	return slices.Compact(conflicts)
}

// withInherited returns, sorted, some roles and all that they bring.
func (p *Project) withInherited(roles []string) []string {
	all := closure(roles, func(role string) []string { return p.Inherits[role] })
	slices.Sort(all)
	return all
}

// readRoles reads roles.yaml.
func (l *loader) readRoles(n yamlfile.Node) {
	l.project.Inherits, l.project.Excludes, l.rolePlaces = map[string][]string{}, map[string][]string{}, map[string]yamlfile.Node{}
	for role, value := range n.Pairs() {
		into := func(lists map[string][]string) func(yamlfile.Node) {
			return func(n yamlfile.Node) {
				if roles := n.Names(); len(roles) > 0 {
					lists[role.Name()] = roles
				}
			}
		}
		l.rolePlaces[role.Name()] = role
		value.Fields(yamlfile.Fields{"inherits": into(l.project.Inherits), "excludes": into(l.project.Excludes)})
	}
}

// lintExclusions finds the roles and the subjects that bring two roles which exclude each other.
func (l *loader) lintExclusions(holders map[string][]string) {
	p := &l.project
	if len(p.Excludes) == 0 {
		return
	}
	conflictsOf := func(roles ...string) []Conflict { return p.Conflicts(p.withInherited(roles)) }
	for role, place := range l.rolePlaces {
		switch conflicts := conflictsOf(role); {
		case slices.Contains(p.Excludes[role], role):
			place.Errorf("the role %q excludes itself", role)
		case len(conflicts) > 0 && conflicts[0][0] != conflicts[0][1]:
			place.Errorf("the role %q brings both %q and %q, which exclude each other, so nobody could hold it", role, conflicts[0][0], conflicts[0][1])
		}
	}
	for id, subject := range l.subjectsFile.Pairs() {
		if conflicts := conflictsOf(p.Subjects[id.Name()].Roles...); len(conflicts) > 0 {
			subject.Errorf("%s has both %q and %q, which exclude each other; take one away", id.Name(), conflicts[0][0], conflicts[0][1])
		}
	}
	l.lintExcludedNames(holders)
}

// lintExcludedNames warns of a role that only an exclusion names, since a typo there would exclude nothing.
func (l *loader) lintExcludedNames(holders map[string][]string) {
	known := slices.Collect(maps.Keys(holders))
	for role, inherited := range l.project.Inherits {
		known = append(append(known, role), inherited...)
	}
	for _, d := range l.drafts {
		known = append(known, slices.Concat(d.def.Start, d.def.Manage, d.def.Override)...)
		for _, task := range d.def.Tasks {
			known = append(known, task.Candidates.Roles...)
		}
	}
	slices.Sort(known)
	known = slices.Compact(known)
	for role, excluded := range l.project.Excludes {
		for _, name := range append([]string{role}, excluded...) {
			if _, found := slices.BinarySearch(known, name); !found && len(known) > 0 {
				l.rolePlaces[role].Warnf("no subject, task or other role has the role %q%s", name, l.hints.near(name, func() []string { return known }))
			}
		}
	}
}
