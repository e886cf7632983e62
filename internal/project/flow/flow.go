// Package flow holds a process's control flow, as far as it says which tasks are done on a way to the end.
package flow

import (
	"slices"

	"github.com/forecheck/forecheck/workflow"
)

// A Flow begins at its first node. Its JSON form is part of the store's format.
type Flow struct {
	// Nodes is empty if the flow is too large to be followed.
	Nodes []Node `json:"nodes"`
}

// A Node is a task, a call of another process, or neither. One with no Next ends the flow.
type Node struct {
	Task string `json:"task,omitempty"`
	Call string `json:"call,omitempty"`
	// Next are alternatives, unless All is set.
	Next []int `json:"next,omitempty"`
	All  bool  `json:"all,omitzero"`
	// Times is how often a task is created, if that is fixed and more than once. Repeats is set if it is up to the engine.
	Times   int  `json:"times,omitzero"`
	Repeats bool `json:"repeats,omitzero"`
	// Anyone is set if the engine names the task's candidates.
	Anyone bool `json:"anyone,omitzero"`
}

// Of returns the flow of a definition that has no model. A task's "next" are alternatives. The process begins with all
// the tasks that no "next" names, or else with the first.
func Of(def *workflow.Definition) *Flow {
	f := &Flow{Nodes: make([]Node, 1+len(def.Tasks))}
	index, follows := map[string]int{}, map[string]bool{}
	for i, task := range def.Tasks {
		index[task.Name] = i + 1
	}
	for i, task := range def.Tasks {
		f.Nodes[i+1] = Node{Task: task.Name, Repeats: true}
		for _, next := range task.Next {
			f.Nodes[i+1].Next, follows[next] = append(f.Nodes[i+1].Next, index[next]), true
		}
	}
	start := Node{All: true}
	for i, task := range def.Tasks {
		if !follows[task.Name] {
			start.Next = append(start.Next, i+1)
		}
	}
	if start.Next == nil && len(def.Tasks) > 0 {
		start.Next = []int{1}
	}
	f.Nodes[0] = start
	return f
}

// MayRepeat reports whether the engine could run a node again, by a marker or through a loop.
func (f *Flow) MayRepeat(node int) bool {
	return f.Nodes[node].Repeats || f.leadsBackTo(node)
}

func (f *Flow) leadsBackTo(node int) bool {
	seen := map[int]bool{}
	for rest := slices.Clone(f.Nodes[node].Next); len(rest) > 0; rest = rest[1:] {
		if !seen[rest[0]] {
			seen[rest[0]], rest = true, append(rest, f.Nodes[rest[0]].Next...)
		}
	}
	return seen[node]
}
