package project

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

const (
	// MaxFiles is how many files one folder of a project may hold.
	MaxFiles = 10_000
	// MaxRuleBytes bounds a Rego file. OPA can take hundreds of times a file's size to compile it.
	MaxRuleBytes = 512 << 10
)

var parts = []string{"processes", "policies", "tests", "subjects.yaml", "roles.yaml", "history.yaml", "resources.yaml", "policies.yaml"}

func partOf(name string) string {
	if stem, short := strings.CutSuffix(strings.ToLower(name), ".yml"); short {
		return stem + ".yaml"
	}
	return strings.ToLower(name)
}

// IsPart reports whether a file's name is that of a rule file, or of a file at the top of a project.
func IsPart(name string) bool {
	return filepath.Ext(partOf(name)) == ".rego" || slices.Contains(parts, partOf(name))
}

// IsFile reports whether a file's name is of a kind that a project can have.
func IsFile(name string) bool {
	return slices.Contains([]string{".yaml", ".yml", ".rego", ".bpmn", ".bpmn2", ".xml"}, strings.ToLower(filepath.Ext(name)))
}

// IsSource reports whether a path with slashes is that of a model, or of a file in one of a project's parts.
func IsSource(name string) bool {
	top, _, _ := strings.Cut(name, "/")
	return IsFile(name) && (slices.Contains(parts, partOf(top)) || HasModelExtension(name))
}

// LoadPart reads one file for which IsPart holds. Rules come with the others of their policies folder.
func LoadPart(path string) (*Project, yamlfile.Problems) {
	l := newLoader()
	l.partial = true
	switch folder, part := filepath.Dir(path), partOf(filepath.Base(path)); {
	case filepath.Ext(part) != ".rego":
		l.readPart(folder, path, part, "")
	case partOf(filepath.Base(absolute(folder))) == "policies" && sameFile(path, path):
		l.readRules(folder, Files(folder, &l.problems, ".rego"))
	default:
		l.readRules(folder, []string{path})
	}
	return l.finish()
}

// readFolder reads everything but the process file that is already read.
func (l *loader) readFolder(dir, already string) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		l.problems.Add(yamlfile.Problem{File: dir, Message: "cannot read this as a project folder: " + cause(err)})
	}
	seen := map[string]string{}
	for _, entry := range entries {
		path, part := filepath.Join(dir, entry.Name()), partOf(entry.Name())
		if !slices.Contains(parts, part) {
			l.reportMisplaced(path, part, entry.IsDir())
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
				l.readProcess(file, dir)
			}
		}
	case "policies":
		l.readRules(dir, Files(path, &l.problems, ".rego"))
	case "subjects.yaml":
		l.subjectsFile = yamlfile.Read(path, &l.problems)
		l.project.Subjects = ReadSubjects(l.subjectsFile)
	case "resources.yaml":
		l.project.Resources = readResources(yamlfile.Read(path, &l.problems))
	case "policies.yaml":
		l.readCombining(yamlfile.Read(path, &l.problems))
	case "roles.yaml":
		l.readRoles(yamlfile.Read(path, &l.problems))
	case "history.yaml":
		l.readHistory(yamlfile.Read(path, &l.problems))
	}
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}

// reportMisplaced catches a misspelt or misplaced part, which would otherwise be left out in silence.
func (l *loader) reportMisplaced(path, name string, isDir bool) {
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
		seen++
		switch {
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

func (l *loader) readRules(dir string, files []string) {
	l.project.Rules = map[string]string{}
	for _, path := range files {
		if strings.HasSuffix(path, "_test.rego") {
			continue
		}
		data, _ := yamlfile.ReadBytes(path, &l.problems)
		if len(data) > MaxRuleBytes {
			l.at(path).Errorf("the file has %d bytes, over the limit of %d KiB for rules; keep facts about people in their properties", len(data), MaxRuleBytes>>10)
		} else if text, ok := yamlfile.Text(path, data, &l.problems); ok && strings.TrimSpace(string(text)) != "" {
			name, _ := filepath.Rel(dir, path) // path was built from dir
			l.project.Rules[filepath.ToSlash(name)] = string(text)
		}
	}
	var findings []evaluate.Finding
	l.rules, findings = evaluate.Compile(l.project.Rules)
	l.rulesDir = dir
	for _, f := range findings {
		l.problems.Add(yamlfile.Problem{File: filepath.Join(dir, f.File), Line: f.Line, Warning: f.Warning, Message: f.Message})
	}
}
