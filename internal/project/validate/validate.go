// Package validate finds the faults of a project, or of one file, whatever kind it is.
package validate

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/forecheck/forecheck/internal/analyze"
	"github.com/forecheck/forecheck/internal/engine/assembly"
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
		var p *project.Project
		p, _, problems = project.LoadProcess(path, nil)
		warnOfUnfinishable(p, &problems)
	}
	problems.Sort()
	return problems
}

// analysisTime is how long a project's processes are searched for a plan. One that takes longer gets no warning.
const analysisTime = 3 * time.Second

// warnOfUnfinishable leaves out a project whose people all come from elsewhere, and a task that has no candidate at all,
// which has a warning of its own.
func warnOfUnfinishable(p *project.Project, problems *yamlfile.Problems) {
	if len(p.Subjects) == 0 || len(p.Processes) == 0 || problems.Err() != nil {
		return
	}
	reports, err := assembly.Analyze(context.Background(), p, analyze.Verdict, analysisTime)
	if err != nil {
		yamlfile.At(p.Processes[0].File, 0, problems).Warnf("it is not known whether the processes can be finished: %v", err)
		return
	}
	for i, r := range reports {
		if r.Finishable != nil && !*r.Finishable && !r.LacksCandidates {
			yamlfile.At(p.Processes[i].File, lineOf(p.Processes[i], r.Duties), problems).Warnf("%s cannot be finished by the people in subjects.yaml: %s", r.Process, r.Reason)
		}
	}
}

// lineOf returns the line of the first of some duties that a process has itself, or else its own first line.
func lineOf(process *project.Process, duties []string) int {
	for _, duty := range duties {
		if line, found := process.Lines[duty]; found {
			return line
		}
	}
	return process.Lines[""]
}

func folderProblems(dir string) yamlfile.Problems {
	p, problems := project.Load(dir)
	scenario.ReadAll(dir, &problems)
	warnOfUnfinishable(p, &problems)
	if len(problems) == 0 && len(p.Processes)+len(p.Rules) == 0 {
		yamlfile.At(dir, 0, &problems).Warnf("there is no process or rule here, so every request is denied; processes go in %s", filepath.Join(dir, "processes"))
	}
	return problems
}
