package camunda

import (
	"crypto/sha256"
	"fmt"

	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/workflow"
)

// usable returns an optional name, or "" with a warning if it cannot be an id.
func (r *record) usable(field, name string) string {
	if name == "" {
		return ""
	}
	if err := wellformed.ID(field, name); err != nil {
		r.warnings = append(r.warnings, fmt.Errorf("%w, so it counts as unknown", err))
		return ""
	}
	return name
}

// user returns who sent the record's command, or "" if that is unknown.
func (r *record) user() string {
	return r.usable("authorizations.authorized_username", r.Authorizations.User)
}

// standIn returns an id for a name that cannot be one. No directory and no definition has it.
func standIn(name string) string {
	if name == "" {
		return ""
	}
	return fmt.Sprintf("unusable-name:%.16x", sha256.Sum256([]byte(name)))
}

// candidates returns nil if both lists are empty. Lists that have only unusable names give nobody instead.
func (r *record) candidates(usersField string, users []string, groupsField string, groups []string) *workflow.Candidates {
	if len(users)+len(groups) == 0 {
		return nil
	}
	return &workflow.Candidates{Users: r.usableNames(usersField, users), Roles: r.usableNames(groupsField, groups)}
}

func (r *record) usableNames(field string, names []string) (usable []string) {
	for _, name := range names {
		if wellformed.ID(field, name) == nil {
			usable = append(usable, name)
		}
	}
	if len(usable) < len(names) {
		r.warnings = append(r.warnings, fmt.Errorf("%s has names that are empty, too long or unreadable; they are left out", field))
	}
	return usable
}
