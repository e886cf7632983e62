package analyze

import (
	"cmp"
	"slices"

	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// A job is a task that is active or to come. Without a task, it is the start of the process.
type job struct {
	frame *frame
	task  *workflow.Task
	// anyone is set if the engine will name its candidates.
	anyone bool
	pools  []*pool

	// In a made-up instance, withStarter is set if the job's requirements read the starter. OfStarter is then its pool for
	// the starter who was last supposed.
	withStarter *evaluate.Fitness
	ofStarter   *pool
	starter     *decide.Subject
}

// jobToCome returns the job for a task that a frame has yet to create.
func (p *planner) jobToCome(f *frame, def *workflow.TaskDefinition, anyone bool) *job {
	if f.jobs[def] == nil {
		if f.jobs == nil {
			f.jobs = map[*workflow.TaskDefinition]*job{}
		}
		// A running instance shows that the engine can name those whom a definition leaves out.
		anyone = anyone || p.supposed == nil && len(def.Candidates.Roles)+len(def.Candidates.Users) == 0
		task := &workflow.Task{Name: def.Name, Definition: def, Candidates: &def.Candidates, Status: workflow.Open}
		f.jobs[def] = &job{frame: f, task: task, anyone: anyone}
	}
	return f.jobs[def]
}

func (j *job) isToCome() bool { return j.task == nil || j.task.ID == "" }

func (j *job) title() string {
	if j.task == nil {
		return "the start"
	}
	return j.task.Definition.Title()
}

// A pool is the people who may hold a job. It asks about no more of them than it is asked for.
type pool struct {
	planner *planner
	// reset has the limits that do not count the past, since a reset comes first.
	reset []*workflow.Constraint
	// fitness is nil if everyone in the source is admitted.
	fitness *evaluate.Fitness
	// source returns the next person who might be admitted, or nil. Wider is the pool that it takes them from, or nil.
	source func() (*decide.Subject, error)
	wider  *pool

	found     []*decide.Subject
	has       map[string]bool
	exhausted bool
	byRole    map[string]*pool
}

// from returns a source that goes through some lists.
func from(lists ...[]*decide.Subject) func() (*decide.Subject, error) {
	return func() (*decide.Subject, error) {
		for len(lists) > 0 && len(lists[0]) == 0 {
			lists = lists[1:]
		}
		if len(lists) == 0 {
			return nil, nil
		}
		next := lists[0][0]
		lists[0] = lists[0][1:]
		return next, nil
	}
}

// narrowed returns those of the pool whom a fitness admits too.
func (o *pool) narrowed(fitness *evaluate.Fitness) *pool {
	next := 0
	return &pool{planner: o.planner, fitness: fitness, wider: o, source: func() (*decide.Subject, error) {
		next++
		return o.at(next - 1)
	}}
}

// at returns one of its people, or nil if it has no more.
func (o *pool) at(i int) (*decide.Subject, error) {
	for len(o.found) <= i && !o.exhausted {
		person, err := o.source()
		if err != nil {
			return nil, err
		}
		if person == nil {
			o.exhausted = true
			break
		}
		admitted, err := o.isFit(person)
		if err != nil {
			return nil, err
		}
		if admitted && !o.has[person.ID] {
			if o.has == nil {
				o.has = map[string]bool{}
			}
			o.found, o.has[person.ID] = append(o.found, person), true
		}
	}
	if i >= len(o.found) {
		return nil, nil
	}
	return o.found[i], nil
}

func (o *pool) isFit(person *decide.Subject) (bool, error) {
	if err := o.planner.budget.Spend(3); err != nil || o.fitness == nil {
		return err == nil, err
	}
	return o.fitness.Admits(person.ID, person)
}

// admits reports whether someone is in the pool.
func (o *pool) admits(person *decide.Subject) (bool, error) {
	if o.fitness == nil {
		if _, err := o.all(); err != nil {
			return false, err
		}
	}
	if o.exhausted || o.has[person.ID] {
		return o.has[person.ID], nil
	}
	return o.isFit(person)
}

func (o *pool) all() ([]*decide.Subject, error) {
	for !o.exhausted {
		if _, err := o.at(len(o.found)); err != nil {
			return nil, err
		}
	}
	return o.found, nil
}

// withRole returns those of the pool who hold a role.
func (o *pool) withRole(role string) *pool {
	if o.byRole[role] != nil {
		return o.byRole[role]
	}
	holders := &pool{planner: o.planner, fitness: o.fitness, source: from(o.planner.Staff.holders(role))}
	if o.wider != nil {
		holders = o.wider.withRole(role).narrowed(o.fitness)
	}
	if o.byRole == nil {
		o.byRole = map[string]*pool{}
	}
	o.byRole[role] = holders
	return holders
}

// poolOf returns who may hold a job, if some limits have been reset by then.
func (p *planner) poolOf(j *job, reset []*workflow.Constraint) (*pool, error) {
	if s := p.supposed; s != nil {
		return p.supposedPool(j, s)
	}
	if at := slices.IndexFunc(j.pools, func(o *pool) bool { return slices.Equal(o.reset, reset) }); at >= 0 {
		return j.pools[at], nil
	}
	in := p.instanceOf(j.frame)
	isUnset := func(variable string) bool {
		_, set := in.Variable(variable)
		return !set && variable != "" && j.isToCome()
	}
	assumes := func(r *decide.Requirement) bool { return p.reads(r, isUnset) }
	fitness, err := p.fitnessOf(j, func(c *workflow.Constraint) bool { return c.Kind == workflow.Quorum || slices.Contains(reset, c) }, assumes)
	if err != nil {
		return nil, err
	}
	fitness.Rules, _ = p.Rules.Foreseeable(func(variable string) bool { return !isUnset(variable) })
	made := p.newPool(j, fitness, assumes)
	made.reset, j.pools = reset, append(j.pools, made)
	return made, nil
}

// reads reports whether a requirement reads a variable that passes a test.
func (w *World) reads(r *decide.Requirement, test func(variable string) bool) bool {
	return slices.ContainsFunc(r.Any, func(a decide.Alternative) bool { return w.readsVariable(a.Text, test) })
}

// supposedPool is poolOf in an instance that is made up, and so has no past for a constraint to look at.
func (p *planner) supposedPool(j *job, s *supposition) (_ *pool, err error) {
	if j.pools == nil {
		err = p.suppose(j, s)
	}
	switch {
	case err != nil:
		return nil, err
	case s.starters == nil, j.task != nil && j.withStarter == nil:
		return j.pools[0], nil
	case j.ofStarter != nil && j.starter == s.starters[0]:
	case j.task == nil:
		j.ofStarter = &pool{planner: p, source: from(s.starters)}
	default:
		j.ofStarter = j.pools[0].narrowed(j.withStarter.StartedBy(s.starters[0].ID, s.starters[0]))
	}
	j.starter = s.starters[0]
	return j.ofStarter, nil
}

// suppose gives a job the pool in which any starter is favourable, and the fitness for a given one if that matters.
func (p *planner) suppose(j *job, s *supposition) error {
	everyConstraint := func(*workflow.Constraint) bool { return true }
	isAssumed := func(r *decide.Requirement) bool { return s.off[duty{requirement: r}] || p.reads(r, s.isFree) }
	needsStarter := func(r *decide.Requirement) bool { return !isAssumed(r) && p.readsStarter(r) }
	assumes := func(r *decide.Requirement) bool { return isAssumed(r) || needsStarter(r) }
	fitness, err := p.fitnessOf(j, everyConstraint, assumes)
	if err != nil {
		return err
	}
	fitness.Rules, _ = p.Rules.Foreseeable(nil)
	j.pools = []*pool{p.newPool(j, fitness, assumes)}
	if slices.ContainsFunc(p.Conditions.Requirements(j.task.Definition), needsStarter) {
		j.withStarter, err = p.fitnessOf(j, everyConstraint, isAssumed)
		j.withStarter.Rules = fitness.Rules
	}
	return err
}

// fitnessOf returns the question whether someone may hold a job, less some of its duties.
func (p *planner) fitnessOf(j *job, omits func(*workflow.Constraint) bool, assumes func(*decide.Requirement) bool) (_ *evaluate.Fitness, failure error) {
	in := p.instanceOf(j.frame)
	scene := p.Rules.TaskScene(evaluate.Situation{
		Family: p.familyOf(j.frame), Acts: p.acts, Conditions: p.Conditions, Instance: in, ID: j.task.ID, Task: j.task, Omits: omits, Assumes: assumes,
		Applies: func(when string, declarer *workflow.Instance) bool {
			holds, err := p.holds(when, declarer, nil)
			failure = cmp.Or(failure, err)
			return holds
		},
	})
	setting := evaluate.SettingOf(in, j.task).IfOpen()
	setting.Starter = p.Staff.entry(in.Start().Subject).AsStarter()
	return &evaluate.Fitness{
		Context: p.ctx, Library: p.Library, Conditions: p.Conditions, Scene: &scene, Setting: setting,
		Facts: p.Rules.Facts(&setting), Person: p.Staff.entry, Anyone: j.anyone,
	}, cmp.Or(failure, p.budget.Spend(50))
}

func (p *planner) newPool(j *job, fitness *evaluate.Fitness, assumes func(*decide.Requirement) bool) *pool {
	var named []*decide.Subject
	for _, id := range slices.Concat(p.hints[j.task.Name], j.task.Candidates.Users) {
		named = append(named, p.Staff.person(id))
	}
	lists := [][]*decide.Subject{named}
	if short, found := p.shortlist(j, assumes); found {
		return &pool{planner: p, fitness: fitness, source: j.candidatesIn(from(append(lists, short...)...))}
	}
	for _, role := range j.task.Candidates.Roles {
		lists = append(lists, p.Staff.holders(role))
	}
	if j.anyone {
		lists = append(lists, p.Staff.everyone())
	}
	return &pool{planner: p, fitness: fitness, source: from(lists...)}
}
