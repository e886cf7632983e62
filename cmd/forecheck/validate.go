package main

import (
	"fmt"
	"os"

	"github.com/forecheck/forecheck/internal/console/diagram"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/project/validate"
)

type validateCommand struct {
	Path   string `arg:"" name:"dir|file" help:"A project folder, one of its files, or a bare BPMN model."`
	Strict bool   `help:"Fail on warnings too."`
}

func (c *validateCommand) Run() error {
	problems := validate.Path(c.Path)
	warnings := 0
	for _, problem := range problems {
		fmt.Fprintln(os.Stderr, problem)
		if problem.Warning {
			warnings++
		}
	}
	if faults := len(problems) - warnings; faults > 0 || c.Strict && warnings > 0 {
		fmt.Fprintf(os.Stderr, "%s is not valid: %s, %s\n", c.Path, count(faults, "error"), count(warnings, "warning"))
		return errReported
	}
	fmt.Printf("%s is valid, with %s\n", c.Path, count(warnings, "warning"))
	return nil
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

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
