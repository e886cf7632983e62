package project

import (
	"path/filepath"
	"strings"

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
		def: &workflow.Definition{Process: name}, root: root, hints: &l.hints,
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
