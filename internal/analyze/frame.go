package analyze

import (
	"slices"

	"github.com/forecheck/forecheck/internal/project/flow"
	"github.com/forecheck/forecheck/workflow"
)

// A frame is one instance, which has started or is yet to be called.
type frame struct {
	def      *workflow.Definition
	flow     *flow.Flow
	modelled bool
	// in is made when it is first needed, if the frame is to come.
	in     *workflow.Instance
	toCome bool
	// caller is nil at the top. Call is the caller's node, or -1 if its flow has none for this frame.
	caller *frame
	call   int

	// callees has the frames to come for the flow's calls, and jobs the tasks to come.
	callees map[int]*frame
	jobs    map[*workflow.TaskDefinition]*job

	// waiting has the places in the flow at which the instance is between tasks.
	waiting []place
	// running has the node of each active task, by its id. That is -1 once a task that follows it has been created.
	running map[string]int
}

// A place is just before a node of a flow, or just after it.
type place struct {
	node  int
	after bool
}

func (w *World) newFrame(def *workflow.Definition, caller *frame, call int) *frame {
	f := &frame{def: def, caller: caller, call: call}
	f.flow, f.modelled = w.Flow(def)
	return f
}

// A Progress follows the steps of a family, to tell how far each member has come in its flow.
type Progress struct {
	world  *World
	frames []*frame
	byID   map[string]*frame
}

// Follow returns the progress before the first step.
func (w *World) Follow() *Progress { return &Progress{world: w, byID: map[string]*frame{}} }

// Add takes the next step.
func (p *Progress) Add(step *workflow.Step) {
	r := step.Record
	f := p.byID[r.Instance]
	switch {
	case r.Type == workflow.ProcessStarted:
		f = p.world.newFrame(p.world.Catalog(r), p.byID[r.Parent], -1)
		f.in, f.running, f.waiting = step.Instance, map[string]int{}, []place{{node: 0}}
		p.frames, p.byID[r.Instance] = append(p.frames, f), f
		if f.caller != nil {
			f.call = f.caller.reach(func(n *flow.Node) bool { return n.Call == r.Process })
		}
	case r.Type == workflow.ProcessCompleted || r.Type == workflow.ProcessCancelled:
		if f.caller != nil {
			f.caller.leave(f.call)
		}
	case step.After == nil:
	case step.Before == nil:
		f.running[r.TaskID] = f.reach(func(n *flow.Node) bool { return n.Task == step.After.Name })
	case step.After.Status.Ended() && !step.Before.Status.Ended():
		f.leave(f.running[r.TaskID])
		delete(f.running, r.TaskID)
	case step.Before.Status.Ended() && !step.After.Status.Ended():
		f.running[r.TaskID] = -1 // its completion has left a place from which the flow goes on
	}
}

func (f *frame) leave(node int) {
	if after := (place{node, true}); node >= 0 && !slices.Contains(f.waiting, after) {
		f.waiting = append(f.waiting, after)
	}
}

// reach moves the instance on to a node that has just begun, and returns that node, or -1 if the flow has none.
func (f *frame) reach(isIt func(*flow.Node) bool) int {
	node := -1
	for i, moved := 0, map[place]bool{}; i < len(f.waiting); i++ {
		from := f.waiting[i]
		found, forks := f.search(from, isIt, false)
		if found >= 0 {
			node, moved[from] = found, true
			forks = slices.DeleteFunc(forks, func(p place) bool { return moved[p] || slices.Contains(f.waiting, p) })
			f.waiting = append(slices.Delete(f.waiting, i, i+1), forks...)
			i--
		}
	}
	if node >= 0 {
		return node
	}
	return f.reachEarly(isIt)
}

// reachEarly is reach for a node that the flow does not expect yet: the engine has begun it before it reported the end of
// the task before, or has gone another way than the flow says.
func (f *frame) reachEarly(isIt func(*flow.Node) bool) int {
	node := slices.IndexFunc(f.flow.Nodes, func(n flow.Node) bool { return isIt(&n) })
	if node < 0 {
		return -1
	}
	f.waiting = slices.DeleteFunc(f.waiting, func(from place) bool {
		found, _ := f.search(from, isIt, true)
		return from.after || found >= 0
	})
	leads := map[int]bool{node: false, -1: false}
	for id, running := range f.running {
		if _, known := leads[running]; !known {
			found, _ := f.search(place{running, true}, isIt, false)
			leads[running] = found >= 0
		}
		if leads[running] {
			f.running[id] = -1
		}
	}
	return node
}

// search returns the nearest node of a kind, or -1, and the parallel branches that begin on the way there. It passes no
// task unless far is set.
func (f *frame) search(from place, isIt func(*flow.Node) bool, far bool) (found int, forks []place) {
	nodes := f.flow.Nodes
	if len(nodes) == 0 {
		return -1, nil
	}
	before := map[place]place{from: from}
	for rest := []place{from}; len(rest) > 0; rest = rest[1:] {
		at := rest[0]
		var next []place
		switch node := &nodes[at.node]; {
		case at.after:
			for _, to := range node.Next {
				next = append(next, place{node: to})
			}
		case isIt(node):
			return at.node, f.forksBefore(at, before)
		case node.Task == "" || far:
			next = []place{{at.node, true}}
		}
		for _, to := range next {
			if _, seen := before[to]; !seen {
				before[to], rest = at, append(rest, to)
			}
		}
	}
	return -1, nil
}

func (f *frame) forksBefore(at place, before map[place]place) (forks []place) {
	for ; before[at] != at; at = before[at] {
		node := &f.flow.Nodes[before[at].node]
		for _, other := range node.Next {
			if before[at].after && node.All && other != at.node {
				forks = append(forks, place{node: other})
			}
		}
	}
	return forks
}
