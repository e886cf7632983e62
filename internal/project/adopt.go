package project

import (
	"slices"

	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/internal/project/bpmn"
	"github.com/forecheck/forecheck/workflow"
)

// adopt adds to the draft the tasks of its BPMN process, and those of the processes that it calls in the same file, unless
// a process file defines them separately.
func (l *loader) adopt(d *draft) {
	m, start := d.model, []*bpmn.Process{d.picked}
	d.adopted = closure(start, func(p *bpmn.Process) []*bpmn.Process {
		return filtered(m.callees(p), func(callee *bpmn.Process) bool { return len(m.pickers[callee]) == 0 })
	})
	var tasks []*bpmn.Task
	called := map[string]*bpmn.Task{}
	for _, p := range closure(start, m.callees) {
		own := slices.Contains(d.adopted, p)
		for i := range p.Tasks {
			if task := &p.Tasks[i]; own {
				tasks = append(tasks, task)
			} else {
				called[task.ID] = task
			}
		}
	}
	// A definition's first task is expected when an instance starts, even if a loop leads back to it.
	if at := slices.IndexFunc(tasks, func(t *bpmn.Task) bool { return slices.Contains(d.picked.First, t.ID) }); at > 0 {
		tasks = slices.Concat(tasks[at:at+1], tasks[:at], tasks[at+1:])
	}
	for _, task := range tasks {
		def := &workflow.TaskDefinition{
			Name:       task.ID,
			Candidates: workflow.Candidates{Users: slices.Clone(task.Users), Roles: slices.Clone(task.Roles)},
		}
		d.addTask(def, yamlfile.At(m.path, task.Line, &l.problems))
		d.dynamic[def], d.modelLines[def] = task.Dynamic, task.Line
	}
	for i, task := range tasks {
		d.def.Tasks[i].Next = d.successors(task, called)
	}
	for i, task := range tasks {
		d.addLabel(d.def.Tasks[i], task.Label)
	}
	d.aliasLabels()
}

// successors returns the draft's own tasks that follow a task, skipping the tasks of called definitions. In a huge model
// it stops skipping, which only means that fewer decisions are cached ahead.
func (d *draft) successors(task *bpmn.Task, called map[string]*bpmn.Task) []string {
	ids := task.Next
	if len(called) > 0 {
		ids = closure(ids, func(id string) []string {
			if called[id] == nil || d.model.detours > bpmn.MaxSuccessors {
				return nil
			}
			d.model.detours += len(called[id].Next)
			return called[id].Next
		})
	}
	return filtered(ids, func(id string) bool { return d.byName[id] != nil })
}

// calledBy returns the other definitions that a draft's model calls, directly or not.
func (l *loader) calledBy(d *draft) []*draft {
	if d.picked == nil {
		return nil
	}
	return closure([]*draft{d}, func(caller *draft) (callees []*draft) {
		for _, p := range caller.adopted {
			for _, id := range p.Calls {
				if callee := caller.model.byID[id]; callee != nil {
					callees = append(callees, caller.model.pickers[callee]...)
				} else {
					callees = append(callees, l.callable[id]...)
				}
			}
		}
		return callees
	})[1:]
}
