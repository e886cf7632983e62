package scenario

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
)

// A Rig is an engine with the ways of asking it that a scenario goes through.
type Rig struct {
	Engine *assembly.Assembly
	// Paths are asked every check after the engine itself, and must give the same answer.
	Paths   []Path
	Perform func(context.Context, string, access.Request) (access.Decision, error)
	Close   func() error
}

// A Path is one way of asking.
type Path struct {
	Name  string
	Check func(context.Context, *access.Request) (access.Decision, error)
}

// A Setup starts a rig. After a restart it is called again with the same empty folder, which is its to use.
type Setup func(ctx context.Context, p *project.Project, clock decide.Clock, dir string) (*Rig, error)

// Embedded is the plain setup: an engine on SQLite, asked cached and uncached.
func Embedded(ctx context.Context, p *project.Project, clock decide.Clock, dir string) (*Rig, error) {
	s, err := store.Open(ctx, filepath.Join(dir, "store.db"))
	if err != nil {
		return nil, err
	}
	e, err := assembly.Open(ctx, p, s, assembly.Options{Options: engine.Options{Clock: clock}, Archive: store.ArchiveIn(dir)})
	if err != nil {
		return nil, err
	}
	return &Rig{Engine: e, Paths: []Path{{"uncached", e.CheckUncached}}, Perform: e.Perform, Close: e.Close}, nil
}

// A Result is the outcome of one scenario. It stops at the first step that fails.
type Result struct {
	*Scenario
	Took time.Duration
	Line int   // of the step that failed
	Err  error // a [*Mismatch], or whatever kept the step from running
}

type run struct {
	*Rig
	ctx         context.Context
	setup       Setup
	project     *project.Project
	dir, within string
	canned      outside.Canned
	now         atomic.Pointer[time.Time]
}

func (r *run) open() (err error) {
	r.Rig, err = r.setup(r.ctx, r.project, func() time.Time { return *r.now.Load() }, r.dir)
	if err == nil {
		r.Engine.Services.UseCanned(r.canned)
	}
	return err
}

func (r *run) close() error {
	rig := r.Rig
	r.Rig = nil
	if rig == nil {
		return nil
	}
	return rig.Close()
}

// Run plays the scenario. Pre-evaluation finishes before each step, so a source can be expected.
func (s *Scenario) Run(ctx context.Context, p *project.Project, setup Setup) (result Result) {
	began := time.Now()
	result.Scenario = s
	r := &run{ctx: ctx, setup: setup, project: p, within: s.Within}
	r.now.Store(&Epoch)
	if r.dir, result.Err = os.MkdirTemp("", "forecheck-"); result.Err != nil {
		return result
	}
	defer func() {
		result.Err, result.Took = cmp.Or(result.Err, errors.Join(r.close(), os.RemoveAll(r.dir))), time.Since(began)
	}()
	result.Err = r.open()
	for _, step := range s.steps {
		if result.Err != nil {
			break
		}
		result.Line, result.Err = step.line, r.Engine.Wait(ctx)
		if result.Err == nil {
			result.Err = step.do(r)
		}
	}
	return result
}
