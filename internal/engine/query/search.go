package query

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// perLock is how many items a search or a list takes from an index under one hold of the engine's lock.
const perLock = 256

// A Found is what a search found: a resource, or with only ID set, a subject or an action.
type Found struct{ Instance, ID string }

// Compare orders by instance, then by id.
func (a Found) Compare(b Found) int {
	if a.Instance != b.Instance {
		return cmp.Compare(a.Instance, b.Instance)
	}
	return cmp.Compare(a.ID, b.ID)
}

// A Page is the first results of a search that come after one. A limit of 0 means all.
type Page struct {
	After Found
	Limit int
}

// A gatherer appends the next items that a search has to check, in any order. It may add earlier ones, but skips
// none. More is set if some may follow the last.
type gatherer func(s *engine.State, after Found, items []Found) (_ []Found, more bool)

// search checks each of the items that gather finds, so its results are always those of single checks.
func (q Queries) search(ctx context.Context, r access.Request, page Page, gather gatherer, put func(*access.Request, Found)) (permitted []Found, _ error) {
	e := q.Engine
	if err := e.Complete(ctx); err != nil {
		return nil, err
	}
	ctx = engine.Searching(ctx)
	var items []Found
	full := func() bool { return page.Limit > 0 && len(permitted) == page.Limit }
	for after, more := page.After, true; more && !full() && ctx.Err() == nil; {
		e.Read(func(s *engine.State) { items, more = gather(s, after, items[:0]) })
		if err := e.Settled(ctx); err != nil {
			return nil, err
		}
		slices.SortFunc(items, Found.Compare)
		for _, item := range items {
			if item.Compare(after) <= 0 || full() {
				continue
			}
			after = item
			put(&r, item)
			// What cannot be decided is denied, and so left out, as a single check would leave it out.
			if decision, _ := e.Check(ctx, &r); decision.Permit {
				permitted = append(permitted, item)
			}
		}
	}
	return permitted, cmp.Or(ctx.Err(), e.Current(ctx))
}

// SearchResources returns the resources of the request's type on which it is permitted, sorted by instance and
// id. For tasks that is the worklist. If the request names an instance, only that one is searched.
func (q Queries) SearchResources(ctx context.Context, r access.Request) ([]Found, error) {
	return q.PageOfResources(ctx, r, Page{})
}

// PageOfResources returns a part of what SearchResources does.
func (q Queries) PageOfResources(ctx context.Context, r access.Request, page Page) ([]Found, error) {
	r.Resource.ID = "any"
	if err := wellformed.Request(&r); err != nil {
		return nil, err
	}
	only, now := r.Resource.Instance, q.Engine.Options.Clock()
	if r.Resource.Properties["instance"] != nil {
		r.Resource.Properties = maps.Clone(r.Resource.Properties)
		delete(r.Resource.Properties, "instance")
	}
	gather := func(s *engine.State, after Found, items []Found) ([]Found, bool) {
		if only == "" || r.Resource.Type == access.Definition {
			return resources(s, &r, now, after, items)
		}
		if after.Instance < only {
			after = Found{Instance: only}
		}
		items, more := resources(s, &r, now, after, items)
		more = more && items[len(items)-1].Instance == only
		return slices.DeleteFunc(items, func(f Found) bool { return f.Instance != only }), more
	}
	return q.search(ctx, r, page, gather, func(r *access.Request, f Found) { r.Resource.Instance, r.Resource.ID = f.Instance, f.ID })
}

func resources(s *engine.State, r *access.Request, now time.Time, after Found, found []Found) (_ []Found, more bool) {
	standing := decide.StandingOf(s.Deployment.Memory.Subject(r.Subject.ID), r.Subject.Type)
	kind := cache.KeyOf(&r.Resource).Kind
	switch verb := decide.VerbOf(kind, r.Action.Name); verb {
	case decide.Other:
	case decide.Start:
		for _, p := range s.Deployment.Project.Processes {
			found = append(found, Found{ID: p.Definition.Process})
		}
	case decide.UseObject:
		found = objects(s, r, standing, now, found)
	case decide.Claim, decide.Complete, decide.Delegate:
		for task, in := range s.Worklist(r.Subject.ID, standing, now, verb != decide.Delegate, after.Instance, after.ID) {
			found = append(found, Found{in.ID(), task.ID})
			if len(found) == perLock {
				return found, true
			}
		}
	default:
		return managed(s, kind, after, found)
	}
	return found, false
}

