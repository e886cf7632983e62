package main

import (
	"context"
	"fmt"
	"os"
	"runtime/debug"

	"github.com/forecheck/forecheck/internal/simulate/eventlog"
	"github.com/forecheck/forecheck/internal/simulate/replay"
)

type replayCommand struct {
	Log     string `arg:"" help:"An XES or CSV event log, gzipped or not."`
	Process string `placeholder:"FILE" help:"A process definition whose constraints the log is checked against."`
	JSON    bool   `help:"Print the report as JSON."`

	CaseColumn       string `group:"Reading the log" placeholder:"NAME" help:"The column or XES attribute that names the case."`
	ActivityColumn   string `group:"Reading the log" placeholder:"NAME" help:"The one that names the activity."`
	TransitionColumn string `group:"Reading the log" placeholder:"NAME" help:"The one that has the life-cycle transition."`
	logFlags
}

func (c *replayCommand) Run(ctx context.Context) error {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		defer debug.SetGCPercent(debug.SetGCPercent(200)) // OPA makes much garbage, and little of a replay is live
	}
	log, err := c.read(c.Log, eventlog.Options{CaseColumn: c.CaseColumn, ActivityColumn: c.ActivityColumn, TransitionColumn: c.TransitionColumn}, eventlog.Read)
	if err != nil {
		return err
	}
	bar := progress(int64(len(log.Steps)), "replaying")
	report, err := replay.Run(ctx, log, c.Process, func() { _ = bar.Add(1) })
	_ = bar.Finish() // a broken terminal must not lose the report
	if err == nil {
		err = printReport(report, c.JSON)
	}
	if err == nil && report.Mismatches > 0 {
		err = fmt.Errorf("%d cached answers differ from uncached ones", report.Mismatches)
	}
	return err
}
