package project

import (
	"slices"

	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

func (d *draft) readTasks() {
	lines := map[*workflow.TaskDefinition]int{}
	for key, body := range d.tasks.Pairs() {
		task := d.task(key, key.Name())
		if task == nil {
			task = &workflow.TaskDefinition{} // its body may have errors of its own
		} else if line, repeated := lines[task]; repeated {
			key.Errorf("%q is the same task as the one on line %d; join the two", key.Name(), line)
		}
		lines[task], d.places[task] = key.Line(), key
		d.readTask(task, body)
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
		"within": nanosInto(&task.WithinNanos),
		"next": func(n yamlfile.Node) {
			for _, item := range n.NameNodes() {
				if next := d.task(item, item.Name()); next != nil {
					task.Next = append(task.Next, next.Name)
				}
			}
			task.Next = distinct(task.Next)
		},
		"uses": func(n yamlfile.Node) {
			for item := range n.Items() {
				task.Uses = append(task.Uses, readUse(item))
			}
		},
		"formerly": func(n yamlfile.Node) {
			for _, name := range n.Names() {
				if others := d.find(name); len(others) > 1 || len(others) == 1 && others[0] != task {
					n.Errorf("%q means another task already", name)
				} else if len(others) == 0 {
					d.byName[name], task.Aliases = task, append(task.Aliases, name)
				}
			}
		},
	})
}

func union(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}

// distinct drops repeats and keeps the order.
func distinct[T comparable](items []T) []T { return closure(items, func(T) []T { return nil }) }
