package engine

import (
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
)

// standingOf works out which roles count for a subject, and the effects of event rules. Of two roles that exclude each
// other neither counts, and nor does a role that brings one. Since event rules can ask for a role, they are then
// applied again without those.
func (d *Deployment) standingOf(s *store.Subject) (now history.Standing, conflicts []project.Conflict) {
	isExcluded := func(role string) bool {
		return slices.ContainsFunc(conflicts, func(c project.Conflict) bool {
			return slices.Contains(c[:], role) || slices.Contains(d.Implied[role], c[0]) || slices.Contains(d.Implied[role], c[1])
		})
	}
	counting := func(given []string) []string {
		return d.withImplied(slices.DeleteFunc(slices.Clone(given), isExcluded))
	}
	for {
		if d.History != nil && len(d.History.Rules) > 0 && !s.Deleted {
			before := now.Until // the conflict may end then
			now = d.History.StandingOf(s.ID, s.Entry.Roles, counting)
			if now.Until.IsZero() || !before.IsZero() && before.Before(now.Until) {
				now.Until = before
			}
		} else {
			now.Roles = counting(s.Entry.Roles)
		}
		if len(d.Project.Excludes) == 0 {
			return now, nil
		}
		more := d.Project.Conflicts(d.withImplied(now.Roles))
		if len(more) == 0 {
			return now, conflicts
		}
		conflicts = append(conflicts, more...)
	}
}

func (d *Deployment) withImplied(given []string) []string {
	roles := slices.Clone(given)
	for _, role := range given {
		roles = append(roles, d.Implied[role]...)
	}
	slices.Sort(roles)
	return slices.Compact(roles)
}

// checkRoles refuses roles that bring two which exclude each other.
func (d *Deployment) checkRoles(roles []string) error {
	conflicts := d.Project.Conflicts(d.withImplied(roles))
	if len(conflicts) == 0 {
		return nil
	}
	return access.Unknown.Errorf("roles brings both %q and %q, which exclude each other; leave one out", conflicts[0][0], conflicts[0][1])
}
