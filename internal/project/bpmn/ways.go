package bpmn

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/internal/project/flow"
)

// ways builds the flow of one process. Unlike the graph of successors, it tells choices from parallel branches, and
// leaves out what only a timer, a message or a failure sets off.
type ways struct {
	*model
	nodes []flow.Node
	// enter and leave differ only for a scope.
	enter, leave map[*node]int
	// flows has the sequence flows out of each node, and errors the error events on its boundary.
	flows  map[*node][]*element
	errors map[*node][]*node
	links  map[link]*node
}

// flowOf must be called after controlFlow. A call has the id of what it calls.
func (m *model) flowOf(p *process, dynamic map[string]bool) []flow.Node {
	w := ways{model: m, enter: map[*node]int{}, leave: map[*node]int{}, flows: map[*node][]*element{}, errors: map[*node][]*node{}, links: map[link]*node{}}
	all := []*node{p.node}
	for i := 0; i < len(all); i++ {
		all = append(all, all[i].inner...)
		w.add(all[i], dynamic[all[i].id])
	}
	for _, n := range all {
		if n.kind == scope {
			w.begin(n)
		}
		if n.parent != nil {
			w.goOn(n)
		}
	}
	return w.nodes
}

func (w *ways) add(n *node, dynamic bool) {
	var made flow.Node
	switch n.kind {
	case task:
		made.Task, made.Anyone = n.id, dynamic
	case call:
		made.Call, _ = w.called(n)
	case scope:
		for e := range n.all("sequenceFlow") {
			if from := lookup(n.process.byID, e.attr("sourceRef")); from != nil && lookup(n.process.byID, e.attr("targetRef")) != nil {
				w.flows[from] = append(w.flows[from], e)
			}
		}
	case event:
		w.addEvent(n)
	}
	if n.kind == task || n.kind == call {
		made.Times, made.Repeats = repetitionOf(n)
	}
	w.enter[n], w.nodes = len(w.nodes), append(w.nodes, made)
	if n.kind == scope {
		w.nodes = append(w.nodes, flow.Node{})
	}
	w.leave[n] = len(w.nodes) - 1
}

func (w *ways) addEvent(n *node) {
	if host := lookup(n.process.byID, n.attr("attachedToRef")); host != nil && (n.defines("error") || n.defines("cancel")) {
		w.errors[host] = append(w.errors[host], n)
	}
	if n.name == "intermediateCatchEvent" && n.defines("link") {
		w.links[linkOf(n)] = n
	}
}

func linkOf(n *node) link {
	return link{scope: n.parent, name: fold(cmp.Or(n.first("linkEventDefinition").attr("name"), n.attr("name")))}
}

// repetitionOf returns how often an activity runs, if that is fixed and more than once, and whether it is up to the engine.
func repetitionOf(n *node) (times int, repeats bool) {
	for outer := n; outer != nil; outer = outer.parent {
		many := outer.first("multiInstanceLoopCharacteristics")
		if outer == n && many != nil && many.first("loopCardinality") != nil && many.first("completionCondition") == nil {
			fixed, err := strconv.Atoi(strings.Trim(many.first("loopCardinality").content(), "${}#= "))
			if err == nil && fixed > 1 {
				times = fixed
			}
			if err == nil {
				continue
			}
		}
		repeats = repeats || many != nil || outer.first("standardLoopCharacteristics") != nil || outer.name == "adHocSubProcess"
	}
	return times, repeats
}

// begin leads into a scope at one of its start events, or else at all that nothing leads to.
func (w *ways) begin(container *node) {
	var starts, loose []int
	for _, n := range container.inner {
		switch {
		case n.name == "startEvent":
			starts = append(starts, w.enter[n])
		case !n.incoming && n.name != "boundaryEvent" && !n.is("triggeredByEvent") && !n.is("isForCompensation"):
			loose = append(loose, w.enter[n])
		}
	}
	entry := &w.nodes[w.enter[container]]
	switch {
	case container.name == "adHocSubProcess" || starts == nil && loose == nil:
		entry.Next = []int{w.leave[container]}
	case starts != nil:
		entry.Next = starts
	default:
		entry.Next, entry.All = loose, true
	}
}

// goOn says what follows a node.
func (w *ways) goOn(n *node) {
	exit, flows := &w.nodes[w.leave[n]], w.flows[n]
	always := slices.DeleteFunc(slices.Clone(flows), func(e *element) bool {
		return e.first("conditionExpression") != nil || e.attr("id") != "" && e.attr("id") == n.attr("default")
	})
	if n.kind != gateway && len(always) > 0 {
		flows = always
	}
	exit.All = n.name == "parallelGateway" || n.kind != gateway && len(always) > 1
	for _, e := range flows {
		exit.Next = append(exit.Next, w.enter[lookup(n.process.byID, e.attr("targetRef"))])
	}
	if n.name == "intermediateThrowEvent" && n.defines("link") && w.links[linkOf(n)] != nil {
		exit.Next = []int{w.enter[w.links[linkOf(n)]]}
	}
	if exit.Next == nil {
		exit.Next = w.afterTheEnd(n)
	}
}

// afterTheEnd returns what follows a node that leads nowhere: what catches its error, or else the end of its scope.
func (w *ways) afterTheEnd(n *node) (next []int) {
	if n.name != "endEvent" || !n.defines("error") && !n.defines("cancel") {
		return []int{w.leave[n.parent]}
	}
	for outer := n.parent; outer != nil && next == nil; outer = outer.parent {
		for _, catch := range w.errors[outer] {
			next = append(next, w.enter[catch])
		}
	}
	return next
}
