package playground

import (
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/condition"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// Variables makes up a value for each variable that a process reads: the number where a condition compares sizes, and
// the text elsewhere.
func Variables(def *workflow.Definition, text string, number int) access.Properties {
	variables := access.Properties{}
	var conditions []string
	for _, task := range def.Tasks {
		for _, use := range task.Uses {
			variables[use.Variable] = text
		}
		for _, requirement := range task.Require {
			conditions = append(conditions, requirement.Any...)
		}
	}
	for _, c := range def.Constraints {
		conditions = append(conditions, c.When)
	}
	for _, written := range conditions {
		parsed, err := condition.Parse(written)
		if err != nil { // a constraint has no "when"
			continue
		}
		for _, read := range parsed.Reads {
			switch {
			case read.Root != decide.OfVariables:
			case strings.ContainsAny(written, "<>"):
				variables[read.Key] = number
			case variables[read.Key] == nil:
				variables[read.Key] = text
			}
		}
	}
	delete(variables, "") // it stands for no particular variable
	return variables
}
