package query

import (
	"context"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A HistoryReport says what the sets hold, and what retention leaves.
type HistoryReport struct {
	Sets []SetReport `json:"sets"`
	// PurgedUpTo is when the latest of all that has been purged arrived. A set that was added since counts all facts
	// after that time, and may lack earlier ones.
	PurgedUpTo  time.Time `json:"purged_up_to,omitzero"`
	NeverPurged []string  `json:"never_purged"`
}

// A SetReport counts what a set has in memory.
type SetReport struct {
	Name    string `json:"name"`
	Groups  int    `json:"groups"`
	Members int    `json:"members"`
}

// History returns the report.
func (q Queries) History(ctx context.Context) (report HistoryReport, _ error) {
	if err := q.Engine.Current(ctx); err != nil {
		return report, err
	}
	q.Engine.Read(func(s *engine.State) {
		d := s.Deployment
		report.NeverPurged = d.Project.History.NeverPurged()
		if d.History != nil {
			report.PurgedUpTo = d.History.PurgedUpTo
			for _, set := range d.History.Sets {
				groups, members := d.History.Size(set.Name)
				report.Sets = append(report.Sets, SetReport{set.Name, groups, members})
			}
		}
	})
	return report, nil
}

// Earned returns the grants of event rules that bear on a request: the subject's earned roles, and the rights that
// cover it.
func (q Queries) Earned(r *access.Request) (earned []decide.Effect) {
	for _, effect := range decide.StandingOf(q.Engine.Deployment().Memory.Subject(r.Subject.ID), r.Subject.Type).Effects() {
		if effect.Verb == "grant" && (effect.Role != "" || effect.Covers(r)) {
			earned = append(earned, effect)
		}
	}
	return earned
}
