package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/simulate/scenario"
)

type testCommand struct {
	Dir   string `arg:"" help:"The project folder."`
	Only  string `placeholder:"TEXT" help:"Run only the scenarios whose name or file contains this."`
	JUnit string `name:"junit" placeholder:"FILE" help:"Also write the results as JUnit XML."`
}

func (c *testCommand) Run(ctx context.Context) error {
	p, problems := project.Load(c.Dir)
	scenarios := scenario.ReadAll(c.Dir, &problems)
	if err := problems.Err(); err != nil {
		return err
	}
	var results []scenario.Result
	failed := 0
	for _, s := range scenarios {
		if !strings.Contains(s.File+"\n"+s.Name, c.Only) {
			continue
		}
		result := s.Run(ctx, p, scenario.Embedded)
		results = append(results, result)
		if result.Err != nil {
			failed++
		}
		fmt.Println(result)
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	if len(results) == 0 {
		return fmt.Errorf("no scenario was found in %s", filepath.Join(c.Dir, "tests"))
	}
	fmt.Printf("\n%d passed, %d failed\n", len(results)-failed, failed)
	if c.JUnit != "" {
		report, err := scenario.JUnit(results)
		if err == nil {
			err = os.WriteFile(c.JUnit, report, 0o644)
		}
		if err != nil {
			return err
		}
	}
	if failed > 0 {
		return errReported
	}
	return nil
}
