package project

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

type loader struct {
	project  Project
	problems yamlfile.Problems
	drafts   []*draft
	models   map[string]*model // by resolved path; nil if it cannot be used
	// callable has the drafts that a call activity in another file can refer to, by process name and by BPMN id.
	callable map[string][]*draft
	hints    hints
	// partial is set if only one part of a project is read, so that names from the others cannot be checked.
	partial bool
	// lenient makes constraints that contradict each other a warning.
	lenient  bool
	rules    *evaluate.Rules // nil if there are none, or they have errors
	rulesDir string
	history  *historyReader
	// subjectsFile is the whole of subjects.yaml, and rolePlaces has the keys of roles.yaml.
	subjectsFile yamlfile.Node
	rolePlaces   map[string]yamlfile.Node
	// order is the key order in policies.yaml, and named has every node of that file that names a policy.
	order yamlfile.Node
	named []yamlfile.Node
	// conditions has the text of each condition that was read, with the variables that it names.
	conditions map[string][]string
	// ordered has the paths below each property that conditions compare by size.
	ordered map[string][][]string
	// properties, variables and roles are those that duties name, in the order of reading.
	properties, variables, roles []mention
}

func newLoader() *loader {
	return &loader{models: map[string]*model{}, callable: map[string][]*draft{}, conditions: map[string][]string{}, ordered: map[string][][]string{}}
}

// Load reads a project folder. The project is usable only if the problems have no error.
func Load(dir string) (*Project, yamlfile.Problems) { return newLoader().load(dir) }

// LoadForAnalysis is [Load], except that constraints may contradict each other: the analysis says what that leads to.
func LoadForAnalysis(dir string) (*Project, yamlfile.Problems) {
	l := newLoader()
	l.lenient = true
	return l.load(dir)
}

func (l *loader) load(dir string) (*Project, yamlfile.Problems) {
	l.readFolder(dir, "")
	l.warnOfUnusedModels(dir)
	return l.finish()
}

// LoadProcess reads one process file, or the main process of a bare model. If a process file lies in a
// project's processes folder, the rest of the project comes with it. If it gives no tasks, the activities
// become its tasks.
func LoadProcess(path string, activities []string) (*Project, *Process, yamlfile.Problems) {
	l := newLoader()
	var d *draft
	switch folder := filepath.Dir(path); {
	case IsModel(path):
		d = l.readBareModel(path)
	case filepath.Base(absolute(folder)) == "processes":
		dir := filepath.Join(folder, "..")
		d = l.readProcess(path, dir)
		l.readFolder(dir, path)
	default:
		d = l.readProcess(path, folder)
	}
	d.activities = activities
	project, problems := l.finish()
	return project, d.process, problems
}

func (l *loader) readBareModel(path string) *draft {
	d := l.newDraft(stem(path), l.at(path))
	d.unreadable = true
	if m := l.readModel(path); m != nil {
		d.pick(m, m.choose(d.root, d.def.Process))
		if d.picked != nil {
			d.def.Process = d.picked.ID
		}
	}
	return d
}

// LoadModel reads a bare model. Each of its processes that has tasks becomes one, named by its id.
func LoadModel(path string) (*Project, yamlfile.Problems) {
	l := newLoader()
	if m := l.readModel(path); m != nil {
		for _, p := range m.processes {
			if len(p.Tasks) > 0 {
				l.newDraft(p.ID, yamlfile.At(path, p.Line, &l.problems)).pick(m, p)
			}
		}
	}
	return l.finish()
}

func (l *loader) finish() (*Project, yamlfile.Problems) {
	slices.SortStableFunc(l.drafts, func(a, b *draft) int { return strings.Compare(a.def.Process, b.def.Process) })
	for i, d := range l.drafts {
		if i > 0 && l.drafts[i-1].def.Process == d.def.Process {
			d.root.Errorf("the process %q is defined in %s too", d.def.Process, l.drafts[i-1].root.Path())
		}
		l.project.Processes = append(l.project.Processes, d.process)
		l.nameTasks(d)
		l.callable[d.def.Process] = append(l.callable[d.def.Process], d)
		if d.picked != nil {
			l.callable[d.picked.ID] = append(l.callable[d.picked.ID], d)
		}
	}
	for _, d := range l.drafts {
		d.called = l.calledBy(d)
		l.readTasks(d)
	}
	for _, d := range l.drafts {
		l.readConstraints(d)
		d.readRelations()
		d.process.Flow, d.process.File, d.process.Lines = l.flowOf(d), d.root.Path(), d.dutyLines()
	}
	l.lint()
	l.lintHistory()
	l.lintResources()
	l.lintCombining()
	l.problems.Sort()
	return &l.project, l.problems
}

// ReadSubjects reads a map from ids to subjects.
func ReadSubjects(n yamlfile.Node) map[string]Subject {
	subjects := map[string]Subject{}
	for id, value := range n.Pairs() {
		subjects[id.Name()] = ReadSubject(value)
	}
	return subjects
}

// ReadSubject reads one subject.
func ReadSubject(n yamlfile.Node) (s Subject) {
	n.Fields(yamlfile.Fields{
		"type":       yamlfile.Into(&s.Type, yamlfile.Node.Name),
		"roles":      yamlfile.Into(&s.Roles, yamlfile.Node.Names),
		"properties": yamlfile.Into(&s.Properties, yamlfile.Node.Properties),
	})
	return s
}
