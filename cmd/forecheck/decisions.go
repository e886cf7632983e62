package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/forecheck/forecheck/internal/audit/decisionlog"
)

type decisionFlags struct {
	DecisionLog       string        `group:"Decision log" default:"all" enum:"all,denies,off" placeholder:"LEVEL" env:"FORECHECK_DECISION_LOG" help:"Which decisions to log: all, denies or off (${default}). Off also ends the transparency report."`
	DecisionLogAge    time.Duration `group:"Decision log" default:"720h" env:"FORECHECK_DECISION_LOG_AGE" help:"How long to keep a record; 0 is for ever."`
	DecisionLogCount  int           `group:"Decision log" default:"500000" env:"FORECHECK_DECISION_LOG_COUNT" help:"How many records to keep of each outcome and each kind of finding; 0 is all."`
	DecisionLogBudget float64       `group:"Decision log" default:"0.05" env:"FORECHECK_DECISION_LOG_BUDGET" help:"The share of the time that writing records may take. Past it they are dropped and counted."`
	Mask              []string      `group:"Decision log" placeholder:"NAME|PATH" env:"FORECHECK_MASK" help:"More properties to keep out of the log, such as ssn or context.card.*."`
	NoDefaultMasks    bool          `group:"Decision log" env:"FORECHECK_NO_DEFAULT_MASKS" help:"Log properties named like passwords, tokens and keys too."`
}

func (f *decisionFlags) decisions() (options decisionlog.Options, err error) {
	switch {
	case f.DecisionLogAge < 0 || f.DecisionLogCount < 0:
		return options, errors.New("--decision-log-age and --decision-log-count must not be negative")
	case !(f.DecisionLogBudget >= 0.001 && f.DecisionLogBudget <= 1):
		return options, errors.New("--decision-log-budget must be from 0.001 to 1")
	}
	options = decisionlog.Options{
		Level:  map[string]decisionlog.Level{"all": decisionlog.All, "denies": decisionlog.Denies}[f.DecisionLog],
		MaxAge: f.DecisionLogAge, MaxCount: f.DecisionLogCount, Budget: f.DecisionLogBudget,
	}
	masks := f.Mask
	if !f.NoDefaultMasks {
		masks = slices.Concat(decisionlog.DefaultMasks, masks)
	}
	if options.Masks, err = decisionlog.ParseMasks(masks); err != nil {
		return options, fmt.Errorf("--mask: %w", err)
	}
	return options, nil
}
