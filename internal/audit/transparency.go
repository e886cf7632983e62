package audit

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// flushTime is how long a reader of the log waits for what this server has queued.
const flushTime = time.Second

var errLogOff = access.NotFound.Errorf("the decision log is off; start the server with --decision-log all or denies")

// Find answers a query of the decision log or the transparency report.
func (a *Audit) Find(ctx context.Context, q decisionlog.Query) (decisionlog.Page, error) {
	if a.Log == nil {
		return decisionlog.Page{}, errLogOff
	}
	if q.Page == "" {
		a.flush(ctx, q.Classes)
	}
	return a.Log.Find(ctx, q)
}

func (a *Audit) flush(ctx context.Context, classes []decisionlog.Class) {
	ctx, cancel := context.WithTimeout(ctx, flushTime)
	defer cancel()
	if slices.Contains(classes, decisionlog.Event) {
		a.events.flush(ctx)
	}
	a.Log.Flush(ctx, classes...)
}

// LogShipment logs checks that an application has answered itself.
func (a *Audit) LogShipment(ctx context.Context, caller string, s decisionlog.Shipment[[]decisionlog.Record]) error {
	if a.Log == nil {
		return errLogOff
	}
	if s.Dropped < 0 || s.Dropped > 1<<40 {
		return access.Invalid.Errorf("dropped must be a count")
	}
	for i := range s.Decisions {
		if err := cmp.Or(wellformed.Request(&s.Decisions[i].Request), checkOutcome("outcome", s.Decisions[i].Outcome)); err != nil {
			return fmt.Errorf("decisions[%d]: %w", i, err)
		}
	}
	version, err := a.versionAt(ctx, s.Since)
	if err != nil {
		return err
	}
	now := a.engine.Options.Clock()
	for _, given := range s.Decisions {
		r := decisionlog.Record{
			Time: given.Time, Origin: decisionlog.Origin{Transaction: given.Transaction, Via: "application", Caller: caller},
			Request: given.Request, Outcome: given.Outcome, Reasons: given.Reasons, Notes: given.Notes, For: given.For,
			Version: version, Source: given.Source, Stages: given.Stages, Truncated: given.Truncated,
		}
		if r.Time.After(now) || r.Time.Unix() < 0 { // one from the future would outlast the retention
			r.Time = now
		}
		if r.Transaction == "" {
			r.Transaction = decisionlog.NewTransaction()
		}
		a.Log.Add(r, a.known(nil, &r)...)
	}
	a.Log.DroppedElsewhere(s.Dropped)
	return nil
}

func checkOutcome(field string, outcome access.Outcome) error {
	if _, err := decisionlog.ClassOf(string(outcome), decisionlog.Decisions); err != nil {
		return fmt.Errorf("%s %w", field, err)
	}
	return nil
}

// versionAt returns that of the project which was deployed at a position, or "" if none was.
func (a *Audit) versionAt(ctx context.Context, position int64) (string, error) {
	if d := a.engine.Deployment(); d.Position == position {
		return d.Version, nil
	}
	changes, err := a.engine.Store.Page(ctx, max(position, 1)-1, position)
	projects, unreadable := engine.ProjectsIn(changes)
	if err != nil || len(projects) == 0 {
		return "", cmp.Or(err, unreadable)
	}
	return projects[0].Version(), nil
}

// Enforced compares what a caller did with what was decided, and returns how many reports differ. If one is
// malformed, none is taken.
func (a *Audit) Enforced(ctx context.Context, caller string, reports []decisionlog.Enforcing) (differing int, _ error) {
	if a.Log == nil {
		return 0, errLogOff
	}
	for i := range reports {
		if err := checkEnforcing(&reports[i]); err != nil {
			return 0, fmt.Errorf("enforcements[%d]: %w", i, err)
		}
	}
	if slices.ContainsFunc(reports, func(r decisionlog.Enforcing) bool { return r.Transaction != "" && r.Decided == "" }) {
		a.flush(ctx, decisionlog.Decisions)
	}
	var findings []decisionlog.Record
	for i := range reports {
		report := &reports[i]
		if report.Decided != "" && !differs(report.Decided, report.Enforced) {
			continue
		}
		r, err := a.decisionBehind(ctx, report)
		if err != nil {
			return 0, fmt.Errorf("enforcements[%d]: %w", i, err)
		}
		if differs(r.Outcome, report.Enforced) {
			r.Time, r.Enforced = a.engine.Options.Clock(), report.Enforced
			r.Origin = decisionlog.Origin{Transaction: report.Transaction, Via: "enforcements", Caller: caller}
			findings = append(findings, r)
		}
	}
	for i := range findings {
		a.Log.Report(decisionlog.Enforcement, findings[i], a.known(nil, &findings[i])...)
	}
	return len(findings), nil
}

func differs(decided, enforced access.Outcome) bool {
	return (decided == access.Permitted) != (enforced == access.Permitted)
}

func checkEnforcing(r *decisionlog.Enforcing) error {
	r.Transaction = decisionlog.Transaction(r.Transaction)
	if r.Enforced != access.Permitted && r.Enforced != access.Denied {
		return access.Invalid.Errorf("enforced must be permit or deny")
	}
	return cmp.Or(wellformed.Request(&r.Request), checkOutcome("decided", cmp.Or(r.Decided, r.Enforced)))
}

// decisionBehind prefers the log, which has the reasons. Deciding again comes last, since acting may have changed the answer.
func (a *Audit) decisionBehind(ctx context.Context, report *decisionlog.Enforcing) (decisionlog.Record, error) {
	r := decisionlog.Record{Request: report.Request, Outcome: report.Decided, Basis: "stated"}
	if report.Transaction != "" {
		q := decisionlog.Query{Classes: decisionlog.Decisions, Keys: decisionlog.KeysOf(report.Transaction, &report.Request), Limit: 16}
		page, err := a.Log.Find(ctx, q)
		if err != nil {
			return r, err
		}
		var logged []decisionlog.Record
		for _, body := range page.Records {
			var found decisionlog.Record
			if err := json.Unmarshal(body, &found); err != nil {
				return r, err
			}
			if found.Outcome == cmp.Or(report.Decided, found.Outcome) {
				logged = append(logged, found)
			}
		}
		// One transaction may have asked twice, say with two amounts. Following either answer is no finding.
		if at := slices.IndexFunc(logged, func(l decisionlog.Record) bool { return !differs(l.Outcome, report.Enforced) }); len(logged) > 0 {
			found := logged[max(at, 0)]
			r.Outcome, r.Reasons, r.Notes, r.Version, r.Source, r.Basis = found.Outcome, found.Reasons, found.Notes, found.Version, found.Source, "logged"
		}
	}
	if r.Outcome != "" {
		return r, nil
	}
	decision, err := a.engine.Check(ctx, &report.Request)
	r.Decided(decision)
	r.Version, r.Source, r.Basis = a.engine.Deployment().Version, decision.Source(), "now"
	return r, err
}
