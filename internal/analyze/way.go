package analyze

import (
	"encoding/binary"
	"slices"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// A query narrows the plans that are looked for. The zero value takes any.
type query struct {
	// without has people who get no task.
	without map[string]bool
	// fixed is a job that goes to taker, or nil.
	fixed *job
	taker *decide.Subject
	// skipped has tasks that need nobody.
	skipped map[*workflow.TaskDefinition]bool
	// through is a task that the way must pass, or nil. With again set, the way may then come to any task a second time.
	through *workflow.TaskDefinition
	again   bool
	// unstaffed takes a way whether or not it can be staffed.
	unstaffed bool
}

// A vertex is a place in a frame. Again is set the second time round.
type vertex struct {
	frame *frame
	place
	again bool
}

// A step is a job on a way. It is done on reaching a vertex.
type step struct {
	*job
	at vertex
}

// A plan has the person for each step of a way.
type plan struct {
	steps  []step
	people []*decide.Subject
	// pinned has those whom a constraint counts for what they have done already.
	pinned []*decide.Subject
}

// A walk tries one way after another. A way takes one alternative of each choice, all branches of each fork, and no loop.
type walk struct {
	*planner
	query
	// steps and edges are those of the way so far. Open is true for a vertex whose branch has yet to end, and false after that.
	steps []step
	edges [][2]vertex
	open  map[vertex]bool

	// failed has the choices after which no way could be staffed, each with what bears on that.
	failed   map[failure]bool
	branches int
	numbers  map[*job]int

	found *plan
	err   error
}

type failure struct {
	at     vertex
	branch int
	jobs   string
}

// find returns a plan, or nil if there is none.
func (p *planner) find(q query) (*plan, error) {
	if len(p.frames) > maxFrames || slices.ContainsFunc(p.frames, func(f *frame) bool { return len(f.flow.Nodes) == 0 }) {
		return nil, ErrUnknown
	}
	w := &walk{planner: p, query: q, open: map[vertex]bool{}}
	var starts []vertex
	for _, j := range p.active {
		at := vertex{frame: j.frame, place: place{j.frame.running[j.task.ID], true}}
		if !w.take(j, at, 1) {
			return nil, w.err
		}
		if at.node >= 0 {
			starts = append(starts, at)
		}
	}
	for _, f := range p.frames {
		for i := 0; i < len(f.waiting) && f.in.Live(); i++ {
			starts = append(starts, vertex{frame: f, place: f.waiting[i]})
		}
		if !f.toCome && f.in.Live() && f.call >= 0 && f.caller.in.Live() {
			starts = append(starts, vertex{frame: f.caller, place: place{f.call, true}})
		}
	}
	if s := p.supposed; s != nil && s.start != nil {
		w.steps = append(w.steps, step{job: s.start})
	}
	w.visitAll(vertex{}, starts, w.end)
	return w.found, w.err
}

// The following return true to stop the walk. They call then at the end of each branch that they begin.

func (w *walk) end() bool {
	if w.through != nil && !w.passes(w.through) {
		return false
	}
	if w.unstaffed {
		w.found = &plan{}
	} else {
		w.found, w.err = w.staff()
	}
	return w.found != nil || w.err != nil
}

func (w *walk) passes(task *workflow.TaskDefinition) bool {
	return slices.ContainsFunc(w.steps, func(s step) bool { return s.task != nil && s.task.Definition == task })
}

func (w *walk) visitAll(from vertex, branches []vertex, then func() bool) bool {
	if len(branches) == 0 {
		return then()
	}
	w.branches++
	return w.visit(from, branches[0], w.branches, func() bool { return w.visitAll(from, branches[1:], then) })
}

func (w *walk) visit(from, v vertex, branch int, then func() bool) (stop bool) {
	if w.err = w.budget.Spend(4); w.err != nil {
		return true
	}
	open, seen := w.open[v]
	if open {
		return false
	}
	steps, edges := len(w.steps), len(w.edges)
	w.edges = append(w.edges, [2]vertex{from, v})
	if seen {
		stop = then()
	} else {
		w.open[v] = true
		stop = w.goOn(v, branch, func() bool {
			w.open[v] = false
			defer func() { w.open[v] = true }()
			return then()
		})
		delete(w.open, v)
	}
	w.steps, w.edges = w.steps[:steps], w.edges[:edges]
	return stop
}

func (w *walk) goOn(v vertex, branch int, then func() bool) bool {
	f, node := v.frame, &v.frame.flow.Nodes[v.node]
	to := func(f *frame, p place) vertex { return vertex{f, p, v.again} }
	switch {
	case !v.after && f.callees[v.node] != nil:
		return w.visit(v, to(f.callees[v.node], place{node: 0}), branch, then)
	case !v.after:
		after := to(f, place{v.node, true})
		if def := f.def.Task(node.Task); def != nil {
			after.again = v.again || w.again && def == w.through
			if !w.take(w.jobToCome(f, def, node.Anyone), after, max(node.Times, 1)) {
				return w.err != nil
			}
		}
		return w.visit(v, after, branch, then)
	case len(node.Next) == 0 && f.call >= 0 && (f.toCome || f.caller.in.Live()):
		return w.visit(v, to(f.caller, place{f.call, true}), branch, then)
	case len(node.Next) == 1:
		return w.visit(v, to(f, place{node: node.Next[0]}), branch, then)
	}
	next := make([]vertex, len(node.Next))
	for i := range next {
		next[i] = to(f, place{node: node.Next[i]})
	}
	if node.All || len(next) == 0 {
		return w.visitAll(v, next, then)
	}
	return w.choose(v, next, branch, then)
}

func (w *walk) choose(v vertex, alternatives []vertex, branch int, then func() bool) bool {
	if len(w.failed) > 0 && w.failed[w.failureAt(v, branch)] {
		return false
	}
	for _, next := range alternatives {
		if w.visit(v, next, branch, then) {
			return true
		}
	}
	if w.failed == nil {
		w.failed, w.numbers = map[failure]bool{}, map[*job]int{}
	}
	w.failed[w.failureAt(v, branch)] = true
	return false
}

// failureAt leaves out the steps that no constraint names, since ways that differ only in those fail alike.
func (w *walk) failureAt(v vertex, branch int) failure {
	var jobs []byte
	for _, s := range w.steps {
		if !w.isTied(s.job) && s.task.Definition != w.through {
			continue
		}
		if w.numbers[s.job] == 0 {
			w.numbers[s.job] = len(w.numbers) + 1
		}
		jobs = binary.AppendUvarint(jobs, uint64(w.numbers[s.job]))
	}
	return failure{v, branch, string(jobs)}
}

// take adds a job to the way, and reports false if it is plain that nobody can do it.
func (w *walk) take(j *job, at vertex, times int) bool {
	if w.err = w.budget.Spend(times); w.err != nil {
		return false
	}
	for range times {
		w.steps = append(w.steps, step{j, at})
	}
	if w.unstaffed || j == w.fixed || w.skipped[j.task.Definition] || w.supposed == nil && j.isToCome() && w.resettable[j.task.Name] {
		return true
	}
	var o *pool
	if o, w.err = w.poolOf(j, nil); w.err != nil {
		return false
	}
	var possible bool
	if owner := j.task.Owner(); owner != "" {
		possible, w.err = o.isFit(w.Staff.person(owner))
		return possible || w.err == nil && w.acts.Of(j.frame.in.ID(), j.task.ID).For() != ""
	}
	var first *decide.Subject
	first, w.err = o.at(0)
	return first != nil
}

// precedes reports whether one step is done before another can be.
func (w *walk) precedes(a, b step) bool {
	if a.at == b.at || a.at.frame == nil || b.task != nil && !b.isToCome() {
		return false
	}
	seen := map[vertex]bool{}
	for rest := []vertex{a.at}; len(rest) > 0; rest = rest[1:] {
		for _, edge := range w.edges {
			if edge[0] == rest[0] && !seen[edge[1]] {
				seen[edge[1]], rest = true, append(rest, edge[1])
			}
		}
	}
	_ = w.budget.Spend(len(seen) * len(w.edges) / 16) // the next step of the walk notices the end
	return seen[b.at]
}
