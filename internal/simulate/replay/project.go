package replay

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/simulate/eventlog"
	"github.com/forecheck/forecheck/workflow"
)

// Options say what a log is played under. With the zero value, it has no duties.
type Options struct {
	// Process is the path of a process file or a model.
	Process string
	// Subjects is the path of a file like subjects.yaml, which takes the place of the project's own.
	Subjects string
	// One of these says who started a case: a case attribute names them, or they did its first step of an activity.
	StarterAttribute, StarterActivity string
}

// A setup is a log with the project that it is played under.
type setup struct {
	log     *eventlog.Log
	project *project.Project
	def     *workflow.Definition
	duties  []*duty

	taskOf      []string                   // by activity
	performers  map[string]map[string]bool // by task
	playedCases []int32                    // those with a step
	starters    []string                   // by case; empty if it is not known
	uses        map[string]use             // by the name of each variable
	// notes say what was filled in from the log, and warnings what may make the counts misleading.
	notes, warnings []string
}

func newSetup(log *eventlog.Log, o Options) (_ *setup, err error) {
	s := &setup{log: log, warnings: []string{}}
	if err := s.load(o); err != nil {
		return nil, err
	}
	s.indexSteps()
	for _, constraint := range s.def.Constraints {
		if err := checkPlayable(constraint, s.def.Process, log, s.taskOf); err != nil {
			return nil, fmt.Errorf("%s: %w", o.Process, err)
		}
	}
	if s.duties, err = dutiesOf(s.def); err != nil {
		return nil, err
	}
	if err := s.findStarters(o); err != nil {
		return nil, err
	}
	s.fillCandidates()
	if unknown := slices.DeleteFunc(slices.Clone(s.taskOf), func(name string) bool { return s.def.Task(name) != nil }); len(unknown) > 0 {
		s.notes = append(s.notes, fmt.Sprintf("%d of the log's activities, such as %q, are not tasks of the process, so their checks are denied.", len(unknown), unknown[0]))
	}
	s.checkRequirements()
	s.chooseVariables()
	s.checkPeople()
	return s, nil
}

func (s *setup) load(o Options) error {
	var problems yamlfile.Problems
	process := &project.Process{Definition: &workflow.Definition{Process: "log"}}
	s.project = &project.Project{Processes: []*project.Process{process}}
	if o.Process == "" {
		for _, name := range s.log.Activities {
			process.Definition.Tasks = append(process.Definition.Tasks, &workflow.TaskDefinition{Name: name})
		}
	} else {
		s.project, process, problems = project.LoadProcess(o.Process, s.log.Activities)
	}
	if o.Subjects != "" {
		s.project.Subjects = project.ReadSubjects(yamlfile.Read(o.Subjects, &problems))
	}
	s.def = process.Definition
	return problems.Err()
}

func (s *setup) indexSteps() {
	s.taskOf, s.performers = taskNames(s.log, s.def), map[string]map[string]bool{}
	played := make([]bool, len(s.log.Cases))
	for _, step := range s.log.Steps {
		name := s.taskOf[step.Activity]
		if s.performers[name] == nil {
			s.performers[name] = map[string]bool{}
		}
		s.performers[name][s.log.People[step.Person]] = true
		if !played[step.Case] {
			played[step.Case], s.playedCases = true, append(s.playedCases, step.Case)
		}
	}
}

func (s *setup) warnf(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(s.warnings, warning) {
		s.warnings = append(s.warnings, warning)
	}
}

// countCases counts among the cases that are played.
func (s *setup) countCases(counts func(caseIndex int32) bool) (n int) {
	for _, c := range s.playedCases {
		if counts(c) {
			n++
		}
	}
	return n
}

// checkRequirements warns of a task whose requirements no step can break, as after a typo in its name.
func (s *setup) checkRequirements() {
	for _, task := range s.def.Tasks {
		if len(task.Require) > 0 && len(s.performers[task.Name]) == 0 {
			s.warnf("The log has no step of %q, so its requirements are never tried%s", task.Title(), cmp.Or(suggest.Hint(task.Title(), s.log.Activities), "."))
		}
	}
}

// checkPlayable refuses a constraint that no case of the log could break.
func checkPlayable(c *workflow.Constraint, process string, log *eventlog.Log, names []string) error {
	for i, ref := range c.Named() {
		shown := ref.Task
		if i < len(c.Tasks) {
			shown = c.Shown(i).Task
		}
		switch {
		case ref.Process != "" && ref.Process != process:
			return fmt.Errorf("%s reaches into the process %s, but a case is played as one instance; give --process a file with only constraints, which name the log's activities", c, ref.Process)
		case ref.Task != workflow.Start && !slices.Contains(names, ref.Task):
			return fmt.Errorf("the log has no activity %q, which %s names%s", shown, c, suggest.Choices(shown, log.Activities))
		}
	}
	return nil
}

// taskNames returns, for each activity, the name of its task, or its own if the process has none.
func taskNames(log *eventlog.Log, def *workflow.Definition) []string {
	alike := map[string][]string{}
	for _, task := range def.Tasks {
		for _, name := range append([]string{task.Name}, task.Aliases...) {
			if key := project.LabelKey(name); !slices.Contains(alike[key], task.Name) {
				alike[key] = append(alike[key], task.Name)
			}
		}
	}
	names := slices.Clone(log.Activities)
	for i, activity := range names {
		if task := def.Task(activity); task != nil {
			names[i] = task.Name
		} else if tasks := alike[project.LabelKey(activity)]; len(tasks) == 1 {
			names[i] = tasks[0]
		}
	}
	return names
}

// fillCandidates gives a task its performers as candidates, unless it names users, or roles that a directory
// could fill.
func (s *setup) fillCandidates() {
	filled := 0
	for _, task := range s.def.Tasks {
		if len(task.Candidates.Users) == 0 && (len(task.Candidates.Roles) == 0 || len(s.project.Subjects) == 0) {
			task.Candidates.Users = slices.Sorted(maps.Keys(s.performers[task.Name]))
			filled++
		}
	}
	if filled > 0 {
		s.notes = append(s.notes, fmt.Sprintf("For %d of %d tasks, the candidates are the people who ever perform it in the log.", filled, len(s.def.Tasks)))
	}
}
