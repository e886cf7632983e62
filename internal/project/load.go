package project

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/internal/suggest"
	"github.com/forecheck/forecheck/internal/yamlfile"
	"github.com/forecheck/forecheck/policies"
)

// MaxFiles is how many files one folder of a project may hold.
const MaxFiles = 10_000

type loader struct {
	project  Project
	problems yamlfile.Problems
	drafts   []*draft
	// activities are the tasks of a process that gives none, when it is read for a log.
	activities []string
}

// Load reads a project folder. The project is usable only if the problems have no error.
func Load(dir string) (*Project, yamlfile.Problems) {
	var l loader
	l.readFolder(dir, "")
	return l.finish()
}

// LoadProcess reads one process file. If it lies in a project's processes folder, the rest of the project
// comes with it. If it gives no tasks, the activities become its tasks.
func LoadProcess(path string, activities []string) (*Project, *Process, yamlfile.Problems) {
	l := loader{activities: activities}
	process := l.readProcess(path).process
	l.activities = nil
	if folder, err := filepath.Abs(filepath.Dir(path)); err == nil && filepath.Base(folder) == "processes" {
		l.readFolder(filepath.Join(filepath.Dir(path), ".."), path)
	}
	project, problems := l.finish()
	return project, process, problems
}

var parts = []string{"processes", "policies", "tests", "subjects.yaml", "roles.yaml", "history.yaml"}

// readFolder reads everything but the process file that is already read.
func (l *loader) readFolder(dir, already string) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		l.problems.Add(yamlfile.Problem{File: dir, Message: "cannot read this as a project folder: " + cause(err)})
	}
	seen := map[string]string{}
	for _, entry := range entries {
		path, part := filepath.Join(dir, entry.Name()), strings.ToLower(entry.Name())
		if stem, short := strings.CutSuffix(part, ".yml"); short {
			part = stem + ".yaml"
		}
		if !slices.Contains(parts, part) {
			l.stray(path, part, entry.IsDir())
			continue
		}
		if other := seen[part]; other != "" {
			l.at(path).Errorf("%s is here too; keep one of them", other)
		}
		seen[part] = entry.Name()
		l.readPart(dir, path, part, already)
	}
}

func (l *loader) readPart(dir, path, part, already string) {
	switch part {
	case "processes":
		for _, file := range Files(path, &l.problems, ".yaml", ".yml") {
			if file != filepath.Clean(already) && !sameFile(file, already) {
				l.readProcess(file)
			}
		}
	case "policies":
		l.readRules(dir, path)
	case "subjects.yaml":
		l.project.Subjects = ReadSubjects(yamlfile.Read(path, &l.problems))
	case "roles.yaml":
		l.readRoles(yamlfile.Read(path, &l.problems))
	case "history.yaml":
		if root := yamlfile.Read(path, &l.problems); !root.Absent() {
			root.Errorf("this version of Forecheck has no history sets")
		}
	}
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}

// stray catches a misspelt or misplaced part, which would otherwise be left out in silence.
func (l *loader) stray(path, name string, isDir bool) {
	near := suggest.Near(name, parts)
	switch {
	case strings.HasPrefix(name, "."):
	case name == "policy" && isDir:
		l.at(path).Errorf(`this is not read; did you mean "policies"?`)
	case near != "" && near != "tests" && isDir == (filepath.Ext(near) == "") && (isDir || filepath.Ext(name) == ".yaml"):
		l.at(path).Errorf("this is not read; did you mean %q?", near)
	case filepath.Ext(name) == ".rego":
		l.at(path).Errorf("this is not read; rules go in the folder policies")
	}
}

func (l *loader) at(path string) yamlfile.Node { return yamlfile.At(path, 0, &l.problems) }

// Files returns the files below dir that have one of the extensions, in any letter case. Hidden ones are left out.
func Files(dir string, problems *yamlfile.Problems, extensions ...string) []string {
	var files []string
	seen := 0
	err := fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		path, lower := filepath.Join(dir, name), strings.ToLower(entry.Name())
		switch seen++; {
		case seen > MaxFiles:
			yamlfile.At(dir, 0, problems).Errorf("there are more than %d files here, which is the limit", MaxFiles)
			return fs.SkipAll
		case name == ".":
		case strings.HasPrefix(lower, ".") && entry.IsDir():
			return fs.SkipDir
		case strings.HasPrefix(lower, ".") || entry.IsDir():
		case slices.Contains(extensions, filepath.Ext(lower)):
			files = append(files, path)
		case suggest.Near(filepath.Ext(lower), extensions) != "" && filepath.Ext(lower) != ".xml" && !strings.HasSuffix(lower, "~"),
			filepath.Ext(lower) == ".txt" && slices.Contains(extensions, filepath.Ext(strings.TrimSuffix(lower, ".txt"))):
			yamlfile.At(path, 0, problems).Errorf("this is not read, because its name does not end in %s", extensions[0])
		}
		return nil
	})
	if err != nil {
		yamlfile.At(dir, 0, problems).Errorf("cannot read this folder: %s", cause(err))
	}
	return files
}

func cause(err error) string {
	text := err.Error()
	return strings.TrimSpace(text[strings.LastIndex(text, ":")+1:])
}

func (l *loader) readRules(dir, folder string) {
	l.project.Rules = map[string]string{}
	for _, path := range Files(folder, &l.problems, ".rego") {
		if strings.HasSuffix(path, "_test.rego") {
			continue
		}
		data, _ := yamlfile.ReadBytes(path, &l.problems)
		if text, ok := yamlfile.Text(path, data, &l.problems); ok && strings.TrimSpace(string(text)) != "" {
			name, _ := filepath.Rel(dir, path) // path was built from dir
			l.project.Rules[filepath.ToSlash(name)] = string(text)
		}
	}
	_, findings := policies.Compile(l.project.Rules)
	for _, f := range findings {
		l.problems.Add(yamlfile.Problem{File: filepath.Join(dir, f.File), Line: f.Line, Warning: f.Warning, Message: f.Message})
	}
}

func (l *loader) finish() (*Project, yamlfile.Problems) {
	slices.SortStableFunc(l.drafts, func(a, b *draft) int { return strings.Compare(a.def.Process, b.def.Process) })
	for i, d := range l.drafts {
		if i > 0 && l.drafts[i-1].def.Process == d.def.Process {
			d.root.Errorf("the process %q is defined in %s too", d.def.Process, l.drafts[i-1].root.Path())
		}
		l.project.Processes = append(l.project.Processes, d.process)
	}
	for _, d := range l.drafts {
		l.readConstraints(d)
		d.readRelations()
	}
	l.lint()
	l.problems.Sort()
	return &l.project, l.problems
}
