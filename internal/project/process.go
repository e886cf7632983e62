package project

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/internal/project/bpmn"
	"github.com/forecheck/forecheck/workflow"
)

// MaxTasks is how many tasks a process may have.
const MaxTasks = 5000

// A draft is a process that is being read, with what the loader needs to finish and check its definition.
type draft struct {
	process *Process
	def     *workflow.Definition
	root    yamlfile.Node
	hints   *hints
	// lenient is the loader's.
	lenient bool
	// tasks is read once every file has picked its BPMN process; constraints and relations once all tasks are known.
	tasks, constraints, relations yamlfile.Node

	byName  map[string]*workflow.TaskDefinition   // by name or former name
	byLabel map[string][]*workflow.TaskDefinition // by LabelKey; a label with several tasks is ambiguous
	places  map[*workflow.TaskDefinition]yamlfile.Node
	// constraintPlaces is parallel to the definition's constraints.
	constraintPlaces []yamlfile.Node

	model      *model
	picked     *bpmn.Process
	adopted    []*bpmn.Process // picked, and the called ones whose tasks are this definition's
	called     []*draft
	modelLines map[*workflow.TaskDefinition]int
	dynamic    map[*workflow.TaskDefinition]bool // expressions name its candidates
	// unreadable is set if its file or its model cannot be used. Unknown task names are then not reported.
	unreadable bool

	// activities become the tasks if the file gives none, and then fromLog is set.
	activities []string
	fromLog    bool
}

func (l *loader) newDraft(name string, root yamlfile.Node) *draft {
	d := &draft{
		def: &workflow.Definition{Process: name}, root: root, hints: &l.hints, lenient: l.lenient,
		byName: map[string]*workflow.TaskDefinition{}, byLabel: map[string][]*workflow.TaskDefinition{},
		places:     map[*workflow.TaskDefinition]yamlfile.Node{},
		modelLines: map[*workflow.TaskDefinition]int{}, dynamic: map[*workflow.TaskDefinition]bool{},
	}
	d.process = &Process{Definition: d.def}
	l.drafts = append(l.drafts, d)
	return d
}

func stem(path string) string {
	name, _, _ := strings.Cut(filepath.Base(path), ".")
	return name
}

// readProcess reads a process file, whose model must lie within the folder.
func (l *loader) readProcess(path, folder string) *draft {
	before := len(l.problems)
	d := l.newDraft(stem(path), yamlfile.Read(path, &l.problems))
	d.unreadable = d.root.Absent() && len(l.problems) > before
	if d.root.Absent() && !d.unreadable {
		d.root.Warnf("the file is empty, so the process %s has no tasks and nobody may start it", d.def.Process)
	}
	var source *yamlfile.Node
	d.root.Fields(yamlfile.Fields{
		"process":     yamlfile.Into(&d.def.Process, yamlfile.Node.Name),
		"start":       yamlfile.Into(&d.def.Start, yamlfile.Node.Names),
		"manage":      yamlfile.Into(&d.def.Manage, yamlfile.Node.Names),
		"override":    yamlfile.Into(&d.def.Override, yamlfile.Node.Names),
		"lookahead":   yamlfile.Into(&d.def.Lookahead, readLookahead),
		"bpmn":        func(n yamlfile.Node) { source = &n },
		"tasks":       yamlfile.Keep(&d.tasks),
		"constraints": yamlfile.Keep(&d.constraints),
		"relations":   yamlfile.Keep(&d.relations),
	})
	if source != nil {
		l.readModelKey(d, *source, folder)
	}
	return d
}

// nameTasks settles which tasks the draft has.
func (l *loader) nameTasks(d *draft) {
	if d.picked != nil {
		l.adopt(d)
	} else if !d.unreadable {
		for key := range d.tasks.Pairs() {
			if name := key.Name(); name != "" && len(d.def.Tasks) <= MaxTasks {
				d.addTask(&workflow.TaskDefinition{Name: name}, key)
			}
		}
	}
	if len(d.def.Tasks) > 0 || d.unreadable {
		return
	}
	for _, name := range d.activities {
		task, key := &workflow.TaskDefinition{Name: name}, LabelKey(name)
		d.fromLog, d.byLabel[key] = true, append(d.byLabel[key], task)
		d.addTask(task, d.root)
	}
}

