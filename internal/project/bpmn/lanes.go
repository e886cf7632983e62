package bpmn

// A lane is the innermost named one that holds a node.
type lane struct {
	name  string
	depth int
}

func (m *model) assignLanes() {
	for _, n := range m.nodes {
		if n.lane.name == "" && n.parent != nil {
			n.lane = n.parent.lane
		}
		for set := range n.all("laneSet") {
			n.process.assignLanes(set, n.lane)
		}
	}
}

func (p *process) assignLanes(set *element, outer lane) {
	for e := range set.all("lane") {
		current := outer
		if name := fold(e.attr("name")); name != "" {
			current = lane{name, outer.depth + 1}
		}
		for ref := range e.all("flowNodeRef") {
			if n := lookup(p.byID, ref.content()); n != nil && current.depth > n.lane.depth {
				n.lane = current
			}
		}
		for inner := range e.all("childLaneSet") {
			p.assignLanes(inner, current)
		}
	}
}
