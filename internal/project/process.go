package project

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/internal/suggest"
	"github.com/forecheck/forecheck/internal/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

// MaxTasks is how many tasks a process may have.
const MaxTasks = 5000

// A draft is a process on its way from a file to a definition.
type draft struct {
	process *Process
	def     *workflow.Definition
	root    yamlfile.Node
	// constraints and relations are read once all processes have their tasks.
	constraints, relations yamlfile.Node

	// byName has every name by which the file may refer to a task. A name with several tasks is ambiguous.
	byName map[string][]*workflow.TaskDefinition
	places map[*workflow.TaskDefinition]yamlfile.Node
	// constraintPlaces is parallel to the definition's constraints.
	constraintPlaces []yamlfile.Node
	// fromLog is set if the tasks are the activities of a log.
	fromLog bool
}

func (l *loader) readProcess(path string) *draft {
	stem, _, _ := strings.Cut(filepath.Base(path), ".")
	d := &draft{
		def:    &workflow.Definition{Process: stem},
		byName: map[string][]*workflow.TaskDefinition{}, places: map[*workflow.TaskDefinition]yamlfile.Node{},
	}
	d.process = &Process{Definition: d.def}
	l.drafts = append(l.drafts, d)

	var tasks yamlfile.Node
	d.root = yamlfile.Read(path, &l.problems)
	d.root.Fields(yamlfile.Fields{
		"process":     yamlfile.Into(&d.def.Process, yamlfile.Node.Name),
		"start":       yamlfile.Into(&d.def.Start, yamlfile.Node.Names),
		"manage":      yamlfile.Into(&d.def.Manage, yamlfile.Node.Names),
		"override":    yamlfile.Into(&d.def.Override, yamlfile.Node.Names),
		"tasks":       yamlfile.Keep(&tasks),
		"constraints": yamlfile.Keep(&d.constraints),
		"relations":   yamlfile.Keep(&d.relations),
	})
	d.readTasks(tasks)
	if len(d.def.Tasks) == 0 {
		for _, name := range l.activities {
			d.fromLog = true
			d.addTask(&workflow.TaskDefinition{Name: name}, d.root)
		}
	}
	return d
}

func (d *draft) addTask(task *workflow.TaskDefinition, place yamlfile.Node) {
	if len(d.def.Tasks) == MaxTasks {
		place.Errorf("the process has more than %d tasks, which is the limit", MaxTasks)
	}
	if task.Name == workflow.Start {
		place.Errorf("%s stands for starting the process, so it cannot name a task", workflow.Start)
	}
	d.def.Tasks = append(d.def.Tasks, task)
	d.byName[task.Name] = []*workflow.TaskDefinition{task}
	d.places[task] = place
}

func (d *draft) readTasks(n yamlfile.Node) {
	type entry struct {
		task *workflow.TaskDefinition
		body yamlfile.Node
	}
	var entries []entry
	for key, body := range n.Pairs() {
		if task := (&workflow.TaskDefinition{Name: key.Name()}); task.Name != "" && len(d.def.Tasks) <= MaxTasks {
			d.addTask(task, key)
			entries = append(entries, entry{task, body})
		}
	}
	for _, e := range entries {
		d.readTask(e.task, e.body)
	}
}

func (d *draft) readTask(task *workflow.TaskDefinition, n yamlfile.Node) {
	add := func(names *[]string) func(yamlfile.Node) {
		return func(n yamlfile.Node) { *names = union(*names, n.Names()) }
	}
	n.Fields(yamlfile.Fields{
		"roles":  add(&task.Candidates.Roles),
		"users":  add(&task.Candidates.Users),
		"hours":  yamlfile.Into(&task.Hours, readHours),
		"within": func(n yamlfile.Node) { task.WithinNanos = int64(n.Duration()) },
		"next": func(n yamlfile.Node) {
			for _, item := range n.NameNodes() {
				if next := d.task(item, item.Name()); next != nil && !slices.Contains(task.Next, next.Name) {
					task.Next = append(task.Next, next.Name)
				}
			}
		},
		"uses": func(n yamlfile.Node) {
			for item := range n.Items() {
				task.Uses = append(task.Uses, readUse(item))
			}
		},
		"formerly": func(n yamlfile.Node) {
			for _, name := range n.Names() {
				if others := d.byName[name]; len(others) > 0 && others[0] != task {
					n.Errorf("%q means another task already", name)
				} else if len(others) == 0 {
					d.byName[name], task.Aliases = []*workflow.TaskDefinition{task}, append(task.Aliases, name)
				}
			}
		},
	})
}

func union(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}

// task returns the task with the given name, or reports at the node why there is none.
func (d *draft) task(at yamlfile.Node, name string) *workflow.TaskDefinition {
	switch tasks := d.byName[name]; {
	case len(tasks) == 1:
		return tasks[0]
	case name == "" || at.Flooded():
	case d.fromLog:
		at.Errorf("the log has no activity %q%s", name, suggest.Choices(name, d.names()))
	default:
		at.Errorf("the process has no task %q%s", name, suggest.Choices(name, d.names()))
	}
	return nil
}

func (d *draft) names() []string {
	var names []string
	for _, task := range d.def.Tasks {
		names = append(append(names, task.Aliases...), task.Name)
	}
	return names
}