func (d *draft) addTask(task *workflow.TaskDefinition, place yamlfile.Node) {
	if len(d.def.Tasks) == MaxTasks {
		place.Errorf("the process has more than %d tasks, which is the limit", MaxTasks)
	}
	if task.Name == workflow.Start {
		place.Errorf("%s stands for starting the process, so it cannot name a task", workflow.Start)
	}
	d.def.Tasks = append(d.def.Tasks, task)
	d.byName[task.Name] = task
	d.places[task] = place
}

func (d *draft) dutyLines() map[string]int {
	lines := map[string]int{"": d.root.Line()}
	for _, task := range slices.Backward(d.def.Tasks) {
		for _, requirement := range task.Require {
			lines["require: "+requirement.String()] = d.places[task].Line()
		}
	}
	for i, c := range d.def.Constraints {
		lines[c.String()] = d.constraintPlaces[i].Line()
	}
	return lines
}

func (l *loader) readTasks(d *draft) {
	lines := map[*workflow.TaskDefinition]int{}
	for key, body := range d.tasks.Pairs() {
		task := d.task(key, key.Name())
		if task == nil {
			task = &workflow.TaskDefinition{} // its body may have errors of its own
		} else if line, repeated := lines[task]; repeated {
			key.Errorf("%q is the same task as the one on line %d; join the two", key.Name(), line)
		}
		lines[task], d.places[task] = key.Line(), key
		l.readTask(d, task, body)
	}
}

func (l *loader) readTask(d *draft, task *workflow.TaskDefinition, n yamlfile.Node) {
	add := func(names *[]string) func(yamlfile.Node) {
		return func(n yamlfile.Node) { *names = union(*names, n.Names()) }
	}
	n.Fields(yamlfile.Fields{
		"roles":   add(&task.Candidates.Roles),
		"users":   add(&task.Candidates.Users),
		"hours":   yamlfile.Into(&task.Hours, readHours),
		"require": yamlfile.Into(&task.Require, l.readRequire),
		"within":  nanosInto(&task.WithinNanos),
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

func (d *draft) readRelations() {
	for item := range d.relations.Items() {
		relation := dependency.Relation{Source: dependency.Declared}
		item.Fields(yamlfile.Fields{
			"trigger": yamlfile.Into(&relation.Trigger, d.readTrigger),
			"request": yamlfile.Into(&relation.Request, readRequest),
			"revoke": func(n yamlfile.Node) {
				for _, trigger := range n.NameNodes() {
					relation.Revoke = append(relation.Revoke, d.readTrigger(trigger))
				}
			},
		}, "trigger", "request")
		for _, end := range []dependency.Trigger{{Event: workflow.ProcessCompleted}, {Event: workflow.ProcessCancelled}} {
			if !slices.Contains(relation.Revoke, end) {
				relation.Revoke = append(relation.Revoke, end)
			}
		}
		d.process.Relations = append(d.process.Relations, relation)
	}
}

func (d *draft) readTrigger(n yamlfile.Node) (trigger dependency.Trigger) {
	if n.IsMap() {
		n.Errorf("write a trigger with no space after its colon, as in task.completed:approve")
		return trigger
	}
	if err := trigger.UnmarshalText([]byte(n.Text())); err != nil {
		types := wellformed.EventTypeNames()
		if slices.Contains(types, string(trigger.Event)) {
			types = nil
		}
		n.Errorf("%v%s", err, suggest.Choices(string(trigger.Event), types))
	} else if task := d.task(n, trigger.Task); task != nil {
		trigger.Task = task.Name
	}
	return trigger
}

func readRequest(n yamlfile.Node) (r dependency.Request) {
	n.Fields(yamlfile.Fields{
		"subjects": func(n yamlfile.Node) {
			n.Fields(yamlfile.Fields{
				"roles": yamlfile.Into(&r.Subjects.Roles, yamlfile.Node.Names),
				"users": yamlfile.Into(&r.Subjects.Users, yamlfile.Node.Names),
			})
		},
		"action":   yamlfile.Into(&r.Action, yamlfile.Node.Name),
		"resource": yamlfile.Into(&r.Resource, yamlfile.Node.Name),
		"id":       yamlfile.Into(&r.Variable, yamlfile.Node.Name),
	}, "action", "resource")
	if resource := (access.Resource{Type: r.Resource}); cache.KeyOf(&resource).Kind != cache.Objects {
		n.Warnf("every request about a %s that can be permitted is worked out ahead already, so this relation adds nothing", r.Resource)
	}
	return r
}
