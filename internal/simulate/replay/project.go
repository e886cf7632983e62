package replay

import (
	"fmt"
	"maps"
	"slices"

	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/simulate/eventlog"
	"github.com/forecheck/forecheck/workflow"
)

// projectFor returns the project to play a log under, and notes on what was filled in from the log.
func projectFor(log *eventlog.Log, file string) (*project.Project, *project.Process, []string, error) {
	process := &project.Process{Definition: &workflow.Definition{Process: "log"}}
	p := &project.Project{Processes: []*project.Process{process}}
	if file == "" {
		for _, name := range log.Activities {
			process.Definition.Tasks = append(process.Definition.Tasks, &workflow.TaskDefinition{Name: name})
		}
	} else {
		loaded, named, problems := project.LoadProcess(file, log.Activities)
		if err := problems.Err(); err != nil {
			return nil, nil, nil, err
		}
		p, process = loaded, named
	}
	def, names := process.Definition, taskNames(log, process.Definition)
	for _, constraint := range def.Constraints {
		if err := checkPlayable(constraint, def.Process, log, names); err != nil {
			return nil, nil, nil, fmt.Errorf("%s: %w", file, err)
		}
	}
	var notes []string
	if filled := fillCandidates(log, p, def, names); filled > 0 {
		notes = append(notes, fmt.Sprintf("For %d of %d tasks, the candidates are the people who ever perform it in the log.", filled, len(def.Tasks)))
	}
	if unknown := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return def.Task(name) != nil }); len(unknown) > 0 {
		notes = append(notes, fmt.Sprintf("%d of the log's activities, such as %q, are not tasks of the process, so their checks are denied.", len(unknown), unknown[0]))
	}
	return p, process, notes, nil
}

// checkPlayable refuses a constraint that no case of the log could break.
func checkPlayable(c *workflow.Constraint, process string, log *eventlog.Log, names []string) error {
	for i, ref := range c.Tasks {
		switch shown := c.Shown(i).Task; {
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
func fillCandidates(log *eventlog.Log, p *project.Project, def *workflow.Definition, names []string) (filled int) {
	performers := map[string]map[string]bool{}
	for _, step := range log.Steps {
		name := names[step.Activity]
		if performers[name] == nil {
			performers[name] = map[string]bool{}
		}
		performers[name][log.People[step.Person]] = true
	}
	for _, task := range def.Tasks {
		if len(task.Candidates.Users) == 0 && (len(task.Candidates.Roles) == 0 || len(p.Subjects) == 0) {
			task.Candidates.Users = slices.Sorted(maps.Keys(performers[task.Name]))
			filled++
		}
	}
	return filled
}
