package main

import (
	"fmt"
	"os"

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
