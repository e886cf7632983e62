package main

import (
	"fmt"
	"os"

	"github.com/forecheck/forecheck/internal/console/diagram"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/internal/project"
)

type relationsCommand struct {
	File    string `arg:"" help:"A process file, a bare BPMN model or a project folder."`
	JSON    bool   `xor:"format" help:"Print JSON."`
	Mermaid bool   `xor:"format" help:"Print a Mermaid flowchart."`
}

func (c *relationsCommand) Run() (err error) {
	processes, problems := c.load()
	if err := problems.Err(); err != nil {
		return err
	}
	switch relations := diagram.Of(processes...); {
	case c.JSON:
		err = printJSON(relations)
	case c.Mermaid:
		_, err = fmt.Print(relations.Mermaid())
	default:
		_, err = fmt.Print(relations.Table())
	}
	return err
}

func (c *relationsCommand) load() ([]*project.Process, yamlfile.Problems) {
	load := project.LoadModel
	if info, err := os.Stat(c.File); err == nil && info.IsDir() {
		load = project.Load
	} else if !project.IsModel(c.File) {
		_, process, problems := project.LoadProcess(c.File, nil)
		return []*project.Process{process}, problems
	}
	p, problems := load(c.File)
	return p.Processes, problems
}
