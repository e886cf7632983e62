package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/forecheck/forecheck/internal/input/terminal"
	"github.com/forecheck/forecheck/internal/simulate/eventlog"
	"github.com/forecheck/forecheck/internal/simulate/replay"
)

type replayCommand struct {
	Log      string `arg:"" help:"An XES or CSV event log, gzipped or not."`
	Process  string `placeholder:"FILE" help:"A process definition whose duties the log is checked against."`
	Subjects string `placeholder:"FILE" help:"People's roles and properties, written as in subjects.yaml."`
	JSON     bool   `help:"Print the report as JSON."`

	StarterActivity  string `group:"Who started a case" xor:"starter" placeholder:"NAME" help:"Whoever first did this activity in it."`
	StarterAttribute string `group:"Who started a case" xor:"starter" placeholder:"NAME" help:"Whoever this case attribute names."`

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
	options := replay.Options{Process: c.Process, Subjects: c.Subjects, StarterActivity: c.StarterActivity, StarterAttribute: c.StarterAttribute}
	report, err := replay.Run(ctx, log, options, func() { _ = bar.Add(1) })
	_ = bar.Finish() // a broken terminal must not lose the report
	if err == nil {
		err = printReport(report, c.JSON)
		for _, warning := range report.Warnings {
			fmt.Fprintln(os.Stderr, "warning:", terminal.Safe(warning))
		}
	}
	if err == nil && report.Mismatches > 0 {
		err = fmt.Errorf("%d cached answers differ from uncached ones", report.Mismatches)
	}
	return err
}

// logFlags are those that every command which reads a log has.
type logFlags struct {
	SubjectColumn string `group:"Reading the log" placeholder:"NAME" help:"The one that names the person."`
	TimeColumn    string `group:"Reading the log" placeholder:"NAME" help:"The one that has the time."`
	DateOrder     string `group:"Reading the log" placeholder:"dmy|mdy" help:"Whether the day or the month comes first."`
	Zone          string `group:"Reading the log" placeholder:"ZONE" default:"UTC" help:"The zone of times that give none (${default})."`
	Encoding      string `group:"Reading the log" placeholder:"NAME" help:"A code page other than Windows-1252, such as windows-1250."`
}

func (f *logFlags) read(path string, o eventlog.Options, read func(io.Reader, eventlog.Options) (*eventlog.Log, error)) (_ *eventlog.Log, err error) {
	o.SubjectColumn = f.SubjectColumn
	o.TimeColumn = f.TimeColumn
	o.DateOrder = f.DateOrder
	o.Encoding = f.Encoding
	if o.Zone, err = time.LoadLocation(f.Zone); err != nil {
		return nil, fmt.Errorf("--zone: %w; use a name such as Europe/Berlin", err)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	size := int64(-1)
	if info, err := file.Stat(); err == nil && info.Size() > 0 {
		size = info.Size()
	}
	bar := progress(size, "reading")
	defer func() { _ = bar.Finish() }()
	log, err := read(io.TeeReader(file, bar), o)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return log, nil
}

// progress returns a bar that shows only on a terminal.
func progress(total int64, description string) *progressbar.ProgressBar {
	return progressbar.NewOptions64(total,
		progressbar.OptionSetDescription(description), progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))),
		progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
}
