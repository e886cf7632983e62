package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/forecheck/forecheck/internal/simulate/eventlog"
	"github.com/forecheck/forecheck/internal/speculate"
	"github.com/forecheck/forecheck/internal/speculate/learn"
)

type learnCommand struct {
	Log       string  `arg:"" help:"An access log: CSV with time, subject, action and resource, gzipped or not."`
	Evaluate  bool    `help:"Measure how well the last fifth is predicted, and save nothing."`
	JSON      bool    `help:"Print the report as JSON."`
	Out       string  `default:"forecheck.model" placeholder:"FILE" help:"Where to save the model (${default})."`
	Top       int     `default:"3" help:"How many guesses to work out for each request."`
	Threshold float64 `default:"0.05" help:"The least chance that a guess must have."`

	ResourceColumn string `group:"Reading the log" placeholder:"NAME" help:"The column that names the resource."`
	ActionColumn   string `group:"Reading the log" placeholder:"NAME" help:"The one that names the action."`
	logFlags
}

func (c *learnCommand) Run(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { os.Exit(1) })() // there is nothing to clean up
	if err := speculate.CheckAmount(c.Top, c.Threshold); err != nil {
		return err
	}
	steps, err := c.read(c.Log, eventlog.Options{CaseColumn: c.ResourceColumn, ActivityColumn: c.ActionColumn}, eventlog.ReadAccess)
	if err != nil {
		return err
	}
	log := learn.NewLog(steps)
	if log.Len() == 1 {
		return errors.New(c.Log + ": the log has only one request, so there is nothing to learn")
	}
	if c.Evaluate {
		return c.evaluate(log)
	}
	bar := progress(int64(log.Len()), "learning")
	model, untyped := log.Train(func() { _ = bar.Add(1) })
	_ = bar.Finish() // a broken terminal must not lose the model
	if untyped > 0 {
		fmt.Fprintf(os.Stderr, "warning: %d of %d resources are not written as type:id, so no live request can match them\n", untyped, log.Len())
	}
	switch err := model.Save(c.Out); {
	case err != nil:
		return err
	case c.JSON:
		return printJSON(struct {
			Requests int    `json:"requests"`
			Model    string `json:"model"`
		}{log.Len(), c.Out})
	}
	_, err = fmt.Printf("Learned from %d requests. Use it with: forecheck serve DIR --speculate --model %s\n", log.Len(), c.Out)
	return err
}

func (c *learnCommand) evaluate(log *learn.Log) error {
	bar := progress(int64(learn.Passes*log.Len()), "evaluating")
	report, err := log.Evaluate(c.Top, c.Threshold, func() { _ = bar.Add(1) })
	_ = bar.Finish()
	if err != nil {
		return fmt.Errorf("%s: %w", c.Log, err)
	}
	return printReport(report, c.JSON)
}
