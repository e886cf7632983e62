// Package validate finds the faults of a project, or of one file, whatever kind it is.
package validate

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/simulate/scenario"
)

// Path checks a project folder with its scenarios, a bare model, or one file of a project. A file's kind shows
// by its name and its folder's; any other is taken for a process.
func Path(path string) (problems yamlfile.Problems) {
	absolute, _ := filepath.Abs(path) // without it, only the folder's name is unknown
	name, folder := strings.ToLower(filepath.Base(path)), strings.ToLower(filepath.Base(filepath.Dir(absolute)))
	switch info, err := os.Stat(path); {
	case err == nil && info.IsDir():
		problems = folderProblems(path)
	case project.IsModel(path):
		_, problems = project.LoadModel(path)
	case folder != "processes" && project.IsPart(name):
		_, problems = project.LoadPart(path)
	case folder == "tests":
		scenario.Read(path, &problems)
	default:
		_, _, problems = project.LoadProcess(path, nil)
	}
	problems.Sort()
	return problems
}

func folderProblems(dir string) yamlfile.Problems {
	p, problems := project.Load(dir)
	scenario.ReadAll(dir, &problems)
	if len(problems) == 0 && len(p.Processes)+len(p.Rules) == 0 {
		yamlfile.At(dir, 0, &problems).Warnf("there is no process or rule here, so every request is denied; processes go in %s", filepath.Join(dir, "processes"))
	}
	return problems
}
