package engine

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
)

// Deploy makes the project in a server's own files take effect, at once and for every request. If those are the
// files that were deployed last, it does nothing, so that a restart does not undo an upload. The project must not
// change afterwards.
func (e *Engine) Deploy(ctx context.Context, p *project.Project) error {
	version := p.Version()
	return e.deploy(ctx, *p, project.Origin{}, func(d *Deployment) (bool, error) {
		return d.Version != "" && d.catalog.files == version && (d.Project.Origin.Uploaded || d.hasFilesOf(p)), nil
	})
}

// Upload is Deploy for a project that someone has sent. If it names the version that it replaces, that must be in effect.
func (e *Engine) Upload(ctx context.Context, p *project.Project, by, replaces string) error {
	version := p.Version()
	return e.deploy(ctx, *p, project.Origin{Uploaded: true, By: by}, func(d *Deployment) (bool, error) {
		done := d.Version == version && d.hasFilesOf(p)
		if !done && replaces != "" && replaces != d.Version {
			return false, access.Conflict.Errorf("version %s has taken effect since this edit of %.100s began; start again from it", d.Version, replaces)
		}
		return done, nil
	})
}

func (d *Deployment) hasFilesOf(p *project.Project) bool {
	return (p.Files == nil || maps.EqualFunc(p.Files, d.Project.Files, bytes.Equal)) && (d.Version != p.Version() || p.HasFlowsOf(d.Project))
}

func (e *Engine) deploy(ctx context.Context, p project.Project, origin project.Origin, isDone func(*Deployment) (bool, error)) error {
	if err := e.Current(ctx); err != nil {
		return err
	}
	present := e.Deployment()
	if done, err := isDone(present); done || err != nil {
		return cmp.Or(err, e.Node.Await(ctx, present.Position))
	}
	p.Origin, p.Origin.At = origin, e.Options.Clock().UTC().Truncate(time.Second)
	text, err := json.Marshal(&p)
	if err != nil {
		return err
	}
	next, err := e.compile(ctx, &p)
	if err != nil {
		return err
	}
	// Most of a new history is read here, so that the writer is left with little.
	if err := e.prepare(ctx, next, []Deployed{{math.MaxInt64, &p}}, e.Node.Settled()); err != nil {
		return err
	}
	return e.Submit(ctx, &Op{Plan: func(b *Batch) error {
		if done, err := isDone(b.State.Deployment); done || err != nil {
			return err
		}
		position := b.head.Position + int64(len(b.Changes)) + 1
		if err := e.prepare(ctx, next, []Deployed{{position, &p}}, b.State.Position); err != nil {
			return err
		}
		next.Position = b.Add(store.Change{Project: text})
		b.deployment, b.Closed = next, true
		return nil
	}})
}

// A Deployed is a project as the log has it.
type Deployed struct {
	Position int64
	*project.Project
}

// ProjectsIn reads the projects among some changes.
func ProjectsIn(changes []store.Change) (projects []Deployed, _ error) {
	for _, change := range changes {
		if change.Project == nil {
			continue
		}
		p := new(project.Project)
		if err := json.Unmarshal(change.Project, p); err != nil {
			return nil, fmt.Errorf("reading change %d of the store: %w", change.Position, err)
		}
		projects = append(projects, Deployed{change.Position, p})
	}
	return projects, nil
}

// deploymentAfter returns the last project among another server's changes, ready to take effect, or nil.
func (w *writer) deploymentAfter(ctx context.Context, changes []store.Change) (*Deployment, error) {
	projects, err := ProjectsIn(changes)
	if len(projects) == 0 {
		return nil, err
	}
	last := projects[len(projects)-1]
	next, err := w.compile(ctx, last.Project)
	if err != nil {
		return nil, err
	}
	next.Position = last.Position
	return next, w.prepare(ctx, next, projects, w.state.Position)
}

var denyingAll = &project.Project{Rules: map[string]string{
	"stand-in.rego": `package policy
deny contains "the project's rules no longer compile; deploy it again"`,
}}

// restore reads all that the store has but events, which are read instance by instance.
func (e *Engine) restore(ctx context.Context, p *project.Project) error {
	head, err := e.Store.Head(ctx)
	if err != nil {
		return err
	}
	if err := e.readSubjects(ctx, head.Position); err != nil {
		return err
	}
	if err := e.state.directory.readSubstitutions(ctx, e.Store, head.Position); err != nil {
		return err
	}
	e.state.restoration, err = e.lastRestoration(ctx, head.Position)
	if err != nil {
		return err
	}
	projects, err := e.Projects(ctx, head.Position)
	if err != nil {
		return err
	}
	// Stored rules are compiled only if they are the ones to serve, so that rules which an upgrade has broken
	// can still be replaced. Otherwise an empty project stands in until p is deployed.
	last := Deployed{Project: &project.Project{}}
	if n := len(projects); n > 0 && (p == nil || new(catalog).with(projects).files == p.Version()) {
		last = projects[n-1]
	}
	d, err := e.compile(ctx, last.Project)
	if _, broken := errors.AsType[rulesError](err); broken && p == nil {
		e.Options.Log.Error("the stored rules no longer compile; every request is denied until a project is deployed", "error", err)
		d, err = e.compile(ctx, denyingAll)
	}
	if err != nil {
		return err
	}
	d.Position = last.Position
	if last.Position == 0 {
		d.Version = ""
	}
	if err := e.prepare(ctx, d, projects, head.Position); err != nil {
		return err
	}
	e.state.Position = head.Position
	e.takeEffect(head, committedChanges{deployment: d})
	return nil
}

// Projects returns every project that was deployed up to a position, oldest first.
func (e *Engine) Projects(ctx context.Context, upTo int64) ([]Deployed, error) {
	changes, err := e.Store.All(ctx, store.Projects, upTo)
	if err != nil {
		return nil, err
	}
	return ProjectsIn(changes)
}
