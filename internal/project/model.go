package project

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/textfile"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/internal/project/bpmn"
	"github.com/forecheck/forecheck/workflow"
)

// A model is a BPMN file. Process files that name the same file share one.
type model struct {
	path      string
	processes []*bpmn.Process
	byID      map[string]*bpmn.Process
	// pickers has the drafts that picked each process.
	pickers map[*bpmn.Process][]*draft
	// detours counts the edges followed while skipping the tasks of other definitions.
	detours int
}

// IsModel reports whether a file is meant as a BPMN model and not as YAML, by its content or else its name.
func IsModel(path string) bool {
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && beginsWithTag(path) {
		return true
	}
	return HasModelExtension(path)
}

// HasModelExtension is IsModel by the name alone.
func HasModelExtension(path string) bool {
	return slices.Contains([]string{".bpmn", ".bpmn2", ".xml"}, strings.ToLower(filepath.Ext(path)))
}

func beginsWithTag(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(textfile.NewXMLReader(file), 1024)) // a fault is reported when the file is read
	head = bytes.TrimSpace(head)
	return bytes.HasPrefix(head, []byte("<")) && !bytes.HasPrefix(head, []byte("<<"))
}

// readModel returns nil after reporting why the file cannot be used.
func (l *loader) readModel(path string) *model {
	data, ok := yamlfile.ReadBytes(path, &l.problems)
	if !ok {
		return nil
	}
	processes, err := bpmn.Read(bytes.NewReader(data))
	if err != nil {
		l.problems.Add(yamlfile.ProblemOf(path, err))
		return nil
	}
	m := &model{path: path, byID: map[string]*bpmn.Process{}, pickers: map[*bpmn.Process][]*draft{}}
	for i := range processes {
		m.processes, m.byID[processes[i].ID] = append(m.processes, &processes[i]), &processes[i]
	}
	return m
}

// readModelKey reads "bpmn: FILE" or "bpmn: {file: FILE, process: NAME}". The file must lie within the folder.
func (l *loader) readModelKey(d *draft, n yamlfile.Node, folder string) {
	file, choice := n, yamlfile.Node{}
	if n.IsMap() {
		file = yamlfile.Node{}
		n.Fields(yamlfile.Fields{"file": yamlfile.Keep(&file), "process": yamlfile.Keep(&choice)}, "file")
	} else if n.Absent() {
		n.Errorf("expected the model's file here, such as purchase.bpmn")
	}
	d.unreadable = true
	if file.Absent() {
		return
	}
	path, resolved := locate(file, folder)
	if path == "" {
		return
	}
	m, read := l.models[resolved]
	if !read {
		m = l.readModel(path)
		l.models[resolved] = m
	}
	switch {
	case m == nil:
	case choice.Absent():
		d.pick(m, m.choose(n, d.def.Process))
	default:
		d.pick(m, m.named(choice))
	}
}

// locate returns the path of the model that a node names, and that path with its links resolved. They are
// empty after an error.
func locate(n yamlfile.Node, folder string) (path, resolved string) {
	name := filepath.FromSlash(strings.ReplaceAll(n.Name(), `\`, "/"))
	if name == "" {
		return "", ""
	}
	path = filepath.Join(filepath.Dir(n.Path()), name)
	if filepath.IsAbs(name) || !within(folder, path) {
		n.Errorf("the model must lie within %s; copy it there and give its path from this file", absolute(folder))
		return "", ""
	}
	resolved, err := filepath.EvalSymlinks(absolute(path))
	if err != nil {
		n.Errorf("cannot read the model %s: %s%s", name, cause(err), suggest.Hint(filepath.Base(name), modelsIn(filepath.Dir(path))))
		return "", ""
	}
	if top, err := filepath.EvalSymlinks(absolute(folder)); err != nil || !within(top, resolved) {
		n.Errorf("the model must lie within %s, but a link leads out of it", absolute(folder))
		return "", ""
	}
	return path, resolved
}

func within(folder, path string) bool {
	rel, err := filepath.Rel(absolute(folder), absolute(path))
	return err == nil && filepath.IsLocal(rel)
}

func absolute(path string) string {
	if abs, err := filepath.Abs(path); err == nil {
		return abs
	}
	return path
}

func modelsIn(dir string) (names []string) {
	entries, _ := os.ReadDir(dir) // they only serve a hint
	for _, entry := range entries {
		if HasModelExtension(entry.Name()) {
			names = append(names, entry.Name())
		}
	}
	return names
}

// warnOfUnusedModels warns of models that no process file names, unless an error may be the reason for that.
func (l *loader) warnOfUnusedModels(dir string) {
	if l.problems.Err() != nil {
		return
	}
	for _, path := range Files(filepath.Join(dir, "processes"), new(yamlfile.Problems), ".bpmn", ".bpmn2") {
		if resolved, err := filepath.EvalSymlinks(absolute(path)); err == nil && l.models[resolved] == nil {
			l.at(path).Warnf("no process file names this model, so it grants nothing; write one beside it with `process: NAME` and `bpmn: %s`", filepath.Base(path))
		}
	}
}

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
