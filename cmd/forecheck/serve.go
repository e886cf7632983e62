package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/watch"
)

type serveCommand struct {
	Dir        string `arg:"" help:"The project folder."`
	Listen     string `default:"127.0.0.1:8484" placeholder:"ADDR" env:"FORECHECK_LISTEN" help:"The address to listen on (${default})."`
	Store      string `placeholder:"FILE" env:"FORECHECK_STORE" help:"The SQLite file (DIR/.forecheck/store.db)."`
	MaxEntries int    `placeholder:"N" help:"The most entries to keep in memory (4000000)."`
}

func (c *serveCommand) Run(ctx context.Context) (err error) {
	log := slog.New(slog.NewTextHandler(os.Stderr, nil))
	files := watch.Take(c.Dir)
	p, problems := project.Load(c.Dir)
	if problems.Err() != nil {
		return problems
	}
	for _, warning := range problems {
		fmt.Fprintln(os.Stderr, warning)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", c.Listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	s, err := store.Open(ctx, cmp.Or(c.Store, filepath.Join(c.Dir, store.DefaultPath)))
	if err != nil {
		return err
	}
	e, err := engine.Open(ctx, p, s, engine.Options{MaxEntries: c.MaxEntries, Log: log})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, e.Close()) }()
	go watch.Run(ctx, c.Dir, files, func(still func() bool) bool { return c.reload(ctx, e, log, still) })
	fmt.Printf("Forecheck is serving %s on http://%s\n", c.Dir, listener.Addr())
	return server.Serve(ctx, listener, server.New(e, log), log)
}

// reload deploys the edited project, and returns false if that should be tried again.
func (c *serveCommand) reload(ctx context.Context, e *engine.Engine, log *slog.Logger, still func() bool) bool {
	p, problems := project.Load(c.Dir)
	if !still() {
		return false
	}
	for _, problem := range problems {
		fmt.Fprintln(os.Stderr, problem)
	}
	if problems.Err() != nil {
		log.Error("the edited project is refused, and the old one keeps serving", "version", e.Project().Version())
		return true
	}
	if err := e.Deploy(ctx, p); err != nil {
		log.Error("the edited project could not be deployed yet", "error", err)
		return false
	}
	log.Info("the edited project is in effect", "version", p.Version())
	return true
}
