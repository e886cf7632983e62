// Package assembly joins an engine with the parts around it: queries, audit, usage control, outside services and
// retention. The parts call the engine, and the engine knows them only as [engine.Parts].
package assembly

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/analyze"
	"github.com/forecheck/forecheck/internal/audit"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/history/retention"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/outside/services"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/usage/control"
)

// Options adjust an engine and its parts. The zero value is a good one.
type Options struct {
	engine.Options
	// Archive keeps records before they are purged.
	Archive func([]store.Change) error
	// Outside says which outside services rules may call, and Decisions what is logged.
	Outside   outside.Options
	Decisions decisionlog.Options
}

// An Assembly is all that runs for one project. It is safe for concurrent use.
type Assembly struct {
	*engine.Engine
	Query     query.Queries
	Audit     *audit.Audit
	Uses      *control.Control
	Services  *services.Manager
	Retention *retention.Purger
}

// Open starts an engine and its parts on a store, which it owns from then on. Without a project, it goes on with the
// last one deployed.
func Open(ctx context.Context, p *project.Project, s engine.Store, options Options) (*Assembly, error) {
	e, err := engine.New(ctx, p, s, options.Options)
	if err != nil {
		return nil, err
	}
	a := &Assembly{Engine: e, Query: query.New(e), Uses: control.New(e)}
	a.Retention = &retention.Purger{Engine: e, Archive: options.Archive, Tidy: a.Uses.DropRenewals}
	if a.Services, err = services.Open(ctx, e, options.Outside); err == nil {
		a.Audit, err = audit.Start(e, options.Decisions)
	}
	if err == nil {
		err = e.Start(ctx, p, engine.Parts{
			Followers: []engine.Follower{a.Services, a.Uses}, Committed: a.Audit.Committed, Calling: a.Services.Calling, Holding: a.Services.Holding,
		})
	}
	if err != nil {
		_ = e.Close() // the first error says more
		return nil, err
	}
	e.Go(a.Uses.Load)
	e.Go(a.Retention.Run)
	return a, nil
}

// Sandbox opens an assembly that shares nothing with this one but what the library has worked out.
func (a *Assembly) Sandbox(ctx context.Context, p *project.Project, s engine.Store, clock decide.Clock) (*Assembly, error) {
	return Open(ctx, p, s, Options{Options: engine.Options{Clock: clock, Log: a.Options.Log, Library: a.Options.Library, Confined: a.Options.Confined}})
}

// Analyze tells of each process of a project that is not deployed whether it can be finished.
func Analyze(ctx context.Context, p *project.Project, depth analyze.Depth, timeout time.Duration) (_ []analyze.Report, err error) {
	began := time.Now()
	a, err := Open(ctx, p, &store.Discard{}, Options{Options: engine.Options{Log: slog.New(slog.DiscardHandler)}})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, a.Close()) }()
	return a.Query.Analyze(ctx, depth, max(timeout-time.Since(began), timeout/2))
}

// RollBack makes an earlier version take effect again, as an upload.
func (a *Assembly) RollBack(ctx context.Context, version, by string) error {
	if version == "" {
		return access.Invalid.Errorf("version is missing")
	}
	p, _, err := a.Query.Deployed(ctx, version)
	if err != nil {
		return err
	}
	return a.Upload(ctx, p, by, "")
}
