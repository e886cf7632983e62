package analyze

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/internal/analyze/staffing"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

const (
	// MaxActive is how many active tasks a family can have for anything to be known of its future.
	MaxActive = 100
	// work is the budget of one question about a running instance, about half a second's. It counts work and not time,
	// so that every server comes to the same answer.
	work = 5_000_000
	// maxListed is how many people an outlook lists.
	maxListed = 256
)

// stranger takes a task, and can do nothing else.
var stranger = &decide.Subject{ID: "\x00stranger"}

// Hints are people who could hold each task, by its name, when a family was last looked at. They are tried first.
type Hints map[string][]string

// A Future is what can still happen in a running family. Only one goroutine may use it.
type Future struct{ planner *planner }

// Future must be called after the last step. The acts are those of the same steps.
func (p *Progress) Future(ctx context.Context, acts *evaluate.Acts, hints Hints) Future {
	planner := p.world.newPlanner(ctx, nil, p.frames, acts)
	planner.hints = hints
	return Future{planner}
}

// Hints returns those for the next time.
func (f Future) Hints() Hints {
	const most = 12
	hints := Hints{}
	maps.Copy(hints, f.planner.hints)
	for _, j := range f.planner.jobs() {
		var ids []string
		for i := 0; len(j.pools) > 0 && i < min(len(j.pools[0].found), most); i++ {
			ids = append(ids, j.pools[0].found[i].ID)
		}
		if len(ids) > 0 && len(ids) >= len(hints[j.task.Name])-1 {
			hints[j.task.Name] = ids
		}
	}
	return hints
}

// jobs returns the active ones, and those to come that some way has passed.
func (p *planner) jobs() []*job {
	jobs := slices.Clone(p.active)
	for _, f := range p.frames {
		for _, def := range f.def.Tasks {
			if f.jobs[def] != nil {
				jobs = append(jobs, f.jobs[def])
			}
		}
	}
	return jobs
}

// begin gives a question its budget.
func (f Future) begin() (*planner, error) {
	p := f.planner
	p.budget = staffing.NewBudget(p.ctx, work)
	if len(p.active) > MaxActive {
		return nil, ErrUnknown
	}
	return p, nil
}

// Finishable tells whether some way to the end can be staffed. If not, stuck is a task that nobody is left for, or "".
func (f Future) Finishable() (finishable bool, stuck string, _ error) {
	p, err := f.begin()
	if err != nil {
		return false, "", err
	}
	found, err := p.find(query{})
	if found != nil || err != nil {
		return found != nil, "", err
	}
	stuck, err = p.blame(query{})
	return false, stuck, err
}

// blame returns a task without which a query would have a plan. If it takes several, it is the last of those.
func (p *planner) blame(q query) (string, error) {
	var jobs []*job
	for _, j := range p.everyJob() {
		if j != q.fixed && !slices.ContainsFunc(jobs, func(other *job) bool { return other.task.Definition == j.task.Definition }) {
			jobs = append(jobs, j)
		}
	}
	for _, together := range []bool{false, true} {
		q.skipped = map[*workflow.TaskDefinition]bool{}
		for _, j := range jobs {
			q.skipped[j.task.Definition] = true
			if found, err := p.find(q); found != nil || err != nil {
				return j.title(), err
			}
			q.skipped[j.task.Definition] = together
		}
	}
	return "", nil
}

// everyJob returns the active ones, and one for each task that could come.
func (p *planner) everyJob() []*job {
	jobs := slices.Clone(p.active)
	for _, f := range p.frames {
		for i := 0; (f.toCome || f.in.Live()) && i < len(f.flow.Nodes); i++ {
			if def := f.def.Task(f.flow.Nodes[i].Task); def != nil {
				jobs = append(jobs, p.jobToCome(f, def, f.flow.Nodes[i].Anyone))
			}
		}
		for _, c := range f.def.Constraints {
			if c.Kind != workflow.Quorum {
				continue
			}
			if def, process := p.countedTask(rule{c, f}); def != nil && process != nil {
				jobs = append(jobs, p.nth(&repeat{def: def, frame: f, process: process}, 0).job)
			}
		}
	}
	return jobs
}

// Outlook tells for whom taking an open task is a dead end. It sets only what the outlook says of people.
func (f Future) Outlook(instance, task string) (outlook decide.Outlook, _ error) {
	p, err := f.begin()
	if err != nil {
		return outlook, err
	}
	at := slices.IndexFunc(p.active, func(j *job) bool { return j.task.ID == task && j.frame.in.ID() == instance })
	if at < 0 || !p.isTied(p.active[at]) {
		return outlook, nil
	}
	j := p.active[at]
	classes, err := p.suspects(j)
	if err != nil || len(classes) == 0 {
		return outlook, err
	}
	if before, err := p.find(query{}); before == nil {
		return outlook, err
	}
	stuck := map[string]string{}
	for _, class := range classes {
		task, err := p.deadEnd(j, class[0])
		if err != nil {
			return outlook, err
		}
		for _, person := range class {
			stuck[person.ID] = task
		}
	}
	return outlookOf(stuck, j.pools[0]), nil
}

