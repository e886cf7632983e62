package bpmn

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

type kind uint8

const (
	noNode kind = iota
	task
	activity // one that no person does
	call
	scope // a process or a sub-process
	gateway
	event
)

func kindOf(name string) kind {
	switch name {
	case "userTask", "manualTask", "task":
		return task
	case "serviceTask", "scriptTask", "businessRuleTask", "sendTask", "receiveTask":
		return activity
	case "callActivity":
		return call
	case "process", "subProcess", "transaction", "adHocSubProcess":
		return scope
	case "startEvent", "endEvent", "boundaryEvent", "intermediateCatchEvent", "intermediateThrowEvent":
		return event
	}
	if strings.HasSuffix(name, "Gateway") {
		return gateway
	}
	return noNode
}

// A node is a process, or an activity, gateway or event in one.
type node struct {
	*element
	kind    kind
	id      string
	parent  *node // nil for a process
	process *process
	inner   []*node
	lane    lane
	// A walk through the control flow is about to enter the node, in the middle of it, or leaving it.
	enter, during, leave vertex
	incoming, outgoing   bool
}

type process struct {
	*node
	byID map[string]*node
	// taskless is set if nothing in it can lead to a task.
	taskless bool
}

type model struct {
	root      *element
	processes []*process
	byID      map[string]*process
	nodes     []*node // parents come before their children
	tasks     []*node
	taskLines map[string]int
}

func collect(root *element) (*model, error) {
	m := &model{root: root, byID: map[string]*process{}, taskLines: map[string]int{}}
	for e := range root.all("process") {
		p := &process{byID: map[string]*node{}, taskless: true}
		p.node = &node{element: e, kind: scope, process: p}
		p.id = cmp.Or(e.attr("id"), fold(e.attr("name")), "process-"+strconv.Itoa(len(m.processes)+1))
		if other := m.byID[p.id]; other != nil {
			return nil, repeated(p.node, other.line)
		}
		if len(m.processes) == MaxProcesses {
			return nil, errorAt(e.line, "the model has more than %d processes, which is the limit", MaxProcesses)
		}
		m.processes, m.byID[p.id] = append(m.processes, p), p
		if err := m.add(p.node); err != nil {
			return nil, err
		}
	}
	return m, nil
}

func repeated(n *node, line int) error {
	return errorAt(n.line, "the id %q is repeated; it first stands on line %d", n.id, line)
}

func (m *model) add(n *node) error {
	if err := m.check(n); err != nil {
		return err
	}
	m.nodes = append(m.nodes, n)
	if n.id != "" && n.parent != nil {
		n.process.byID[n.id] = n
	}
	if n.kind == task {
		m.tasks, m.taskLines[n.id] = append(m.tasks, n), n.line
	}
	n.process.taskless = n.process.taskless && n.kind != task && n.kind != call
	if n.kind != scope {
		return nil
	}
	for _, e := range n.children {
		if kind := kindOf(e.name); kind != noNode {
			inner := &node{element: e, kind: kind, id: e.attr("id"), parent: n, process: n.process}
			n.inner = append(n.inner, inner)
			if err := m.add(inner); err != nil {
				return err
			}
		}
	}
	return nil
}

// check refuses a node past the limits or with a repeated id. Different processes may reuse any id but a task's.
func (m *model) check(n *node) error {
	switch other := n.process.byID[n.id]; {
	case len(n.id) > MaxName:
		return errorAt(n.line, "an id has %d bytes, over the limit of %d", len(n.id), MaxName)
	case other != nil:
		return repeated(n, other.line)
	case len(m.nodes) == MaxNodes:
		return errorAt(n.line, "the model has more than %d activities, gateways and events, which is the limit", MaxNodes)
	case n.kind != task:
	case n.id == "":
		return errorAt(n.line, "this task has no id, so nothing can name it")
	case m.taskLines[n.id] > 0:
		return repeated(n, m.taskLines[n.id])
	case len(m.tasks) == MaxTasks:
		return errorAt(n.line, "the model has more than %d tasks, which is the limit", MaxTasks)
	}
	return nil
}

// called returns the id of what a call activity calls, and that process if the file has it.
func (m *model) called(n *node) (string, *process) {
	ref := n.attr("calledElement")
	if zeebe := n.first("extensionElements", "calledElement"); zeebe != nil {
		ref = cmp.Or(zeebe.attr("processId"), ref)
	}
	if isExpression(ref) {
		return "", nil
	}
	if p := lookup(m.byID, ref); p != nil {
		return p.id, p
	}
	return unprefixed(ref), nil
}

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

// names returns the folded names of the elements at a path from the root, by one of their attributes.
func (m *model) names(key string, path ...string) map[string]string {
	names := map[string]string{}
	for e := range m.root.all(path...) {
		names[unprefixed(e.attr(key))] = fold(e.attr("name"))
	}
	return names
}

func (m *model) describe() ([]Process, error) {
	m.assignLanes()
	flow := m.controlFlow()
	pools := m.names("processRef", "collaboration", "participant")
	resources := m.names("id", "resource")
	processes := make([]Process, 0, len(m.processes))
	for _, n := range m.nodes {
		if n.parent == nil {
			processes = append(processes, Process{
				ID: n.id, Name: fold(n.attr("name")), Pool: pools[n.id], Executable: n.is("isExecutable"), Line: n.line,
				First: flow.tasksFrom(n.enter),
			})
		}
		switch p := &processes[len(processes)-1]; n.kind {
		case call:
			if id, _ := m.called(n); id != "" {
				p.Calls = append(p.Calls, id)
			}
		case task:
			who, err := candidatesOf(n, resources)
			if err != nil {
				return nil, err
			}
			p.Tasks = append(p.Tasks, Task{
				ID: n.id, Label: fold(n.attr("name")), Line: n.line,
				Users: sorted(who.users), Roles: sorted(who.roles), Dynamic: who.dynamic, Next: flow.tasksFrom(n.during, n.leave),
			})
		}
		if flow.listed > MaxSuccessors {
			return nil, errorAt(n.line, "the tasks have more than %d successors in all, which is the limit", MaxSuccessors)
		}
	}
	for i := range processes {
		dynamic := map[string]bool{}
		for _, task := range processes[i].Tasks {
			dynamic[task.ID] = task.Dynamic
		}
		processes[i].Calls, processes[i].Flow = sorted(processes[i].Calls), m.flowOf(m.processes[i], dynamic)
	}
	return processes, nil
}

func sorted(names []string) []string {
	slices.Sort(names)
	return slices.Compact(names)
}
