package analyze

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/analyze/staffing"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/condition"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// An analysis looks for plans for a process that has not started. Its variables and its starter can be any.
type analysis struct {
	*World
	def    *workflow.Definition
	ctx    context.Context
	budget *staffing.Budget

	// definitions has the process's own, and those that it may call.
	definitions []*workflow.Definition
	duties      []duty
	variables   []*variable
	// starters are nil if no duty asks who started. Alike sorts them into groups that no requirement tells apart.
	starters []*decide.Subject
	alike    [][]*decide.Subject
}

// A trial is a query, with some duties left out, and perhaps one variable given.
type trial struct {
	query
	off   map[duty]bool
	given *variable
	value any
}

// A result is a plan with the variables for which it holds.
type result struct {
	*plan
	variables access.Properties
}

func (w *World) newAnalysis(def *workflow.Definition) *analysis {
	a := &analysis{World: w, def: def}
	a.within(context.Background())
	var conditions []*condition.Condition
	namesStart := false
	for _, f := range a.planner(nil, &supposition{}).frames {
		if slices.Contains(a.definitions, f.def) {
			continue
		}
		a.definitions = append(a.definitions, f.def)
		for _, task := range f.def.Tasks {
			for _, r := range w.Conditions.Requirements(task) {
				a.duties = append(a.duties, duty{requirement: r})
				for _, alternative := range r.Any {
					conditions = append(conditions, w.Conditions.Parsed(alternative.Text))
				}
			}
		}
		for _, c := range f.def.Constraints {
			a.duties = append(a.duties, duty{constraint: c})
			namesStart = namesStart || slices.ContainsFunc(c.Tasks, func(ref workflow.TaskRef) bool { return ref.Task == workflow.Start })
			if c.When != "" {
				conditions = append(conditions, w.Conditions.Parsed(c.When))
			}
		}
	}
	a.variables = w.variablesOf(conditions)
	a.findStarters(conditions, namesStart)
	return a
}

// within gives the analysis until a context ends.
func (a *analysis) within(ctx context.Context) {
	a.ctx, a.budget = ctx, staffing.NewBudget(ctx, math.MaxInt)
}

func (a *analysis) findStarters(conditions []*condition.Condition, namesStart bool) {
	conditions = slices.DeleteFunc(slices.Clone(conditions), func(c *condition.Condition) bool { return !c.ReadsRoot(decide.OfStarter) })
	if len(conditions) == 0 && !namesStart {
		return
	}
	a.starters = []*decide.Subject{}
	groups := map[string]int{}
	for _, person := range a.Staff.everyone() {
		if len(a.def.Start) > 0 && !decide.RecipientStanding(person).HoldsAny(a.def.Start) {
			continue
		}
		a.starters = append(a.starters, person)
		if len(conditions) == 0 {
			continue
		}
		key := readOf(person, conditions)
		if _, known := groups[key]; !known {
			groups[key], a.alike = len(a.alike), append(a.alike, nil)
		}
		a.alike[groups[key]] = append(a.alike[groups[key]], person)
	}
}

// readOf writes all that some conditions read of a starter.
func readOf(person *decide.Subject, conditions []*condition.Condition) string {
	var key []byte
	for _, c := range conditions {
		for _, read := range c.Reads {
			value := decide.ValueKey(person.Properties, read.Key)
			_, isSet := person.Properties[read.Key]
			switch {
			case read.Root != decide.OfStarter:
			case read.Key == "roles":
				key = fmt.Appendf(key, "%q", person.Roles)
			case read.Key == "" || read.Key == "id" || isSet && value == decide.NoValue:
				key = fmt.Appendf(key, "id%q", person.ID)
			default:
				key = fmt.Appendf(key, "%q", value)
			}
		}
	}
	return string(key)
}

// planner returns one for an instance that has just started.
func (a *analysis) planner(variables access.Properties, s *supposition) *planner {
	f := a.newFrame(a.def, nil, -1)
	f.in, f.waiting = started(a.def.Process, a.def, "", "", variables), []place{{node: 0}}
	p := a.newPlanner(a.ctx, a.budget, []*frame{f}, evaluate.NewActs(a.Conditions))
	p.supposed = s
	if a.starters != nil {
		s.start = &job{frame: f, pools: []*pool{{planner: p, source: from(a.starters)}}}
	}
	return p
}

// find returns nil if the trial has no plan, whatever the variables are and whoever starts.
func (a *analysis) find(t trial) (*result, error) {
	variables, free := a.variablesIn(t)
	return a.findWith(t, variables, free)
}

func (a *analysis) variablesIn(t trial) (given access.Properties, free []*variable) {
	if t.given == nil {
		return nil, a.variables
	}
	return t.given.set(nil, t.value), slices.DeleteFunc(slices.Clone(a.variables), func(v *variable) bool { return v == t.given })
}

// findWith gives the free variables their values one by one, and gives up as soon as those so far leave no plan.
func (a *analysis) findWith(t trial, variables access.Properties, free []*variable) (*result, error) {
	found, err := a.findStarter(t, variables, free)
	if found == nil {
		return nil, err
	}
	if len(free) == 0 {
		return &result{found, variables}, nil
	}
	for value := range free[0].values {
		if found, err := a.findWith(t, free[0].set(variables, value), free[1:]); found != nil || err != nil {
			return found, err
		}
	}
	if free[0].rough { // some other value may do
		return nil, ErrUnknown
	}
	return nil, nil
}

func (a *analysis) supposing(t trial, variables access.Properties, free []*variable) *planner {
	s := &supposition{free: map[string]bool{}, off: t.off}
	for _, v := range free {
		s.free[v.path[0]] = true
	}
	return a.planner(variables, s)
}

// findStarter first takes any starter to be favourable, and then tries one group after another.
func (a *analysis) findStarter(t trial, variables access.Properties, free []*variable) (*plan, error) {
	p := a.supposing(t, variables, free)
	found, err := p.find(t.query)
	if found == nil || a.alike == nil {
		return found, err
	}
	for _, p.supposed.starters = range a.alike {
		if found, err := p.find(t.query); found != nil || err != nil {
			return found, err
		}
	}
	return nil, nil
}