// deadEnd returns the task that is left with nobody if someone takes a job, or "".
func (p *planner) deadEnd(j *job, taker *decide.Subject) (string, error) {
	q := query{fixed: j, taker: taker}
	if found, err := p.find(q); found != nil || err != nil {
		return "", err
	}
	task, err := p.blame(q)
	if task == "" {
		task = j.title()
	}
	return task, err
}

// suspects returns those who may take a job and for whom that might be a dead end, in classes of people who are alike.
//
// If there is a plan in which a stranger takes it, anyone can who is not in that plan. Two such plans with nobody in
// common clear everyone. So mostly it need not look at the directory.
func (p *planner) suspects(j *job) (classes [][]*decide.Subject, _ error) {
	takers, err := p.poolOf(j, nil)
	if err != nil {
		return nil, err
	}
	q := query{fixed: j, taker: stranger, without: map[string]bool{}}
	first, err := p.find(q)
	if first == nil && err == nil {
		return p.classesOf(takers)
	}
	if err != nil {
		return nil, err
	}
	planned, err := admittedOf(takers, first.people)
	suspects := first.pinned
	if len(planned) > 0 && err == nil {
		for _, person := range planned {
			q.without[person.ID] = true
		}
		var second *plan
		second, err = p.find(q)
		if second == nil {
			suspects = slices.Concat(suspects, planned)
		} else {
			suspects = slices.Concat(suspects, second.pinned)
		}
	}
	if err == nil {
		suspects, err = admittedOf(takers, suspects)
	}
	return slices.Collect(slices.Chunk(suspects, 1)), err
}

func admittedOf(o *pool, people []*decide.Subject) (admitted []*decide.Subject, _ error) {
	for _, person := range people {
		if person == stranger {
			continue
		}
		isIn, err := o.admits(person)
		if err != nil {
			return nil, err
		}
		if isIn {
			admitted = append(admitted, person)
		}
	}
	return admitted, nil
}

// classesOf sorts a pool's people by all that a plan can tell them apart by: their past, the tasks that they may hold,
// the properties that are compared, and the roles that quorums ask for.
func (p *planner) classesOf(takers *pool) (classes [][]*decide.Subject, _ error) {
	people, err := takers.all()
	if err != nil {
		return nil, err
	}
	var pools []*pool
	for _, j := range p.everyJob() {
		if !p.isTied(j) {
			continue
		}
		o, err := p.poolOf(j, nil)
		if err != nil {
			return nil, err
		}
		pools = append(pools, o)
	}
	traits, places := p.traits(), map[string]int{}
	for _, person := range people {
		key := traits.of(person)
		for _, o := range pools {
			admitted, err := o.admits(person)
			if err != nil {
				return nil, err
			}
			key = strconv.AppendBool(key, admitted)
		}
		if _, known := places[string(key)]; !known {
			places[string(key)], classes = len(classes), append(classes, nil)
		}
		classes[places[string(key)]] = append(classes[places[string(key)]], person)
	}
	return classes, nil
}

// traits are what constraints read of people.
type traits struct {
	properties, roles []string
	hasPast           map[string]bool
}

func (p *planner) traits() traits {
	t := traits{hasPast: map[string]bool{}}
	for _, f := range p.frames {
		for _, c := range f.def.Constraints {
			t.roles = slices.AppendSeq(t.roles, maps.Keys(c.Including))
			if c.By != "" {
				t.properties = append(t.properties, c.By)
			}
			for _, tally := range p.past(rule{c, f}).Tallies {
				for id := range tally.People {
					t.hasPast[id] = true
				}
			}
		}
	}
	return t
}

func (t traits) of(person *decide.Subject) (key []byte) {
	var parts []string
	if t.hasPast[person.ID] {
		parts = append(parts, "id", person.ID)
	}
	for _, property := range t.properties {
		parts = append(parts, decide.ValueKey(person.Properties, property))
	}
	for _, role := range t.roles {
		if slices.Contains(person.Roles, role) {
			parts = append(parts, "role", role)
		}
	}
	return []byte(strings.Join(parts, "\x00") + "\x00")
}

// outlookOf lists the fewest people that it can. Stuck has what some of the takers would leave with nobody.
func outlookOf(stuck map[string]string, takers *pool) (outlook decide.Outlook) {
	counts := map[string]int{}
	for _, task := range stuck {
		counts[task]++
	}
	for _, task := range slices.Sorted(maps.Keys(counts)) {
		if takers.exhausted && len(stuck) == len(takers.found) && len(stuck)-counts[""] > maxListed && counts[task] > counts[outlook.Others] {
			outlook.Others = task
		}
	}
	maps.DeleteFunc(stuck, func(_, task string) bool { return task == outlook.Others })
	if len(stuck) > maxListed {
		return decide.Outlook{Untold: true}
	}
	outlook.People = stuck
	return outlook
}
