package project

import (
	"slices"

	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/internal/project/bpmn"
	"github.com/forecheck/forecheck/internal/project/flow"
	"github.com/forecheck/forecheck/workflow"
)

// maxFlowNodes bounds a model's flow, in which each call of one of its own processes is a copy of that process.
const maxFlowNodes = 4 * bpmn.MaxNodes

func readLookahead(n yamlfile.Node) workflow.Lookahead {
	switch mode := workflow.Lookahead(n.Text()); mode {
	case workflow.DenyDeadEnds, workflow.WarnOfDeadEnds:
		return mode
	case "off":
	default:
		n.Errorf("lookahead cannot be %q%s", mode, suggest.Choices(string(mode), []string{"deny", "warn", "off"}))
	}
	return ""
}

// flowOf returns the flow of a draft's model, or nil if it has none.
func (l *loader) flowOf(d *draft) *flow.Flow {
	if d.picked == nil || d.fromLog {
		return nil
	}
	f := &flow.Flow{}
	if !l.inline(d, f, []*bpmn.Process{d.picked}, -1, false) {
		return &flow.Flow{}
	}
	return f
}

// inline appends the flow of the last of some processes that call each other. Its ends lead to a node, unless that is -1.
// It reports whether the flow is within its limit.
func (l *loader) inline(d *draft, f *flow.Flow, callers []*bpmn.Process, then int, repeats bool) bool {
	first, nodes := len(f.Nodes), callers[len(callers)-1].Flow
	if first+len(nodes) > maxFlowNodes {
		return false
	}
	for _, node := range nodes {
		node.Next, node.Repeats = slices.Clone(node.Next), node.Repeats || repeats
		for i := range node.Next {
			node.Next[i] += first
		}
		if node.Next == nil && then >= 0 {
			node.Next = []int{then}
		}
		f.Nodes = append(f.Nodes, node)
	}
	for i := first; i < first+len(nodes); i++ {
		node := f.Nodes[i]
		if node.Call == "" {
			continue
		}
		callee := d.model.byID[node.Call]
		f.Nodes[i].Call = l.calledProcess(d, node.Call)
		if !slices.Contains(d.adopted, callee) || slices.Contains(callers, callee) {
			continue
		}
		after := len(f.Nodes)
		f.Nodes = append(f.Nodes, flow.Node{Next: node.Next, All: node.All})
		f.Nodes[i] = flow.Node{Next: []int{after + 1}}
		if !l.inline(d, f, append(slices.Clip(callers), callee), after, node.Repeats || node.Times > 0) {
			return false
		}
	}
	return true
}

// calledProcess returns the name of the definition that a call activity means, or "".
func (l *loader) calledProcess(d *draft, id string) string {
	definers := l.callable[id]
	if callee := d.model.byID[id]; callee != nil {
		definers = d.model.pickers[callee]
	}
	if len(definers) == 0 {
		return ""
	}
	return definers[0].def.Process
}
