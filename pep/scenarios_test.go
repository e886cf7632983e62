package pep_test

import (
	"cmp"
	"context"
	"errors"
	"net/http/httptest"
	"path/filepath"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/simulate/scenario"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

// Every scenario goes through every way of asking, on both stores.
func TestScenariosOnEveryPath(t *testing.T) {
	folders, _ := filepath.Glob("../*/*/tests") // the patterns are good
	deeper, _ := filepath.Glob("../testdata/*/*/tests")
	redis := testenv.StartRedis(t)
	kinds := []string{"sqlite", "postgres"}
	if testing.Short() { // OPA is slow under the race detector
		kinds = kinds[:1]
	}
	for _, kind := range kinds {
		var answered pep.Stats
		for _, folder := range append(folders, deeper...) {
			p, problems := project.Load(filepath.Dir(folder))
			scenarios := scenario.ReadAll(filepath.Dir(folder), &problems)
			testenv.Must(t, problems.Err())
			for _, s := range scenarios {
				t.Run(kind+"/"+s.Name, func(t *testing.T) {
					paths := everyPath{redis: redis.URL, answered: &answered}
					if kind == "postgres" {
						paths.store = testenv.Database(t)
					}
					if result := s.Run(t.Context(), p, paths.setUp); result.Err != nil {
						t.Error(result)
					}
				})
			}
		}
		t.Logf("%s: %+v", kind, answered)
		if answered.Service > 0 && (answered.Memory == 0 || answered.Redis == 0) {
			t.Errorf("not every tier has answered: %+v", answered)
		}
	}
}

type everyPath struct {
	store, redis string
	answered     *pep.Stats
}

func (e everyPath) setUp(ctx context.Context, p *project.Project, clock decide.Clock, dir string) (*scenario.Rig, error) {
	redis := e.redis + "?prefix=" + filepath.Base(dir)
	log, err := store.Open(ctx, cmp.Or(e.store, filepath.Join(dir, "store.db")))
	if err != nil {
		return nil, err
	}
	core, err := assembly.Open(ctx, p, log, assembly.Options{Options: engine.Options{Clock: clock, Redis: redis, Log: quiet}, Archive: store.ArchiveIn(dir)})
	if err != nil {
		return nil, err
	}
	service := httptest.NewServer(server.New(core, server.Options{Log: quiet}))
	rig := &scenario.Rig{Engine: core, Paths: []scenario.Path{{Name: "uncached", Check: core.CheckUncached}}}
	var clients []*pep.Client
	rig.Close = func() (err error) {
		for _, client := range clients {
			stats := client.Stats()
			e.answered.Memory, e.answered.Redis, e.answered.Service = e.answered.Memory+stats.Memory, e.answered.Redis+stats.Redis, e.answered.Service+stats.Service
			err = errors.Join(err, client.Close())
		}
		service.Close()
		return errors.Join(err, core.Close())
	}
	var processes []string
	for _, process := range p.Processes {
		processes = append(processes, process.Definition.Process)
	}
	for name, options := range map[string]pep.Options{"HTTP": {}, "Redis": {Redis: redis, MaxEntries: -1}, "memory": {Redis: redis, Follow: processes}} {
		options.URLs, options.Clock, options.Log = []string{service.URL}, clock, quiet
		options.Handlers = access.Handlers{"watermark": func(context.Context, access.Request, access.Obligation) error { return nil }}
		client, err := pep.Connect(ctx, options)
		if err != nil {
			return nil, errors.Join(err, rig.Close())
		}
		clients, rig.Perform = append(clients, client), client.Perform
		rig.Paths = append(rig.Paths,
			scenario.Path{Name: name, Check: func(ctx context.Context, r *access.Request) (access.Decision, error) { return client.Check(ctx, *r) }},
			scenario.Path{Name: name + ", batch", Check: func(ctx context.Context, r *access.Request) (access.Decision, error) {
				decisions, err := client.CheckMany(ctx, []access.Request{claim("nobody", "none"), *r})
				return decisions[1], err
			}})
	}
	return rig, nil
}
