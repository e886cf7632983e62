// Package impact works out what deploying a project would do to a running server, and changes nothing.
//
// It puts each question to the one decision function twice, on the same state: under the project in effect, and under the
// new one. Only a difference between those two answers is an impact.
package impact

import (
	"context"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/project"
)

const (
	// DefaultDays is the usual value of [Options.Days].
	DefaultDays = 30
	// MaxDays is the most that a caller may ask for.
	MaxDays = 3660
	// share is the share of the time in which an assessment works. It rests for the remainder.
	share = 0.5
)

// A pair has something as it is under the project in effect, and as it would be under the new one.
type pair[T any] = [2]T

// The sides of a pair.
const before, after = 0, 1

// Options adjust an assessment.
type Options struct {
	// Days is how far back recorded performs are decided again. With 0, none is.
	Days int
	// Progress, if it is set, is called after each chunk of work.
	Progress func(Progress)
}

// Progress says how far one stage has come. The stage "log" counts changes in the store, and then "instances" counts
// running instances.
type Progress struct {
	Stage string `json:"stage"`
	Done  int64  `json:"done"`
	Total int64  `json:"total"`
}

// An assessment is one run of [Assess].
type assessment struct {
	*engine.Trial
	store   engine.Store
	options Options
	report  Report
	pace    decisionlog.Pace
	// rested is when the work since the last rest began.
	rested time.Time
}

// Assess returns the impact of deploying a project now.
func Assess(ctx context.Context, e *engine.Engine, p *project.Project, options Options) (*Report, error) {
	trial, err := engine.NewTrial(ctx, e, p)
	if err != nil {
		return nil, err
	}
	a := &assessment{Trial: trial, store: e.Store, options: options, pace: decisionlog.Pace{Share: share}, rested: time.Now()}
	a.report.Since, a.report.Days = a.deployment(before).Version, options.Days
	if a.report.Since == a.deployment(after).Version {
		return &a.report, nil
	}
	if err := newReplay(a).run(ctx); err != nil {
		return nil, err
	}
	if err := newSurvey(a).run(ctx); err != nil {
		return nil, err
	}
	return &a.report, nil
}

func (a *assessment) deployment(side int) *engine.Deployment { return a.Shadows[side].Deployment }

// pause lets real requests go first. It returns an error once the caller has gone away.
func (a *assessment) pause(ctx context.Context) error {
	a.GiveWay()
	a.pace.Rest(ctx, a.rested)
	a.rested = time.Now()
	return context.Cause(ctx)
}

func (a *assessment) tell(stage string, done, total int64) {
	if a.options.Progress != nil {
		a.options.Progress(Progress{stage, done, max(done, total)})
	}
}

func (a *assessment) instance(id string) pair[*engine.Instance] {
	return pair[*engine.Instance]{a.Shadows[before].Instance(id), a.Shadows[after].Instance(id)}
}

// staysOnDefinitions reports whether an instance and its family would follow the definitions that they do now.
func staysOnDefinitions(in pair[*engine.Instance]) bool {
	members, later := in[before].Family(), in[after].Family()
	for i, member := range members {
		isUnknown := member.Definition() == nil && len(members) > 1 // any process of the new project might be its own
		if isUnknown || member.Definition() != later[i].Definition() {
			return false
		}
	}
	return true
}

// hasSame reports whether some part of the two projects is the same.
func hasSame[T any](a *assessment, part func(*project.Project) T) bool {
	return project.Digest(part(a.deployment(before).Project)) == project.Digest(part(a.deployment(after).Project))
}

// failed returns the reasons of the deny that an error amounts to.
func failed(err error) []access.Reason { return access.Failed(err).Reasons() }
