package bpmn

import "slices"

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
		processes[i].Calls = sorted(processes[i].Calls)
	}
	return processes, nil
}

func sorted(names []string) []string {
	slices.Sort(names)
	return slices.Compact(names)
}
