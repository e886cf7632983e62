package engine

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
)

// Deploy makes the project in a server's own files take effect, at once and for every request. If those are the
// files that were deployed last, it does nothing, so that a restart does not undo an upload. The project must not
// change afterwards.
func (e *Engine) Deploy(ctx context.Context, p *project.Project) error {
	version := p.Version()
	return e.deploy(ctx, p, project.Origin{}, func(ed *edition) (bool, error) {
		return ed.version != "" && ed.catalog.files == version && (ed.project.Origin.Uploaded || ed.hasFilesOf(p)), nil
	})
}

// Upload is Deploy for a project that someone has sent. If it names the version that it replaces, that must be in effect.
func (e *Engine) Upload(ctx context.Context, p *project.Project, by, replaces string) error {
	version := p.Version()
	return e.deploy(ctx, p, project.Origin{Uploaded: true, By: by}, func(ed *edition) (bool, error) {
		done := ed.version == version && ed.hasFilesOf(p)
		if !done && replaces != "" && replaces != ed.version {
			return false, access.Conflict.Errorf("version %s has taken effect since this edit of %.100s began; start again from it", ed.version, replaces)
		}
		return done, nil
	})
}

func (ed *edition) hasFilesOf(p *project.Project) bool {
	return p.Files == nil || maps.EqualFunc(p.Files, ed.project.Files, bytes.Equal)
}

// Deployed returns a version as it was last deployed. With none named, it is the one in effect.
func (e *Engine) Deployed(ctx context.Context, version string) (*project.Project, string, error) {
	if err := e.current(ctx); err != nil {
		return nil, "", err
	}
	if ed := e.edition.Load(); version == "" || version == ed.version {
		return ed.project, ed.version, e.node.Await(ctx, ed.position)
	}
	changes, err := e.deployed(ctx)
	for _, c := range slices.Backward(changes) {
		if projectOf(c).Version() == version {
			return projectOf(c), version, nil
		}
	}
	return nil, "", cmp.Or(err, access.NotFound.Errorf("no version %.100q has been deployed", version))
}

// RollBack makes an earlier version take effect again, as an upload.
func (e *Engine) RollBack(ctx context.Context, version, by string) error {
	if version == "" {
		return access.Invalid.Errorf("version is missing")
	}
	p, _, err := e.Deployed(ctx, version)
	if err != nil {
		return err
	}
	return e.Upload(ctx, p, by, "")
}

// A Deployment is a version taking effect.
type Deployment struct {
	Version string `json:"version"`
	project.Origin
	Active bool `json:"active,omitzero"`
}

// Deployments returns them all, the latest first.
func (e *Engine) Deployments(ctx context.Context) (all []Deployment, _ error) {
	changes, err := e.deployed(ctx)
	for _, c := range slices.Backward(changes) {
		all = append(all, Deployment{projectOf(c).Version(), projectOf(c).Origin, all == nil})
	}
	return all, err
}

func (e *Engine) deployed(ctx context.Context) ([]store.Change, error) {
	if err := e.current(ctx); err != nil {
		return nil, err
	}
	return e.store.All(ctx, store.Projects, e.node.Settled())
}

func (e *Engine) deploy(ctx context.Context, given *project.Project, origin project.Origin, isDone func(*edition) (bool, error)) error {
	if err := e.current(ctx); err != nil {
		return err
	}
	ed := e.edition.Load()
	if done, err := isDone(ed); done || err != nil {
		return cmp.Or(err, e.node.Await(ctx, ed.position))
	}
	p := *given
	p.Origin, p.Origin.At = origin, e.options.Clock().UTC().Truncate(time.Second)
	next, err := e.compile(ctx, &p)
	if err != nil {
		return err
	}
	prepare := func(position int64) error {
		return e.prepare(ctx, next, []store.Change{{Position: math.MaxInt64, Project: projectText(&p)}}, position)
	}
	// Most of a new history is read here, so that the writer is left with little.
	if err := prepare(e.node.Settled()); err != nil {
		return err
	}
	return e.submit(ctx, &op{plan: func(b *batch) error {
		if done, err := isDone(e.edition.Load()); done || err != nil {
			return err
		}
		if err := prepare(e.position); err != nil {
			return err
		}
		b.add(store.Change{Project: projectText(&p)})
		b.edition, b.closed = next, true
		return nil
	}})
}
