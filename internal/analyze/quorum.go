package analyze

import (
	"slices"

	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/project/flow"
	"github.com/forecheck/forecheck/workflow"
)

// A rule is a constraint that is in force in a frame.
type rule struct {
	*workflow.Constraint
	frame *frame
}

// means reports whether one of the rule's tasks is that of a step.
func (r rule) means(ref workflow.TaskRef, s step) bool {
	if s.task == nil || ref.Task == workflow.Start {
		return s.task == nil && ref.Task == workflow.Start
	}
	return (ref.Process == "" && s.frame == r.frame || ref.Process == s.frame.def.Process) && s.frame.def.Task(ref.Task) == s.task.Definition
}

// resetsIn returns the steps that reset a rule.
func (r rule) resetsIn(steps []step) (resets []step) {
	for i := 0; r.Reset != nil && i < len(steps); i++ {
		if slices.ContainsFunc(r.Reset.Tasks, func(ref workflow.TaskRef) bool { return r.means(ref, steps[i]) }) {
			resets = append(resets, steps[i])
		}
	}
	return resets
}

// past returns who has done a rule's tasks.
func (p *planner) past(r rule) evaluate.Duty {
	return p.familyOf(r.frame).DutyOf(r.Constraint, p.instanceOf(r.frame), p.acts)
}

// A need is what a quorum lacks before one step.
type need struct {
	lacks []evaluate.Shortfall
	// counted are those who would add nothing, and counting the indexes of the steps that count.
	counted  []evaluate.Person
	counting []int
	// repeat is the index of the task that the engine can create more of, or -1.
	repeat int
}

// A repeat is a task that the engine can create more of, for the sake of quorums.
type repeat struct {
	def *workflow.TaskDefinition
	// The further ones are done at the vertex like, in a frame. With process set, each is in an instance of that instead.
	like    vertex
	frame   *frame
	process *workflow.Definition
	// It may take from least to most of them.
	least, most int
}

// needsOf returns what the quorums lack on the way, and how the engine could make up for that.
func (w *walk) needsOf(rules []rule) (needs []need, repeats []repeat) {
	for _, r := range rules {
		for i := 0; r.Kind == workflow.Quorum && i < len(w.steps); i++ {
			waiting := w.steps[i]
			if !r.means(r.Tasks[1], waiting) || w.skipped[waiting.task.Definition] || i > 0 && w.steps[i-1] == waiting {
				continue
			}
			if n, more, lacking := w.needBefore(r, waiting); lacking {
				n.repeat, repeats = addRepeat(repeats, more)
				needs = append(needs, n)
			}
		}
	}
	return needs, repeats
}

func addRepeat(repeats []repeat, more *repeat) (int, []repeat) {
	if more == nil {
		return -1, repeats
	}
	at := slices.IndexFunc(repeats, func(r repeat) bool { return r.def == more.def && r.frame == more.frame && r.like == more.like })
	if at < 0 {
		return len(repeats), append(repeats, *more)
	}
	repeats[at].least, repeats[at].most = max(repeats[at].least, more.least), max(repeats[at].most, more.most)
	return at, repeats
}

func (w *walk) needBefore(r rule, waiting step) (n need, more *repeat, lacking bool) {
	resets := slices.DeleteFunc(r.resetsIn(w.steps), func(reset step) bool { return !w.precedes(reset, waiting) })
	past := w.past(r)
	n.lacks, n.counted = past.Shortfalls(len(resets) > 0)
	most, ofRoles := n.lacks[0].People, 0
	for _, lack := range n.lacks[1:] {
		ofRoles += max(lack.People, 0)
	}
	most = max(most, ofRoles)
	def, process := w.countedTask(r)
	if most <= 0 || w.skipped[def] {
		return n, nil, false
	}
	mayRepeat, like := false, waiting
	for i, s := range w.steps {
		isVoid := func(reset step) bool { return w.precedes(s, reset) }
		if !r.means(r.Tasks[0], s) || w.precedes(waiting, s) || slices.ContainsFunc(resets, isVoid) {
			continue
		}
		if s.task.Owner() == "" { // a claimed one is among those counted
			n.counting = append(n.counting, i)
		}
		mayRepeat, like = mayRepeat || process != nil || s.at.node < 0 || s.frame.flow.MayRepeat(s.at.node), s
	}
	hasBegun := len(resets) == 0 && len(past.Tallies[0].People) > 0
	if def != nil && (mayRepeat || mayGoOnWith(def, process, r.frame, hasBegun)) {
		more = &repeat{def: def, like: like.at, frame: r.frame, process: process, least: max(n.lacks[0].People-len(n.counting), 0), most: most}
	}
	return n, more, true
}

// countedTask returns the task whose completions a quorum counts, or nil, and its process if that is another.
func (p *planner) countedTask(r rule) (*workflow.TaskDefinition, *workflow.Definition) {
	ref := r.Tasks[0]
	if ref.Process == "" || ref.Process == r.frame.def.Process {
		return r.frame.def.Task(ref.Task), nil
	}
	if process := p.Definition(ref.Process); process != nil {
		return process.Task(ref.Task), process
	}
	return nil, nil
}

// mayGoOnWith reports whether the engine could create a task although the way does not pass it: the flow does not say
// when its process is called, or when the tasks of a round are all there.
func mayGoOnWith(def *workflow.TaskDefinition, process *workflow.Definition, f *frame, hasBegun bool) bool {
	if process != nil {
		return hasBegun || !slices.ContainsFunc(f.flow.Nodes, func(n flow.Node) bool { return n.Call == process.Process })
	}
	return hasBegun && (!f.modelled || slices.ContainsFunc(f.waiting, func(p place) bool {
		return p.after && f.flow.Nodes[p.node].Task == def.Name && f.flow.Nodes[p.node].Repeats
	}))
}

// nth returns one of the further steps.
func (p *planner) nth(r *repeat, n int) step {
	f := r.frame
	if r.process != nil {
		f = p.unflowedFrame(r.process, f, n)
	}
	anyone := slices.ContainsFunc(f.flow.Nodes, func(node flow.Node) bool { return node.Task == r.def.Name && node.Anyone })
	return step{p.jobToCome(f, r.def, anyone), r.like}
}
