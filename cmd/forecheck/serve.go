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
)

type serveCommand struct {
	Dir        string `arg:"" help:"The project folder."`
	Listen     string `default:"127.0.0.1:8484" placeholder:"ADDR" env:"FORECHECK_LISTEN" help:"The address to listen on (${default})."`
	Store      string `placeholder:"FILE" env:"FORECHECK_STORE" help:"The SQLite file (DIR/.forecheck/store.db)."`
	MaxEntries int    `placeholder:"N" help:"The most entries to keep in memory (4000000)."`
}

func (c *serveCommand) Run(ctx context.Context) (err error) {
	log := slog.New(slog.NewTextHandler(os.Stderr, nil))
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
	fmt.Printf("Forecheck is serving %s on http://%s\n", c.Dir, listener.Addr())
	return server.Serve(ctx, listener, server.New(e, log), log)
}
