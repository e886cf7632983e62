package engine

import (
	"context"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// prepareTime is the time after which no more of one instance's requests are prepared.
const prepareTime = time.Second

// runRules works through the instances whose rules may need OPA. They have a backlog of their own, so that a slow rule
// keeps no entry waiting.
func (p preEvaluator) runRules(ctx context.Context) {
	p.unprepared.work(ctx, func(id string) {
		if id == refreshing {
			p.refreshSome(ctx)
		} else {
			p.prepare(ctx, id)
		}
	})
}

// prepare builds the entries that wait for conditions, and has the project's rules evaluate the requests that are expected in an instance.
func (p preEvaluator) prepare(ctx context.Context, id string) {
	awaits := false
	p.withFiller(id, func(f *filler) { awaits = f.instance.awaitsOPA.Load() })
	if awaits {
		p.report(ctx, id, p.evaluate(ctx, id, true))
	}
	d, requests := p.requests(id)
	for i, began := 0, time.Now(); i < len(requests) && ctx.Err() == nil && time.Since(began) < prepareTime; i++ {
		p.giveWay()
		r := &requests[i]
		if !r.rules.Prepare(ctx, d.Project.Resources.Complete(&r.request), r.standing, &r.setting) {
			d.slow.note(id, &r.request)
			return
		}
	}
	for i := range requests {
		d.slow.forget(id, requests[i].request.Action.Name)
	}
}

// A ruleQuestion is a request with all that the project's rules see beside it.
type ruleQuestion struct {
	rules    *evaluate.Rules
	request  access.Request
	standing decide.Standing
	setting  evaluate.Setting
}

// requests spells out the relations that are due, person by person, where a rule needs that. It is bounded: whoever is
// left out is evaluated when they ask.
func (p preEvaluator) requests(id string) (d *Deployment, all []ruleQuestion) {
	const perRelation, perInstance = 256, 4096
	p.mu.RLock()
	defer p.mu.RUnlock()
	d, in := p.state.Deployment, p.state.Instances[id]
	if in == nil || !in.Live() || !d.Rules.Memoizes() {
		return d, nil
	}
	add := func(rules *evaluate.Rules, request access.Request, successor dependency.Successor) {
		setting, limit := d.settingOf(&in.Instance, successor.Task, d.Memory.Subject), min(len(all)+perRelation, perInstance)
		if len(all) == limit || !rules.WorthPreparing(d.Project.Resources.Complete(&request), &setting) {
			return
		}
		for person := range d.People(whoAsks(successor)) {
			standing := decide.RecipientStanding(d.Memory.Subject(person))
			request.Subject = standing.Subject(person)
			all = append(all, ruleQuestion{rules, request, standing, setting})
			if len(all) == limit {
				return
			}
		}
	}
	for _, fill := range d.due(in) {
		for _, successor := range fill.Successors {
			asked := successor.Relation.Request
			request := access.Request{Action: access.Action{Name: asked.Action}, Resource: access.Resource{Type: asked.Resource, ID: successor.Object, Instance: id}}
			switch {
			case fill.Key.Kind == cache.Process:
				request.Resource.ID, request.Resource.Instance = id, ""
			case fill.Key.Kind == cache.Task:
				request.Resource.ID, successor.Task = fill.Key.ID, in.Task(fill.Key.ID)
			case successor.Task != nil:
				add(d.Rules.Underlying(), decide.Underlying(decide.Complete, access.Subject{}, id, successor.Task.ID), successor)
			}
			add(d.Rules, request, successor)
		}
	}
	return d, all
}

func whoAsks(s dependency.Successor) (roles, users []string) {
	switch subjects := s.Relation.Request.Subjects; {
	case subjects.Candidates:
		return s.Task.Candidates.Roles, s.Task.Candidates.Users
	case subjects.Owner:
		return subjects.Roles, []string{s.Task.Owner()}
	default:
		return subjects.Roles, subjects.Users
	}
}
