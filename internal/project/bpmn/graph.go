package bpmn

import (
	"math/bits"
	"slices"
)

type vertex int32

// A taskSet has a bit for each of the file's tasks. Sets are shared, so they never change. Nil is empty.
type taskSet []uint64

// A graph tells which tasks can be reached from a vertex without passing a task. It works out each strongly
// connected component once (Tarjan), so a mesh of gateways costs no more than its edges.
type graph struct {
	tasks    []*node
	vertices []vertexState
	stack    []vertex
	visits   int32
	listed   int // how many ids tasksFrom has returned
}

type vertexState struct {
	edges      []vertex
	reach      taskSet
	order, low int32 // 0 until it is visited
	done       bool  // reach is final
}

func (g *graph) vertex() vertex {
	g.vertices = append(g.vertices, vertexState{})
	return vertex(len(g.vertices) - 1)
}

func (g *graph) join(from vertex, to ...vertex) {
	g.vertices[from].edges = append(g.vertices[from].edges, to...)
}

// stopAt makes a vertex stand for a task.
func (g *graph) stopAt(v vertex, task int) {
	set := make(taskSet, (len(g.tasks)+63)/64)
	set[task/64] = 1 << (task % 64)
	g.vertices[v] = vertexState{reach: set, done: true}
}

// tasksFrom must not be called until all edges are in place.
func (g *graph) tasksFrom(starts ...vertex) []string {
	var all union
	for _, v := range starts {
		if !g.vertices[v].done {
			g.visit(v)
		}
		all.add(g.vertices[v].reach)
	}
	var ids []string
	for i, word := range all.set {
		for ; word != 0; word &= word - 1 {
			ids = append(ids, g.tasks[i*64+bits.TrailingZeros64(word)].id)
		}
	}
	g.listed += len(ids)
	return ids
}

func (g *graph) visit(v vertex) {
	g.visits++
	state, base := &g.vertices[v], len(g.stack)
	state.order, state.low, g.stack = g.visits, g.visits, append(g.stack, v)
	for _, w := range state.edges {
		next := &g.vertices[w]
		if !next.done && next.order == 0 {
			g.visit(w)
		}
		if !next.done {
			state.low = min(state.low, next.low)
		}
	}
	if state.low == state.order {
		g.settle(g.stack[base:])
		g.stack = g.stack[:base]
	}
}

func (g *graph) settle(component []vertex) {
	var all union
	for _, v := range component {
		for _, w := range g.vertices[v].edges {
			all.add(g.vertices[w].reach)
		}
	}
	for _, v := range component {
		g.vertices[v].reach, g.vertices[v].done = all.set, true
	}
}

// A union shares its first set, and copies it only when a task must be added.
type union struct {
	set   taskSet
	owned bool
}

func (u *union) add(other taskSet) {
	if u.set == nil {
		u.set = other
		return
	}
	for i, word := range other {
		if word&^u.set[i] == 0 {
			continue
		}
		if !u.owned {
			u.set, u.owned = slices.Clone(u.set), true
		}
		u.set[i] |= word
	}
}
