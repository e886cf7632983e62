package query

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// search checks each of the items that gather finds, so its results are always those of single checks.
func search[T any](ctx context.Context, e *engine.Engine, r access.Request, gather func(*engine.State) []T, order func(a, b T) int, put func(*access.Request, T)) ([]T, error) {
	if err := e.Complete(ctx); err != nil {
		return nil, err
	}
	var items []T
	e.Read(func(s *engine.State) { items = gather(s) })
	if err := e.Settled(ctx); err != nil {
		return nil, err
	}
	slices.SortFunc(items, order)
	items = slices.CompactFunc(items, func(a, b T) bool { return order(a, b) == 0 })
	permitted := items[:0]
	for _, item := range items {
		put(&r, item)
		// What cannot be decided is denied, and so left out, as a single check would leave it out.
		if decision, _ := e.Check(ctx, &r); decision.Permit {
			permitted = append(permitted, item)
		}
	}
	return permitted, cmp.Or(ctx.Err(), e.Current(ctx))
}

// A Found is a resource that a search found.
type Found struct{ Instance, ID string }

// Compare orders by instance, then by id.
func (a Found) Compare(b Found) int {
	if a.Instance != b.Instance {
		return cmp.Compare(a.Instance, b.Instance)
	}
	return cmp.Compare(a.ID, b.ID)
}

// SearchResources returns the resources of the request's type on which it is permitted, sorted by instance and
// id. For tasks that is the worklist. If the request names an instance, only that one is searched.
func (q Queries) SearchResources(ctx context.Context, r access.Request) ([]Found, error) {
	r.Resource.ID = "any"
	if err := wellformed.Request(&r); err != nil {
		return nil, err
	}
	only := r.Resource.Instance
	if r.Resource.Properties["instance"] != nil {
		r.Resource.Properties = maps.Clone(r.Resource.Properties)
		delete(r.Resource.Properties, "instance")
	}
	gather := func(s *engine.State) []Found {
		found := resources(s, &r)
		if only != "" && r.Resource.Type != access.Definition {
			found = slices.DeleteFunc(found, func(f Found) bool { return f.Instance != only })
		}
		return found
	}
	return search(ctx, q.Engine, r, gather, Found.Compare, func(r *access.Request, f Found) { r.Resource.Instance, r.Resource.ID = f.Instance, f.ID })
}

func resources(s *engine.State, r *access.Request) (found []Found) {
	standing := decide.StandingOf(s.Deployment.Memory.Subject(r.Subject.ID), r.Subject.Type)
	kind := cache.KeyOf(&r.Resource).Kind
	switch verb := decide.VerbOf(kind, r.Action.Name); verb {
	case decide.Other:
	case decide.Start:
		for _, p := range s.Deployment.Project.Processes {
			found = append(found, Found{ID: p.Definition.Process})
		}
	case decide.UseObject:
		for id := range s.Deployment.Project.Resources[r.Resource.Type] {
			found = append(found, Found{r.Resource.Instance, id})
		}
		for _, effect := range standing.Effects() {
			if effect.Verb == "grant" && effect.Resource == r.Resource.Type && effect.ID != "" {
				found = append(found, Found{r.Resource.Instance, effect.ID})
			}
		}
		for task, in := range s.Worklists.Owned(r.Subject.ID) {
			for permission, id := range in.Permissions(task) {
				if id != "" && permission.Resource == r.Resource.Type {
					found = append(found, Found{in.ID(), id})
				}
			}
		}
	case decide.Claim, decide.Complete:
		for task, in := range s.Worklists.Open(s.Deployment, r.Subject.ID, standing) {
			found = append(found, Found{in.ID(), task.ID})
		}
		fallthrough
	case decide.Delegate:
		for task, in := range s.Worklists.Owned(r.Subject.ID) {
			found = append(found, Found{in.ID(), task.ID})
		}
	default: // what managers do
		for _, in := range s.Instances {
			if kind == cache.Process && in.Live() {
				found = append(found, Found{in.ID(), in.ID()})
				continue
			}
			for _, task := range in.Active() {
				found = append(found, Found{in.ID(), task.ID})
			}
		}
	}
	return found
}

// SearchSubjects returns the ids of the subjects of the request's type for whom it is permitted, sorted. It
// knows the directory and the users that active tasks name.
func (q Queries) SearchSubjects(ctx context.Context, r access.Request) ([]string, error) {
	r.Subject.ID = "any"
	if err := wellformed.Request(&r); err != nil {
		return nil, err
	}
	gather := func(s *engine.State) (ids []string) {
		for id, subject := range s.Deployment.Memory.Subjects() {
			if subject.Type == r.Subject.Type {
				ids = append(ids, id)
			}
		}
		if in := s.Instances[r.Resource.Instance]; in != nil {
			for _, task := range in.Active() {
				ids = append(ids, task.Candidates.Users...)
			}
		}
		return append(ids, s.Worklists.Owners()...)
	}
	return search(ctx, q.Engine, r, gather, cmp.Compare, func(r *access.Request, id string) { r.Subject.ID = id })
}

// SearchActions returns the actions that the subject may do on the resource, sorted. For business objects it
// knows the actions that uses, relations and the conditions of rules name.
func (q Queries) SearchActions(ctx context.Context, r access.Request) ([]string, error) {
	r.Action.Name = "any"
	if err := wellformed.Request(&r); err != nil {
		return nil, err
	}
	gather := func(s *engine.State) (names []string) {
		kind := cache.KeyOf(&r.Resource).Kind
		if kind != cache.Objects {
			for _, verb := range decide.VerbsOf(kind) {
				names = append(names, verb.String())
			}
			return names
		}
		for _, relation := range s.Deployment.Relations() {
			if relation.Request.Resource == r.Resource.Type {
				names = append(names, relation.Request.Action)
			}
		}
		return append(names, s.Deployment.Rules.Actions()...)
	}
	return search(ctx, q.Engine, r, gather, cmp.Compare, func(r *access.Request, name string) { r.Action.Name = name })
}