func objects(s *engine.State, r *access.Request, standing decide.Standing, now time.Time, found []Found) []Found {
	for id := range s.Deployment.Project.Resources[r.Resource.Type] {
		found = append(found, Found{r.Resource.Instance, id})
	}
	for _, effect := range standing.Effects() {
		if effect.Verb == "grant" && effect.Resource == r.Resource.Type && effect.ID != "" {
			found = append(found, Found{r.Resource.Instance, effect.ID})
		}
	}
	for task, in := range s.Worklist(r.Subject.ID, standing, now, false, "", "") {
		for permission, id := range in.Permissions(task) {
			if id != "" && permission.Resource == r.Resource.Type {
				found = append(found, Found{in.ID(), id})
			}
		}
	}
	return found
}

// managed gathers what managers act on: the live instances, or their active tasks.
func managed(s *engine.State, kind cache.Kind, after Found, found []Found) (_ []Found, more bool) {
	take := func(in *engine.Instance, afterID string) (full bool) {
		ids := slices.Values([]string{in.ID()})
		if kind != cache.Process {
			ids = activeIDs(in)
		}
		for _, id := range lowest(ids, perLock-len(found), func(id string) bool { return id > afterID }) {
			found = append(found, Found{in.ID(), id})
		}
		return len(found) == perLock
	}
	if in := s.Instances[after.Instance]; in != nil && in.Live() && take(in, after.ID) {
		return found, true
	}
	for in := range s.Running("", after.Instance) {
		if take(in, "") {
			return found, true
		}
	}
	return found, false
}

// PageOfSubjects returns the subjects of the request's type for whom it is permitted, sorted. It knows the directory
// and the users that active tasks name.
func (q Queries) PageOfSubjects(ctx context.Context, r access.Request, page Page) ([]Found, error) {
	r.Subject.ID = "any"
	if err := wellformed.Request(&r); err != nil {
		return nil, err
	}
	gather := func(s *engine.State, after Found, found []Found) (_ []Found, more bool) {
		for id := range s.SubjectsAfter(after.ID) {
			if entry := s.Deployment.Memory.Subject(id); entry.Type == r.Subject.Type || entry.Type == "" && entry.Substitutions != nil {
				found = append(found, Found{ID: id})
			}
			more = len(found) == perLock
			if more {
				break
			}
		}
		for _, id := range namedBy(s, &r.Resource) {
			if id > after.ID && (!more || id < found[perLock-1].ID) {
				found = append(found, Found{ID: id})
			}
		}
		return found, more
	}
	page.After.Instance = ""
	return q.search(ctx, r, page, gather, func(r *access.Request, f Found) { r.Subject.ID = f.ID })
}

// namedBy returns the users whom tasks name, and who so may be permitted on a resource without being in the directory.
func namedBy(s *engine.State, resource *access.Resource) (ids []string) {
	in := s.Instances[resource.Instance]
	if resource.IsObject() {
		for i := 0; in != nil && i < len(in.Active()); i++ {
			ids = append(ids, in.Active()[i].Candidates.Users...)
		}
		return append(ids, s.Worklists.Owners()...)
	}
	if in == nil || in.Task(resource.ID) == nil {
		return nil
	}
	task := in.Task(resource.ID)
	return append(slices.Clone(task.Candidates.Users), task.Owner())
}

// PageOfActions returns the actions that the subject may do on the resource, sorted. For business objects it
// knows the actions that uses, relations and the conditions of rules name.
func (q Queries) PageOfActions(ctx context.Context, r access.Request, page Page) ([]Found, error) {
	r.Action.Name = "any"
	if err := wellformed.Request(&r); err != nil {
		return nil, err
	}
	gather := func(s *engine.State, _ Found, found []Found) ([]Found, bool) {
		kind := cache.KeyOf(&r.Resource).Kind
		if kind != cache.Objects {
			for _, verb := range decide.VerbsOf(kind) {
				found = append(found, Found{ID: verb.String()})
			}
			return found, false
		}
		for _, relation := range s.Deployment.Relations() {
			if relation.Request.Resource == r.Resource.Type {
				found = append(found, Found{ID: relation.Request.Action})
			}
		}
		for _, name := range s.Deployment.Rules.Actions() {
			found = append(found, Found{ID: name})
		}
		return found, false
	}
	return q.search(ctx, r, page, gather, func(r *access.Request, f Found) { r.Action.Name = f.ID })
}
