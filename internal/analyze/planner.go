package analyze

import (
	"context"
	"fmt"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/analyze/staffing"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// maxFrames bounds the instances that one search looks at.
const maxFrames = 1000

// A planner looks for plans from one state of a family. It remembers who may hold which task. Only one goroutine may use it.
type planner struct {
	*World
	ctx    context.Context
	budget *staffing.Budget

	// frames has those that have started, and then all that may be called. Family has the instances of the first.
	frames []*frame
	family *evaluate.Family
	acts   *evaluate.Acts
	active []*job
	// tied has the names of the tasks that some constraint names.
	tied map[string]bool
	// resettable has those of the tasks whose limit another task resets, which can bring people back into their pools.
	resettable map[string]bool
	// hints are people who are tried first for each task, by its name.
	hints map[string][]string
	// unflowed has a frame for each instance of a process that a quorum needs, and that no flow calls.
	unflowed map[unflowedKey]*frame

	// supposed is nil unless the instance is made up.
	supposed *supposition
}

type unflowedKey struct {
	def *workflow.Definition
	nth int
}

// A supposition is what is assumed of a process that has not started.
type supposition struct {
	// free has the variables that have no value yet. Whatever reads one is taken to be favourable.
	free map[string]bool
	off  map[duty]bool
	// start stands for starting the process. While starters is nil, whatever reads the starter is taken to be favourable.
	start    *job
	starters []*decide.Subject
}

// A duty is a constraint or a requirement.
type duty struct {
	constraint  *workflow.Constraint
	requirement *decide.Requirement
}

func (w *World) newPlanner(ctx context.Context, budget *staffing.Budget, frames []*frame, acts *evaluate.Acts) *planner {
	p := &planner{World: w, ctx: ctx, budget: budget, frames: slices.Clip(frames), family: &evaluate.Family{}, acts: acts, tied: map[string]bool{}, resettable: map[string]bool{}}
	for _, f := range frames {
		p.family.Members = append(p.family.Members, f.in)
		for _, task := range f.in.Active() {
			if task.Definition != nil {
				p.active = append(p.active, &job{frame: f, task: task})
			}
		}
	}
	for i := 0; i < len(p.frames) && i <= maxFrames; i++ {
		p.addCallees(p.frames[i])
		for _, constraint := range p.frames[i].def.Constraints {
			for _, ref := range constraint.Named() {
				p.tied[ref.Task] = true
			}
			if constraint.Kind == workflow.Limit && constraint.Reset != nil && len(constraint.Reset.Tasks) > 0 {
				p.resettable[constraint.Tasks[0].Task] = true
			}
		}
	}
	return p
}

// addCallees adds a frame for each call in a flow. A process that calls itself is taken to stop doing so.
func (p *planner) addCallees(f *frame) {
	for i := range f.flow.Nodes {
		def := p.Definition(f.flow.Nodes[i].Call)
		for caller := f; caller != nil; caller = caller.caller {
			if caller.def == def {
				def = nil
			}
		}
		if def == nil || !f.toCome && !f.in.Live() {
			continue
		}
		if f.callees == nil {
			f.callees = map[int]*frame{}
		}
		f.callees[i] = p.newFrame(def, f, i)
		f.callees[i].toCome, p.frames = true, append(p.frames, f.callees[i])
	}
}

// unflowedFrame returns the nth instance of a process that a quorum needs beyond those that the flows call.
func (p *planner) unflowedFrame(def *workflow.Definition, caller *frame, nth int) *frame {
	key := unflowedKey{def, nth}
	if p.unflowed[key] == nil {
		if p.unflowed == nil {
			p.unflowed = map[unflowedKey]*frame{}
		}
		p.unflowed[key] = p.newFrame(def, caller, -1)
		p.unflowed[key].toCome = true
	}
	return p.unflowed[key]
}

// instanceOf makes up the instance of a frame to come. It has the starter and the variables of its caller.
func (p *planner) instanceOf(f *frame) *workflow.Instance {
	if f.in == nil {
		caller := p.instanceOf(f.caller)
		f.in = started(fmt.Sprintf("%s\x00%p", caller.ID(), f), f.def, caller.ID(), caller.Start().Subject, caller.Variables())
	}
	return f.in
}

func started(id string, def *workflow.Definition, parent, starter string, variables access.Properties) *workflow.Instance {
	in := workflow.NewInstance(id)
	in.Append(func(*workflow.Record) *workflow.Definition { return def }, &workflow.Record{Event: workflow.Event{
		Type: workflow.ProcessStarted, Instance: id, Process: def.Process, Parent: parent, Subject: starter, Variables: variables,
	}})
	return in
}

// familyOf returns the instances that have started, and that of a frame to come.
func (p *planner) familyOf(f *frame) *evaluate.Family {
	if !f.toCome {
		return p.family
	}
	return &evaluate.Family{Members: append(slices.Clip(p.family.Members), p.instanceOf(f))}
}

// applies reports whether a constraint of a frame is in force.
func (p *planner) applies(c *workflow.Constraint, f *frame) (bool, error) {
	if s := p.supposed; s != nil && (s.off[duty{constraint: c}] || c.When != "" && p.readsVariable(c.When, s.isFree)) {
		return false, nil
	}
	return p.holds(c.When, f.in, f)
}

// holds settles a "when" of an instance, or else of a frame to come.
func (p *planner) holds(when string, in *workflow.Instance, f *frame) (bool, error) {
	if when == "" {
		return true, nil
	}
	if in == nil {
		in = p.instanceOf(f)
	}
	truth, _, err := p.Conditions.Truth(p.ctx, when, &decide.Case{Variables: in.Variables()})
	return truth != decide.False, err
}

func (s *supposition) isFree(variable string) bool {
	return s.free[variable] || variable == "" && len(s.free) > 0
}

func (w *World) readsVariable(condition string, test func(name string) bool) bool {
	for _, read := range w.Conditions.Parsed(condition).Reads {
		if read.Root == decide.OfVariables && test(read.Key) {
			return true
		}
	}
	return false
}

func (w *World) readsStarter(r *decide.Requirement) bool {
	return slices.ContainsFunc(r.Any, func(a decide.Alternative) bool { return w.Conditions.Parsed(a.Text).ReadsRoot(decide.OfStarter) })
}

func (p *planner) isTied(j *job) bool {
	return j.task == nil || p.tied[j.task.Name] || slices.ContainsFunc(j.task.Definition.Aliases, func(name string) bool { return p.tied[name] })
}
