package impact

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/store"
)

// A replay takes both shadows through the log, a page at a time, and decides each recent perform again on the way.
type replay struct {
	*assessment
	// from is the time of the earliest perform that is decided again.
	from time.Time
	// hasFacts is set if one of the projects has event sets or event rules, and readsSteps if those take the steps of instances.
	hasFacts, readsSteps bool
	// sameRules is set if the projects differ at most in their processes and people.
	sameRules bool
	owners    *owners
	// clock is the latest time that the log has shown.
	clock time.Time
}

func newReplay(a *assessment) *replay {
	r := &replay{assessment: a, from: a.Now.AddDate(0, 0, -a.options.Days), owners: newOwners(a), clock: time.Unix(0, 0)}
	for side := range a.Shadows {
		if h := a.deployment(side).History; h != nil {
			r.hasFacts = r.hasFacts || len(h.Sets)+len(h.Rules) > 0
			r.readsSteps = r.readsSteps || h.ReadsLifeCycles()
		}
	}
	r.sameRules = a.HasSameHistory() && a.hasSameRego() && hasSame(a, func(p *project.Project) project.Resources { return p.Resources })
	return r
}

func (a *assessment) hasSameRego() bool {
	return a.hasSameCombining() && hasSame(a, func(p *project.Project) map[string]string { return p.Rules })
}

func (a *assessment) hasSameCombining() bool {
	return hasSame(a, func(p *project.Project) evaluate.Combining { return p.Combining })
}

// run leaves the shadows at the present.
func (r *replay) run(ctx context.Context) error {
	start, err := r.start(ctx)
	if err != nil {
		return err
	}
	for position := start; position < r.Position; {
		page, err := r.store.Page(ctx, position, r.Position)
		if err != nil {
			return err
		}
		if len(page) == 0 {
			break
		}
		if err := r.take(r.Holding(ctx), page); err != nil {
			return err
		}
		position = page[len(page)-1].Position
		r.tell("log", position-start, r.Position-start)
	}
	r.advance(nil, r.Position, r.Now)
	return nil
}

// start returns the position after which the log has to be read. A history needs all of it.
func (r *replay) start(ctx context.Context) (int64, error) {
	const nearEnough = 1000 // changes, which is one page
	switch {
	case r.hasFacts:
		return 0, nil
	case r.options.Days == 0:
		return r.Position, nil
	}
	// A binary search, with a margin for servers whose clocks differ.
	isOld := func(c store.Change) bool {
		_, arrived := history.FactOf(&c)
		return !arrived.IsZero() && arrived.Before(r.from.Add(-time.Hour))
	}
	low, high := int64(0), r.Position
	for high-low > nearEnough {
		middle := (low + high) / 2
		page, err := r.store.Page(ctx, middle, high)
		if err != nil {
			return 0, err
		}
		if slices.ContainsFunc(page, isOld) {
			low = middle
		} else {
			high = middle
		}
	}
	return low, nil
}

func (r *replay) isRecent(c *store.Change) bool {
	return c.Answer != nil && r.options.Days > 0 && !c.Answer.At.Before(r.from)
}

// take moves the shadows through one page of the log.
func (r *replay) take(ctx context.Context, page []store.Change) error {
	var ids []string
	instancesOf := map[int][]string{}
	for i := range page {
		switch c := &page[i]; {
		case c.Event != nil && r.readsSteps:
			ids = append(ids, c.Event.Instance)
		case r.isRecent(c):
			found, err := r.instancesFor(ctx, c.Answer, page[:i], page[0].Position-1)
			if err != nil {
				return err
			}
			instancesOf[i], ids = found, append(ids, found...)
		}
	}
	last := page[len(page)-1].Position
	purged, err := r.UseStored(ctx, ids, last)
	if err != nil {
		return err
	}
	told := 0
	for i := range page {
		c := &page[i]
		if r.isRecent(c) && !slices.ContainsFunc(instancesOf[i], func(id string) bool { return purged[id] }) {
			r.advance(page[told:i], c.Position-1, c.Answer.At)
			told = i
			r.judge(ctx, c.Answer, instancesOf[i])
			if err := r.pause(ctx); err != nil {
				return err
			}
		}
		if _, arrived := history.FactOf(c); arrived.After(r.clock) {
			r.clock = arrived
		}
	}
	r.advance(page[told:], last, r.clock)
	return r.pause(ctx)
}

func (r *replay) advance(changes []store.Change, position int64, now time.Time) {
	for _, shadow := range r.Shadows {
		shadow.Advance(changes, position, now)
	}
}

// instancesFor returns the instances in which a perform could be granted. Earlier has the changes between a position and
// the perform.
func (r *replay) instancesFor(ctx context.Context, answer *store.Answer, earlier []store.Change, position int64) ([]string, error) {
	switch key := cache.KeyOf(&answer.Request.Resource); {
	case key.Instance != "":
		return []string{key.Instance}, nil
	case key.Kind != cache.Objects:
		return nil, nil
	}
	ids, err := r.owners.instancesFor(ctx, answer, earlier, position)
	if answer.Instance != "" && !slices.Contains(ids, answer.Instance) {
		ids = append(ids, answer.Instance)
	}
	return ids, err
}

// judge decides a perform under both projects, unless nothing that it rests on differs.
func (r *replay) judge(ctx context.Context, answer *store.Answer, instances []string) {
	r.report.Performs++
	request := &answer.Request
	var among []string
	if request.Resource.IsObject() {
		among = instances
	}
	var questions pair[*engine.Question]
	var failures pair[error]
	for side, shadow := range r.Shadows {
		questions[side], failures[side] = shadow.Ask(ctx, request, among)
	}
	if cmp.Or(failures[:]...) == nil && r.hasSamePolicyFor(request, instances) && questions[before].RestsOnSamePeople(questions[after]) {
		return
	}
	var decisions pair[access.Decision]
	for side, q := range questions {
		if failures[side] == nil {
			r.report.questions++
			decisions[side], failures[side] = q.Decide(ctx)
		}
		if failures[side] != nil {
			decisions[side] = access.Failed(failures[side])
		}
	}
	if decisions[before].Permit != decisions[after].Permit {
		r.noteFlip(answer, decisions)
	}
}

func (r *replay) hasSamePolicyFor(request *access.Request, instances []string) bool {
	if name := request.Resource.ID; request.Resource.Type == access.Definition {
		return r.sameRules && r.deployment(before).Definition(name) == r.deployment(after).Definition(name)
	}
	return r.sameRules && !slices.ContainsFunc(instances, func(id string) bool { return !staysOnDefinitions(r.instance(id)) })
}

func (r *replay) noteFlip(answer *store.Answer, decisions pair[access.Decision]) {
	request, report := &answer.Request, &r.report
	example := Perform{
		ID: answer.ID, Time: answer.At, Subject: request.Subject.ID, Action: request.Action.Name,
		Resource: request.Resource.Type, ResourceID: request.Resource.ID, Instance: cmp.Or(request.Resource.Instance, answer.Instance),
	}
	report.Flipped++
	if decisions[after].Permit {
		report.Permitted++
		example.Reasons = decisions[before].Reasons()
		addExample(&report.Examples.Permitted, example)
		return
	}
	report.Denied++
	example.Reasons = decisions[after].Reasons()
	addExample(&report.Examples.Denied, example)
}
