package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/forecheck/forecheck/internal/input/terminal"
	"github.com/forecheck/forecheck/internal/store"
)

type storeFlag struct {
	Store string `required:"" placeholder:"FILE|URL" env:"FORECHECK_STORE" help:"The store: a SQLite file or a postgres:// URL."`
}

// Validate refuses the empty location, which would name a temporary store.
func (f *storeFlag) Validate() error {
	if f.Store == "" {
		return errors.New("name the store with --store, such as --store DIR/" + store.DefaultPath)
	}
	return nil
}

type backupCommand struct {
	storeFlag
	File string `arg:"" help:"The backup to write. An earlier backup of that name is replaced."`
}

func (c *backupCommand) Run(ctx context.Context) error {
	if err := store.Backup(ctx, c.Store, c.File); err != nil {
		return fmt.Errorf("no backup was written: %w", err)
	}
	fmt.Printf("Wrote %s, and found no damage.\n", terminal.Safe(c.File))
	return nil
}
