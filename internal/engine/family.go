package engine

import (
	"slices"

	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/workflow"
)

// A family is the instances that call each other, directly or not.
type family struct {
	members []*Instance
	// folds has the same members, and remembers what their tallies add up to.
	folds *evaluate.Family
	// announced counts the members that followed each definition when all were last outdated.
	announced map[*workflow.Definition]int
	// records counts those of all members, and hasDeputy is set if one of them has that set.
	records   int
	hasDeputy bool
	reviews   reviews
}

// Family returns the members of the instance's family, the instance included.
func (in *Instance) Family() []*Instance {
	if in.family == nil {
		return []*Instance{in}
	}
	return in.family.members
}

// FamilyIsLive reports whether some member of the instance's family is live.
func (in *Instance) FamilyIsLive() bool {
	return in.Live() || slices.ContainsFunc(in.Family(), func(member *Instance) bool { return member.Live() })
}

// join makes one family of two.
func (in *Instance) join(other *Instance) {
	if in.family == nil {
		in.family = &family{members: in.Family(), folds: &evaluate.Family{Members: []*workflow.Instance{&in.Instance}}}
		in.family.records, in.family.hasDeputy = in.Len(), in.hasDeputy
	}
	if other.family == in.family {
		return
	}
	if len(other.Family()) > len(in.family.members) {
		in, other = other, in
	}
	for _, member := range other.Family() {
		member.family = in.family
		in.family.records, in.family.hasDeputy = in.family.records+member.Len(), in.family.hasDeputy || member.hasDeputy
		in.family.members = append(in.family.members, member)
		in.family.folds.Members = append(in.family.folds.Members, &member.Instance)
	}
}

// forget drops what was added up, after a change that the other members can see.
func (f *family) forget() { f.folds, f.announced = &evaluate.Family{Members: f.folds.Members}, nil }

// foldsOf returns an instance's family, or nil if it has none or no constraint reaches into another instance.
func (d *Deployment) foldsOf(in *Instance) *evaluate.Family {
	if in.family == nil || !d.catalog.spans {
		return nil
	}
	return in.family.folds
}

// isNeutral reports whether an instance adds nothing to the duties in its family but its definition.
func (d *Deployment) isNeutral(in *Instance) bool {
	if in.Start() == nil || in.Unplaced() || len(in.Unconfirmed()) > 0 || d.process(in).declaresAcross {
		return false
	}
	return !slices.ContainsFunc(d.catalog.talliedAcross(in.Definition()), func(name string) bool { return in.Tally(name) != nil })
}

// bearsOnFamily reports whether a change that has been folded could change the duties in other members of the family.
func (d *Deployment) bearsOnFamily(ic *instanceChange) bool {
	in := ic.instance
	switch {
	case d.foldsOf(in) == nil:
		return false
	case ic.All || ic.Duties:
		// Two members that follow the definition have brought all the constraints that a third would.
		return !ic.wasNeutral || !d.isNeutral(in) || in.family.announced[in.Definition()] < 2
	}
	return len(ic.Tallied) > 0 && slices.ContainsFunc(d.catalog.talliedAcross(in.Definition()), func(name string) bool {
		return slices.Contains(ic.Tallied, name)
	})
}

// spread outdates the duties in every member of each family in which one member's change bears on the others.
func (s *State) spread(changed *instanceChanges) {
	if !s.Deployment.catalog.spans {
		return
	}
	done := map[*family]bool{}
	for _, ic := range *changed {
		f := ic.instance.family
		if f == nil || done[f] || len(ic.records) == 0 || !s.Deployment.bearsOnFamily(ic) {
			continue
		}
		done[f] = true
		f.forget()
		f.announced = map[*workflow.Definition]int{}
		for _, member := range f.members {
			f.announced[member.Definition()]++
			member.version = s.Position
			if len(member.Active()) > 0 || member.Live() && s.Deployment.readsPrincipals(member) {
				changed.of(member).Duties = true
			}
		}
	}
}
