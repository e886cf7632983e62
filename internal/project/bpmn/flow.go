package bpmn

import "cmp"

// controlFlow builds the graph of the ways that a token can take. It ignores conditions, and which call activity led into
// a process: a successor too many only costs some needless pre-evaluation.
func (m *model) controlFlow() *graph {
	g := &graph{tasks: m.tasks}
	for _, n := range m.nodes {
		n.enter, n.during, n.leave = g.vertex(), g.vertex(), g.vertex()
	}
	for i, n := range m.tasks {
		g.stopAt(n.enter, i)
	}
	links := links{g, map[link]vertex{}}
	for _, n := range m.nodes {
		switch n.kind {
		case scope:
			joinFlows(g, n)
		case event:
			links.join(n)
		}
	}
	for _, n := range m.nodes {
		m.joinInside(g, n)
	}
	return g
}

// joinFlows follows sequence flows, and the associations that lead to compensating activities.
func joinFlows(g *graph, container *node) {
	byID := container.process.byID
	for _, e := range container.children {
		from, to := lookup(byID, e.attr("sourceRef")), lookup(byID, e.attr("targetRef"))
		if from == nil || to == nil {
			continue
		}
		if e.name == "sequenceFlow" || e.name == "association" && from.name == "boundaryEvent" && to.is("isForCompensation") {
			g.join(from.leave, to.enter)
			from.outgoing, to.incoming = true, true
		}
	}
}

func (m *model) joinInside(g *graph, n *node) {
	if n.parent != nil {
		g.join(n.during, n.parent.during)
	}
	if n.name == "adHocSubProcess" || n.first("standardLoopCharacteristics") != nil || n.first("multiInstanceLoopCharacteristics") != nil {
		g.join(n.leave, n.enter)
	}
	switch n.kind {
	case scope:
		joinScope(g, n)
	case call:
		if _, callee := m.called(n); callee != nil && !callee.taskless {
			g.join(n.enter, callee.enter)
			g.join(callee.during, n.during)
			g.join(callee.leave, n.leave)
		} else {
			g.join(n.enter, n.during, n.leave)
		}
	case activity:
		g.join(n.enter, n.during, n.leave)
	case gateway:
		g.join(n.enter, n.leave)
	case event:
		joinEvent(g, n)
	}
}

func joinEvent(g *graph, n *node) {
	if host := lookup(n.process.byID, n.attr("attachedToRef")); host != nil {
		g.join(host.during, n.enter)
	}
	fails := n.name == "endEvent" && (n.defines("error") || n.defines("cancel"))
	if !fails {
		g.join(n.enter, n.leave)
	}
	// While a token waits here, or because it throws, an event on the boundary around it can fire.
	if fails || n.defines("escalation") && n.name != "startEvent" || n.name == "intermediateCatchEvent" && !n.defines("link") {
		g.join(n.enter, n.during)
	}
}

func (n *node) defines(trigger string) bool { return n.first(trigger+"EventDefinition") != nil }

// joinScope begins a scope at what nothing leads to, event sub-processes included, and ends it at what leads nowhere.
func joinScope(g *graph, container *node) {
	begins := false
	for _, n := range container.inner {
		if n.is("isForCompensation") {
			continue
		}
		aside := n.is("triggeredByEvent")
		if !n.incoming && n.name != "boundaryEvent" {
			g.join(container.enter, n.enter)
			begins = begins || !aside
		}
		if !n.outgoing && n.name != "boundaryEvent" && (!aside || interrupts(n)) {
			g.join(n.leave, container.leave)
		}
	}
	if !begins {
		g.join(container.enter, container.during, container.leave)
	}
}

func interrupts(eventSubProcess *node) bool {
	start := eventSubProcess.first("startEvent")
	return start == nil || start.attr("isInterrupting") == "" || start.is("isInterrupting")
}

// A link is known by its name in one scope, or by the id of its catching definition.
type link struct {
	scope    *node
	name, id string
}

type links struct {
	graph *graph
	hubs  map[link]vertex
}

func (l links) hub(key link) vertex {
	if _, found := l.hubs[key]; !found {
		l.hubs[key] = l.graph.vertex()
	}
	return l.hubs[key]
}

func (l links) join(n *node) {
	definition := n.first("linkEventDefinition")
	if definition == nil {
		return
	}
	named := link{scope: n.parent, name: fold(cmp.Or(definition.attr("name"), n.attr("name")))}
	if n.name == "intermediateCatchEvent" {
		n.incoming = true
		l.graph.join(l.hub(named), n.enter)
		l.graph.join(l.hub(link{id: cmp.Or(definition.attr("id"), n.id)}), n.enter)
		return
	}
	n.outgoing = true
	target := definition.first("target")
	if target != nil && target.content() != "" {
		l.graph.join(n.leave, l.hub(link{id: unprefixed(target.content())}))
	}
	if target == nil || named.name != "" {
		l.graph.join(n.leave, l.hub(named))
	}
}
