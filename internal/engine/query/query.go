// Package query answers what people and the console ask about an engine's state: instances, worklists, searches,
// stranded tasks and cache entries. Wherever an answer rests on a decision, it asks the engine for that.
package query

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/project"
)

// Queries read one engine. They are safe for concurrent use.
type Queries struct {
	Engine       *engine.Engine
	stranded     *strandedCount
	unfinishable *slowCount
}

// New returns the queries of an engine.
func New(e *engine.Engine) Queries { return Queries{e, &strandedCount{}, &slowCount{}} }

// A Subject is an entry of the directory. Its profile is what was stored, and can be stored again as it is.
type Subject struct {
	ID string `json:"id"`
	project.Subject
	// EffectiveRoles are those that count now: the stored ones, with what inheritance and event rules add and take.
	EffectiveRoles []string `json:"effective_roles"`
	// Conflicts are the roles that do not count, since they exclude each other.
	Conflicts []project.Conflict `json:"conflicts,omitempty"`
	Effects   []decide.Effect    `json:"effects,omitempty"`
	Until     time.Time          `json:"until,omitzero"`
	Version   int64              `json:"version,omitzero"`
}

// Subject returns the directory's entry for an id.
func (q Queries) Subject(ctx context.Context, id string) (subject *Subject, _ error) {
	if err := wellformed.ID("the subject's id", id); err != nil {
		return nil, err
	}
	if err := q.Engine.Current(ctx); err != nil {
		return nil, err
	}
	q.Engine.Read(func(s *engine.State) {
		if entry := s.Deployment.Memory.Subject(id); entry.IsListed() || entry != nil && !entry.Deleted && s.Deployment.History != nil {
			stored := project.Subject{Type: entry.Type, Roles: s.StoredRoles(id), Properties: entry.Properties}
			subject = &Subject{id, stored, entry.Roles, s.Deployment.Conflicts[id], entry.Effects, entry.Until, entry.Version}
		}
	})
	if err := q.Engine.Settled(ctx); err != nil {
		return nil, err
	}
	if subject == nil {
		return nil, access.NotFound.Errorf("the directory has no subject %q", id)
	}
	return subject, nil
}

// InConflict is a subject in whom roles meet that exclude each other.
type InConflict struct {
	ID        string             `json:"id"`
	Conflicts []project.Conflict `json:"conflicts"`
}

// RoleConflicts returns all such subjects, by id.
func (q Queries) RoleConflicts(ctx context.Context) ([]InConflict, error) {
	if err := q.Engine.Current(ctx); err != nil {
		return nil, err
	}
	all := []InConflict{}
	q.Engine.Read(func(s *engine.State) {
		for id, conflicts := range s.Deployment.Conflicts {
			all = append(all, InConflict{id, conflicts})
		}
	})
	slices.SortFunc(all, func(a, b InConflict) int { return cmp.Compare(a.ID, b.ID) })
	return all, q.Engine.Settled(ctx)
}

// Deployed returns a version of the project as it was last deployed. With none named, it is the one in effect.
func (q Queries) Deployed(ctx context.Context, version string) (*project.Project, string, error) {
	if err := q.Engine.Current(ctx); err != nil {
		return nil, "", err
	}
	if d := q.Engine.Deployment(); version == "" || version == d.Version {
		return d.Project, d.Version, q.Engine.Node.Await(ctx, d.Position)
	}
	projects, err := q.Engine.Projects(ctx, q.Engine.Node.Settled())
	for _, p := range slices.Backward(projects) {
		if p.Version() == version {
			return p.Project, version, nil
		}
	}
	return nil, "", cmp.Or(err, access.NotFound.Errorf("no version %.100q has been deployed", version))
}

// A Deployment is a version taking effect.
type Deployment struct {
	Version string `json:"version"`
	project.Origin
	Active bool `json:"active,omitzero"`
}

// Deployments returns them all, the latest first.
func (q Queries) Deployments(ctx context.Context) (all []Deployment, _ error) {
	if err := q.Engine.Current(ctx); err != nil {
		return nil, err
	}
	projects, err := q.Engine.Projects(ctx, q.Engine.Node.Settled())
	for _, p := range slices.Backward(projects) {
		all = append(all, Deployment{p.Version(), p.Origin, all == nil})
	}
	return all, err
}
