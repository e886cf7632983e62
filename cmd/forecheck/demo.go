package main

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"time"

	"github.com/forecheck/forecheck/examples"
	"github.com/forecheck/forecheck/internal/cluster/health"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/project/bundle"
	"github.com/forecheck/forecheck/internal/project/validate"
	"github.com/forecheck/forecheck/internal/simulate/demo"
	"github.com/forecheck/forecheck/pep"
)

// copyForDemo returns a temporary folder with the project, so that the store and the archive are temporary too.
func (c *serveCommand) copyForDemo() (dir string, err error) {
	if c.Store+c.Redis+c.Tokens+c.Archive+c.TLSCert != "" {
		return "", errors.New("--demo keeps nothing and serves only this machine, so it takes no store, Redis, tokens, archive or TLS, by flag or from the environment")
	}
	var files bundle.Bundle
	if c.Dir != "" {
		if problems := validate.Path(c.Dir); problems.Err() != nil {
			return "", problems
		}
		if files, err = bundle.Pack(c.Dir); err != nil {
			return "", err
		}
	}
	if dir, err = os.MkdirTemp("", "forecheck-demo-"); err != nil {
		return "", err
	} else if c.Dir != "" {
		return dir, files.Unpack(dir)
	}
	example, _ := fs.Sub(examples.Purchasing, "purchasing") // the name is valid
	return dir, os.CopyFS(dir, example)
}

// playDemo sends traffic until the context ends.
func playDemo(ctx context.Context, url string, p *project.Project, log *slog.Logger) error {
	client, err := pep.Connect(ctx, pep.Options{URLs: []string{url}, Log: log})
	if err != nil {
		return err
	}
	traffic, err := demo.New(client, p)
	if err != nil {
		return errors.Join(err, client.Close())
	}
	go func() {
		defer client.Close()
		status := health.Status{What: "the demo's traffic", Log: log}
		for step := 0; ctx.Err() == nil; step++ {
			if err := traffic.Step(ctx); ctx.Err() == nil {
				status.Report(err)
			}
			if step > 300 { // the first steps run at full speed, to fill the console's pages
				time.Sleep(120 * time.Millisecond)
			}
		}
	}()
	return nil
}
