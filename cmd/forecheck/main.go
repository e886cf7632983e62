// Command forecheck serves, checks and replays Forecheck projects.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/alecthomas/kong"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/internal/input/terminal"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

type commands struct {
	Serve     serveCommand     `cmd:"" help:"Serve a project's decisions over HTTP."`
	Init      initCommand      `cmd:"" help:"Write a starter project, from a BPMN model if you have one."`
	Validate  validateCommand  `cmd:"" help:"Report every fault in a project or one of its files."`
	Analyze   analyzeCommand   `cmd:"" help:"Tell whether each process can be finished, and by whom."`
	Relations relationsCommand `cmd:"" help:"List the tasks and relations of a process or a model."`
	Test      testCommand      `cmd:"" help:"Run a project's scenarios."`
	Learn     learnCommand     `cmd:"" help:"Learn from an access log what people ask for next."`
	Deploy    deployCommand    `cmd:"" help:"Upload a project to a running server, list its versions, or roll back."`
	Token     tokenCommand     `cmd:"" help:"Create, list and revoke the tokens that callers of serve present."`
	Tenant    tenantCommand    `cmd:"" help:"Administer the tenants of a running server, and their tokens."`
	Backup    backupCommand    `cmd:"" help:"Write a verified backup of a store, while its servers run."`
	Restore   restoreCommand   `cmd:"" help:"Replace a store with a backup, and say what is lost."`
	Replay    replayCommand    `cmd:"" help:"Play an XES or CSV event log through the engine."`

	Version    versionCommand    `cmd:"" help:"Print the version."`
	Completion completionCommand `cmd:"" help:"Print a script that completes commands and flags in a shell."`
	Complete   completeCommand   `cmd:"" name:"complete-words" hidden:""`
}

// errReported ends a command that has said what is wrong already.
var errReported = errors.New("reported")

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	command := kong.Parse(&commands{},
		kong.Name("forecheck"), kong.Description("Authorization for business processes that has the answer before the question."),
		kong.BindTo(ctx, (*context.Context)(nil)), kong.ShortUsageOnError(), kong.ConfigureHelp(kong.HelpOptions{Compact: true}))
	err := command.Run()
	if problems, ok := errors.AsType[yamlfile.Problems](err); ok {
		fmt.Fprintln(os.Stderr, problems)
	} else if err != nil && !errors.Is(err, errReported) {
		fmt.Fprintln(os.Stderr, "forecheck:", terminal.Safe(err.Error()))
	}
	if err != nil {
		os.Exit(1)
	}
}

func printJSON[T any](value T) error {
	data, err := json.Marshal(value, json.Deterministic(true), jsontext.WithIndent("  "), jsontext.AllowInvalidUTF8(true))
	if err == nil {
		_, err = fmt.Printf("%s\n", data)
	}
	return err
}

// printReport prints a report as JSON, or else as text.
func printReport[T any](report T, asJSON bool) error {
	if asJSON {
		return printJSON(report)
	}
	_, err := fmt.Print(report)
	return err
}

// version is set by make dist. Otherwise the module's is taken.
var version string

type versionCommand struct{}

func (versionCommand) Run() error {
	module := "(devel)"
	if build, ok := debug.ReadBuildInfo(); ok {
		module = cmp.Or(build.Main.Version, module)
	}
	_, err := fmt.Printf("forecheck %s (%s, %s/%s)\n", cmp.Or(version, module), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}
