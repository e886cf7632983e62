package project

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/internal/project/bpmn"
)

// pick makes a process of a model the source of the draft's tasks. A nil process is one that was not found.
func (d *draft) pick(m *model, p *bpmn.Process) {
	d.unreadable = p == nil
	if p != nil {
		d.model, d.picked, m.pickers[p] = m, p, append(m.pickers[p], d)
	}
}

// matching returns the process with an id, or else those that have it as their name or their pool's.
func (m *model) matching(name string) []*bpmn.Process {
	if p := m.byID[name]; p != nil {
		return []*bpmn.Process{p}
	}
	key := LabelKey(name)
	return filtered(m.processes, func(p *bpmn.Process) bool {
		return key != "" && (LabelKey(p.Name) == key || LabelKey(p.Pool) == key)
	})
}

// named returns the process that a node names, or reports why there is none.
func (m *model) named(n yamlfile.Node) *bpmn.Process {
	name := n.Name()
	switch found := m.matching(name); {
	case name == "":
	case len(found) == 1:
		return found[0]
	case len(found) > 1:
		n.Errorf("several processes are called %q; write the id of one: %s", name, listProcesses(found))
	default:
		var names []string
		for _, p := range m.processes {
			names = append(names, p.ID, cmp.Or(p.Name, p.ID), cmp.Or(p.Pool, p.ID))
		}
		n.Errorf("%s has no process %q, only %s%s", filepath.Base(m.path), name, cmp.Or(listProcesses(m.processes), "other content"), suggest.Hint(name, names))
	}
	return nil
}

// choose returns the process that is meant where none is named, or reports at the node that this is unclear.
func (m *model) choose(at yamlfile.Node, name string) *bpmn.Process {
	if found := m.matching(name); len(found) == 1 {
		return found[0]
	}
	if len(m.processes) == 0 {
		at.Errorf("%s has no process", filepath.Base(m.path))
		return nil
	}
	callers := m.callers()
	choices := m.withTasks(callers)
	if len(choices) == 0 {
		return m.processes[0]
	}
	left := choices
	for _, preferred := range []func(*bpmn.Process) bool{
		func(p *bpmn.Process) bool { return p.Executable },
		func(p *bpmn.Process) bool { return len(callers[p]) == 0 },
	} {
		if fewer := filtered(left, preferred); len(fewer) > 0 {
			left = fewer
		}
	}
	if len(left) == 1 {
		return left[0]
	}
	file := filepath.Base(m.path)
	at.Errorf("%s has several processes with tasks: %s; pick one in a process file, as in bpmn: {file: %s, process: %s}", file, listProcesses(choices), file, left[0].ID)
	return nil
}

func (m *model) callers() map[*bpmn.Process][]*bpmn.Process {
	callers := map[*bpmn.Process][]*bpmn.Process{}
	for _, p := range m.processes {
		for _, callee := range m.callees(p) {
			callers[callee] = append(callers[callee], p)
		}
	}
	return callers
}

// callees returns the other processes of the file that p calls itself.
func (m *model) callees(p *bpmn.Process) (callees []*bpmn.Process) {
	for _, id := range p.Calls {
		if callee := m.byID[id]; callee != nil && callee != p {
			callees = append(callees, callee)
		}
	}
	return callees
}

// withTasks returns the processes that have tasks, or call one that has.
func (m *model) withTasks(callers map[*bpmn.Process][]*bpmn.Process) []*bpmn.Process {
	direct := filtered(m.processes, func(p *bpmn.Process) bool { return len(p.Tasks) > 0 })
	return closure(direct, func(p *bpmn.Process) []*bpmn.Process { return callers[p] })
}

func listProcesses(processes []*bpmn.Process) string {
	return listSome(processes, func(p *bpmn.Process) string {
		if name := cmp.Or(p.Name, p.Pool, p.ID); name != p.ID {
			return fmt.Sprintf("%s (%.80q)", p.ID, name)
		}
		return p.ID
	})
}

func listSome[T any](items []T, show func(T) string) string {
	const most = 12
	var shown []string
	for _, item := range items[:min(len(items), most)] {
		shown = append(shown, show(item))
	}
	if len(items) > most {
		shown = append(shown, fmt.Sprintf("and %d more", len(items)-most))
	}
	return strings.Join(shown, ", ")
}

func filtered[T any](items []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !keep(item) })
}

// closure returns the starts and all that next leads to from them, each once and the nearest first.
func closure[T comparable](starts []T, next func(T) []T) []T {
	var all []T
	seen := map[T]bool{}
	add := func(items []T) {
		for _, item := range items {
			if !seen[item] {
				seen[item], all = true, append(all, item)
			}
		}
	}
	add(starts)
	for i := 0; i < len(all); i++ {
		add(next(all[i]))
	}
	return all
}
