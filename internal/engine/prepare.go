package engine

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

const (
	// prepareTime is the time after which no more of one instance's requests are prepared, and maxPrepared the number.
	prepareTime = time.Second
	maxPrepared = 4096
	// maxAudience is how many of the people that a relation names are looked at.
	maxAudience = 1024
)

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
		if err := p.evaluate(evaluate.Ahead(ctx), id, true); !errors.Is(err, evaluate.ErrLarge) {
			p.report(ctx, id, err)
		}
	}
	d, requests := p.requests(id)
	prepared, began := 0, time.Now()
	hasRoom := func() bool { return prepared < maxPrepared && ctx.Err() == nil && time.Since(began) < prepareTime }
	goOn := func() bool {
		p.giveWay()
		room := hasRoom()
		prepared++
		return room
	}
	for i := 0; i < len(requests) && hasRoom(); i++ {
		if !requests[i].Prepare(ctx, goOn) {
			d.slow.note(id, &requests[i].request)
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

// An expectedRequest is that of a relation which is due. It has no subject.
type expectedRequest struct {
	*evaluate.Expected
	request access.Request
}

// requests returns those of the relations that are due, where a rule needs OPA. It is bounded: whatever is left out is
// evaluated when somebody asks.
func (p preEvaluator) requests(id string) (d *Deployment, all []expectedRequest) {
	p.mu.RLock()
	defer p.mu.RUnlock()
	d, in := p.state.Deployment, p.state.Instances[id]
	if in == nil || !in.Live() || !d.Rules.Memoizes() {
		return d, nil
	}
	audiences := map[string]evaluate.Audience{}
	add := func(rules *evaluate.Rules, request access.Request, successor dependency.Successor) {
		if len(all) == maxPrepared {
			return
		}
		setting := d.settingOf(&in.Instance, successor.Task, d.Memory.Subject)
		audience := func() evaluate.Audience { return d.audienceOf(successor, audiences) }
		if expected := rules.Expect(d.Project.Resources.Complete(&request), &setting, audience); expected != nil {
			all = append(all, expectedRequest{expected, request})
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

// audienceOf returns the people whom a relation names, and keeps them among the known ones. The caller holds the
// engine's lock.
func (d *Deployment) audienceOf(s dependency.Successor, known map[string]evaluate.Audience) evaluate.Audience {
	roles, users := whoAsks(s)
	users = users[:min(len(users), maxAudience)]
	hash := sha256.New()
	_, _ = fmt.Fprintf(hash, "%q%q", roles, users) // a hash takes all
	name := string(hash.Sum(nil))
	if audience, found := known[name]; found {
		return audience
	}
	people := func(yield func(evaluate.Person) bool) {
		left := maxAudience
		for id := range d.People(roles, users) {
			if left == 0 || !yield(evaluate.Person{ID: id, Entry: d.Memory.Subject(id)}) {
				return
			}
			left--
		}
	}
	size, latest := len(users), int64(0)
	for _, role := range roles {
		size += len(d.members[role])
	}
	// Whoever changes or joins has the latest version, and whoever leaves makes them fewer. Of too many, any will do.
	if size <= maxAudience {
		size = 0
		for person := range people {
			size++
			if person.Entry != nil {
				latest = max(latest, person.Entry.Version)
			}
		}
	}
	known[name] = evaluate.Audience{Name: name, Version: [2]int64{int64(size), latest}, People: people}
	return known[name]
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
