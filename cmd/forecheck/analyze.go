package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/forecheck/forecheck/internal/analyze"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/input/terminal"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/project/bundle"
	"github.com/forecheck/forecheck/internal/server"
)

type analyzeCommand struct {
	Dir     string        `arg:"" optional:"" help:"A project folder. With --url, it can be left out for the project in effect."`
	URL     string        `help:"Take the people from this running server. Its token, if it needs one, is read from FORECHECK_TOKEN."`
	Timeout time.Duration `default:"10s" help:"How long to search."`
	JSON    bool          `help:"Print JSON."`
	tenantFlag
}

func (c *analyzeCommand) Run(ctx context.Context) error {
	analysis, err := c.analyze(ctx)
	if err != nil {
		return err
	}
	if c.JSON {
		err = printJSON(analysis)
	} else {
		printReports(analysis.Processes)
	}
	if err == nil && slices.ContainsFunc(analysis.Processes, func(r analyze.Report) bool { return r.Finishable != nil && !*r.Finishable }) {
		return errReported
	}
	return err
}

func (c *analyzeCommand) analyze(ctx context.Context) (analysis server.Analysis, err error) {
	switch {
	case c.Dir == "" && c.URL == "":
		return analysis, errors.New("give a project folder, or --url, or both")
	case c.Timeout <= 0:
		return analysis, errors.New("--timeout must be more than zero")
	}
	request := server.AnalysisRequest{Timeout: c.Timeout.String()}
	if c.Dir != "" {
		p, problems := project.LoadForAnalysis(c.Dir)
		if err := problems.Err(); err != nil {
			return analysis, err
		}
		if c.URL == "" {
			analysis.Processes, err = assembly.Analyze(ctx, p, analyze.Whole, c.Timeout)
			return analysis, err
		}
		if request.Bundle, err = bundle.Pack(c.Dir); err != nil {
			return analysis, err
		}
	}
	return ask[server.Analysis](ctx, http.MethodPost, c.below(c.URL), "/v1/analysis", request)
}

func printReports(reports []analyze.Report) {
	say := func(format string, args ...any) { fmt.Println(terminal.Safe(fmt.Sprintf(format, args...))) }
	if len(reports) == 0 {
		say("The project has no process.")
	}
	for _, r := range reports {
		switch {
		case r.Finishable == nil:
			say("%s: unknown, since the search has ended without an answer; see any notes below, or try a longer --timeout", r.Process)
		case *r.Finishable:
			say("%s can be finished%s:", r.Process, withVariables(r))
		default:
			say("%s cannot be finished: %s", r.Process, r.Reason)
		}
		for _, duty := range r.Duties {
			say("    %s", duty)
		}
		for _, task := range r.Order {
			say("    %s: %s", task, r.Plan[task])
		}
		if len(r.Critical) > 0 {
			say("  It cannot be finished without %s.", strings.Join(r.Critical, ", nor without "))
		}
		for _, gap := range r.Gaps {
			if gap.When != "" {
				say("  It cannot be finished if %s: %s", gap.When, gap.Reason)
			} else {
				say("  No way through %s can be finished: %s", gap.Through, gap.Reason)
			}
		}
		for _, assumption := range r.Assumes {
			say("  Note: %s.", assumption)
		}
		if r.Partial {
			say("  This report is not complete; see any notes above, or try a longer --timeout.")
		}
	}
}

func withVariables(r analyze.Report) string {
	var values []string
	for _, name := range slices.Sorted(maps.Keys(r.Variables)) {
		value, _ := json.Marshal(r.Variables[name]) // it is made of JSON values
		values = append(values, fmt.Sprintf("%s is %.60s", name, value))
	}
	if values == nil {
		return ""
	}
	return ", for example if " + strings.Join(values, " and ")
}
