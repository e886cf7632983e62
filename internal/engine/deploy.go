package engine

import (
	"context"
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
	return e.deploy(ctx, p, project.Origin{}, func(ed *edition) bool { return ed.version != "" && ed.catalog.files == version })
}

// Upload is Deploy for a project that someone has sent.
func (e *Engine) Upload(ctx context.Context, p *project.Project, by string) error {
	version := p.Version()
	return e.deploy(ctx, p, project.Origin{Uploaded: true, By: by}, func(ed *edition) bool { return ed.version == version })
}

// RollBack makes an earlier version take effect again, as an upload.
func (e *Engine) RollBack(ctx context.Context, version, by string) error {
	changes, err := e.deployed(ctx)
	if err != nil {
		return err
	}
	at := slices.IndexFunc(changes, func(c store.Change) bool { return c.Project.Version() == version })
	if at < 0 {
		return access.NotFound.Errorf("no version %.100q has been deployed", version)
	}
	return e.Upload(ctx, changes[at].Project, by)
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
		all = append(all, Deployment{c.Project.Version(), c.Project.Origin, all == nil})
	}
	return all, err
}

func (e *Engine) deployed(ctx context.Context) ([]store.Change, error) {
	if err := e.current(ctx); err != nil {
		return nil, err
	}
	return e.store.All(ctx, store.Projects, e.node.Settled())
}

func (e *Engine) deploy(ctx context.Context, given *project.Project, origin project.Origin, isDone func(*edition) bool) error {
	if err := e.current(ctx); err != nil {
		return err
	}
	if ed := e.edition.Load(); isDone(ed) {
		return e.node.Await(ctx, ed.position)
	}
	p := *given
	p.Origin, p.Origin.At = origin, e.options.Clock().UTC().Truncate(time.Second)
	next, err := e.compile(ctx, &p)
	if err != nil {
		return err
	}
	prepare := func(position int64) error {
		return e.prepare(ctx, next, []store.Change{{Position: math.MaxInt64, Project: &p}}, position)
	}
	// Most of a new history is read here, so that the writer is left with little.
	if err := prepare(e.node.Settled()); err != nil {
		return err
	}
	return e.submit(ctx, &op{plan: func(b *batch) error {
		if isDone(e.edition.Load()) {
			return nil
		}
		if err := prepare(e.position); err != nil {
			return err
		}
		b.add(store.Change{Project: &p})
		b.edition, b.closed = next, true
		return nil
	}})
}
