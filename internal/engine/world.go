package engine

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/forecheck/forecheck/internal/analyze"
	"github.com/forecheck/forecheck/internal/project/flow"
	"github.com/forecheck/forecheck/workflow"
)

// A worldView is a deployment with its directory as it was at a position.
type worldView struct {
	*analyze.World
	asOf int64
	// until is when an event rule may next change the directory, or zero. Timer is the deployment's that it comes from.
	until time.Time
	timer int64
}

// lastView keeps a deployment's view until its directory changes.
type lastView struct {
	mu   sync.Mutex // taken after the engine's lock
	view *worldView
}

// World returns the project and the directory as they are now, for use with no lock held.
func (s *State) World() *analyze.World { return s.view().World }

func (s *State) view() *worldView {
	d := s.Deployment
	d.last.mu.Lock()
	defer d.last.mu.Unlock()
	if timer := d.nextTimer.Load(); d.last.view == nil || d.last.view.timer != timer {
		d.last.view = &worldView{asOf: s.Position, timer: timer, World: &analyze.World{
			Rules: d.Rules, Library: d.library, Conditions: d.catalog.conditions, Staff: analyze.NewStaff(d.people.Copy()),
			Definition: d.Definition, Catalog: d.DefinitionFor, Flow: d.flowOf,
		}}
		if timer != math.MaxInt64 {
			d.last.view.until = time.Unix(0, timer).UTC()
		}
	}
	return d.last.view
}

func (d *Deployment) flowOf(def *workflow.Definition) (_ *flow.Flow, modelled bool) {
	p := d.catalog.byDef[def]
	return p.flow, p.modelled
}

// refreshing stands in a backlog for the outlooks that a change to the directory has outdated. No instance has this id.
const refreshing = "\xff"

// A refresh goes through the running instances a few at a time, so that those with new events need not wait for it.
type refresh struct {
	mu sync.Mutex
	// after is the last instance that it has been through. Again is set if the directory has changed since it began.
	after         string
	active, again bool
}

func (r *refresh) request() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.active, r.again = true, r.after != ""
}

func (r *refresh) isActive() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.active
}

// refreshSome builds anew the entries of the next few instances that look ahead.
func (p preEvaluator) refreshSome(ctx context.Context) {
	const looked, most = 4096, 32
	r := &p.refresh
	var ids []string
	p.Read(func(s *State) { // no change comes in between, so none is missed
		r.mu.Lock()
		defer r.mu.Unlock()
		seen := 0
		for in := range s.Running("", r.after) {
			seen++
			r.after = in.ID()
			if s.Deployment.lookaheadOf(in) != "" {
				ids = append(ids, in.ID())
			}
			if seen == looked || len(ids) == most {
				return
			}
		}
		r.after, r.active, r.again = "", r.again, false
	})
	for _, id := range ids {
		p.giveWay()
		p.report(ctx, id, p.evaluate(ctx, id, true))
	}
	if r.isActive() {
		p.unprepared.add(refreshing)
	}
}
