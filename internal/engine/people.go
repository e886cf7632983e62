package engine

import (
	"cmp"
	"context"
	"reflect"
	"slices"
	"sort"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// This file tells what the directory said of someone when a record arrived.

// A seed is the people and roles of a project, from the position at which it was deployed.
type seed struct {
	position int64
	roleRules
}

// addSeeds adds those of some projects, unless they repeat the one before. The deployment's own project is the last.
func (d *Deployment) addSeeds(ctx context.Context, seeds []seed, projects []Deployed) (err error) {
	d.seeds = slices.Clip(seeds)
	for _, deployed := range projects {
		people := &project.Project{Subjects: deployed.Subjects, Inherits: deployed.Inherits, Excludes: deployed.Excludes}
		if n := len(d.seeds); n > 0 && reflect.DeepEqual(d.seeds[n-1].project, people) {
			continue
		}
		implied := d.Implied
		if deployed.Project != d.Project {
			if implied, err = d.library.Implied(ctx, people.Inherits); err != nil {
				return err
			}
		}
		d.seeds = append(d.seeds, seed{deployed.Position, roleRules{people, implied}})
	}
	return nil
}

func (d *Deployment) hasEventRules() bool { return d.History != nil && len(d.History.Rules) > 0 }

// PersonAt returns the directory's entry for an id as it was when a record arrived, or nil. It needs no lock. The entry
// has the roles that event rules had given or taken, but not their other effects.
func (d *Deployment) PersonAt(id string, r *workflow.Record) *decide.Subject {
	now := d.Memory.Subject(id)
	if d.Position <= r.Position && !d.hasEventRules() && (now == nil || now.Version <= r.Position) {
		return now
	}
	entry := d.personAt(id, r.Position)
	roles, earned := r.Roles[id]
	substitutions := d.directory.substitutionsOf(id, r.Position)
	if entry == nil && !earned && substitutions == nil {
		return nil
	}
	entry = cmp.Or(entry, &decide.Subject{ID: id})
	entry.Substitutions = substitutions
	if earned {
		entry.Roles, entry.Excluded = roles, d.rolesAt(r.Position).excludedBy(roles)
	}
	return entry
}

// rolesAt returns the rules of the project that was in effect at a position.
func (d *Deployment) rolesAt(position int64) roleRules {
	if n := sort.Search(len(d.seeds), func(i int) bool { return d.seeds[i].position > position }); n > 0 {
		return d.seeds[n-1].roleRules
	}
	return roleRules{project: &project.Project{}}
}

// personAt returns what a subject had been given at a position, or nil.
func (d *Deployment) personAt(id string, position int64) *decide.Subject {
	then := d.rolesAt(position)
	given := d.directory.subject(id, position).Subject
	if profile, seeded := then.project.Subjects[id]; given == nil && seeded {
		given = &store.Subject{ID: id, Entry: profile}
	}
	if given == nil {
		return nil
	}
	standing, _ := then.standingOf(given, nil)
	entry := &decide.Subject{ID: id, Type: cmp.Or(given.Entry.Type, access.User), Roles: standing.Roles, Properties: given.Entry.Properties, Deleted: given.Deleted}
	entry.Excluded = then.excludedBy(standing.Roles)
	if given.Deleted {
		entry.Former = d.formerly(id, position)
	}
	return entry
}

// formerly returns what a subject that is deleted at a position last was, or nil.
func (d *Deployment) formerly(id string, position int64) *decide.Subject {
	for change := d.directory.subject(id, position); change.Subject != nil && change.Subject.Deleted; change = d.directory.subject(id, position) {
		position = change.Position - 1
	}
	return d.personAt(id, position)
}

// noteEarnedRoles keeps in a record the roles of those of its people whose roles event rules have changed. The store
// does not have them otherwise.
func (b *Batch) noteEarnedRoles(r *workflow.Record) {
	d := b.State.Deployment
	if !d.hasEventRules() {
		return
	}
	ids := []string{r.Subject}
	if in := b.Instance(r.Instance); in != nil && in.Task(r.TaskID) != nil {
		ids = append(ids, in.Task(r.TaskID).Owner())
	}
	if in := b.Instance(r.Instance); in != nil && in.Start() != nil {
		ids = append(ids, in.Start().Subject)
	}
	for _, id := range ids {
		ids = append(ids, new(decide.RecipientStanding(d.Memory.Subject(id))).Principals("", r.At())...)
	}
	for _, id := range ids {
		entry := d.Memory.Subject(id)
		if entry == nil || !slices.ContainsFunc(entry.Effects, func(e decide.Effect) bool { return e.Role != "" }) {
			continue
		}
		if r.Roles == nil {
			r.Roles = map[string][]string{}
		}
		r.Roles[id] = entry.Roles
	}
}
