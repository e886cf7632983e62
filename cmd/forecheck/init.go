package main

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/forecheck/forecheck/internal/input/terminal"
	"github.com/forecheck/forecheck/internal/project/starter"
)

type initCommand struct {
	Model string `arg:"" optional:"" help:"A BPMN model to start from."`
	Dir   string `default:"." placeholder:"DIR" help:"The folder to write the project into (${default})."`
}

func (c *initCommand) Run() error {
	if info, err := os.Stat(c.Model); err == nil && info.IsDir() || err != nil && c.Model != "" && filepath.Ext(c.Model) == "" {
		return fmt.Errorf("%q is not a BPMN model; to name the project's folder, use --dir", c.Model)
	}
	files, err := starter.Write(c.Dir, c.Model)
	if err != nil {
		return err
	}
	for _, file := range files {
		fmt.Println("wrote", terminal.Safe(filepath.Join(c.Dir, file)))
	}
	fmt.Printf("\nNext: edit the constraints in %s, and run forecheck test %s\n", filepath.Join(c.Dir, "processes"), c.Dir)
	return nil
}
