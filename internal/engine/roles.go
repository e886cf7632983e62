package engine

import (
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
)

// roleRules say which roles a project's roles bring, and which they exclude.
type roleRules struct {
	project *project.Project
	implied map[string][]string
}

func (d *Deployment) roles() roleRules { return roleRules{d.Project, d.Implied} }

// standingOf works out which roles count for a subject, and the effects of event rules. Of two roles that exclude each
// other neither counts, and nor does a role that brings one. Since event rules can ask for a role, they are then
// applied again without those.
func (r roleRules) standingOf(s *store.Subject, events *history.State) (now history.Standing, conflicts []project.Conflict) {
	isExcluded := func(role string) bool {
		return slices.ContainsFunc(conflicts, func(c project.Conflict) bool {
			return slices.Contains(c[:], role) || slices.Contains(r.implied[role], c[0]) || slices.Contains(r.implied[role], c[1])
		})
	}
	counting := func(given []string) []string {
		return r.withImplied(slices.DeleteFunc(slices.Clone(given), isExcluded))
	}
	for {
		if events != nil && len(events.Rules) > 0 && !s.Deleted {
			before := now.Until // the conflict may end then
			now = events.StandingOf(s.ID, s.Entry.Roles, counting)
			if now.Until.IsZero() || !before.IsZero() && before.Before(now.Until) {
				now.Until = before
			}
		} else {
			now.Roles = counting(s.Entry.Roles)
		}
		if len(r.project.Excludes) == 0 {
			return now, nil
		}
		more := r.project.Conflicts(r.withImplied(now.Roles))
		if len(more) == 0 {
			return now, conflicts
		}
		conflicts = append(conflicts, more...)
	}
}

func (r roleRules) withImplied(given []string) []string {
	roles := slices.Clone(given)
	for _, role := range given {
		roles = append(roles, r.implied[role]...)
	}
	slices.Sort(roles)
	return slices.Compact(roles)
}

// excludedBy returns, sorted, the roles that cannot be held together with some others.
func (r roleRules) excludedBy(held []string) (excluded []string) {
	for role, others := range r.project.Excludes {
		if slices.Contains(held, role) {
			excluded = append(excluded, others...)
		}
		if slices.ContainsFunc(others, func(other string) bool { return slices.Contains(held, other) }) {
			excluded = append(excluded, role)
		}
	}
	slices.Sort(excluded)
	return slices.Compact(excluded)
}

// check refuses roles that bring two which exclude each other.
func (r roleRules) check(roles []string) error {
	conflicts := r.project.Conflicts(r.withImplied(roles))
	if len(conflicts) == 0 {
		return nil
	}
	return access.Unknown.Errorf("roles brings both %q and %q, which exclude each other; leave one out", conflicts[0][0], conflicts[0][1])
}
