package replay

import (
	"slices"

	"github.com/forecheck/forecheck/internal/evaluate/condition"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// A duty is a constraint or a requirement of the process that is played.
type duty struct {
	// text is what a reason calls it.
	text       string
	constraint *workflow.Constraint // nil for a requirement
	// tasks are those whose performers it is about.
	tasks      []string
	conditions []*condition.Condition
	// needsStarter is set if it names $start or reads starter. restsOnStarter is set for a quorum whose completions count
	// only if they keep such a duty.
	needsStarter, restsOnStarter bool
}

// dutiesOf returns a definition's constraints, and then its different requirements.
func dutiesOf(def *workflow.Definition) (duties []*duty, err error) {
	for _, c := range def.Constraints {
		d := &duty{text: c.String(), constraint: c, needsStarter: slices.Contains(c.Tasks, workflow.TaskRef{Task: workflow.Start})}
		for _, ref := range c.Tasks {
			d.tasks = append(d.tasks, ref.Task)
		}
		if c.When != "" {
			if err := d.parse(c.When); err != nil {
				return nil, err
			}
		}
		duties = append(duties, d)
	}
	byText := map[string]*duty{}
	for _, task := range def.Tasks {
		for _, requirement := range task.Require {
			text := "require: " + requirement.String()
			if byText[text] == nil {
				byText[text] = &duty{text: text}
				duties = append(duties, byText[text])
				if err := byText[text].parse(requirement.Any...); err != nil {
					return nil, err
				}
			}
			byText[text].tasks = append(byText[text].tasks, task.Name)
		}
	}
	spreadStarter(duties)
	return duties, nil
}

func spreadStarter(duties []*duty) {
	needy := map[string]bool{}
	for _, d := range duties {
		for _, task := range d.tasks {
			needy[task] = needy[task] || d.needsStarter
		}
	}
	for _, d := range duties {
		if d.constraint != nil && d.constraint.Kind == workflow.Quorum && needy[d.tasks[0]] {
			d.restsOnStarter = true
		}
	}
}

func (d *duty) parse(texts ...string) error {
	for _, text := range texts {
		c, err := condition.Parse(text)
		if err != nil {
			return err
		}
		d.conditions = append(d.conditions, c)
		d.needsStarter = d.needsStarter || c.ReadsRoot(decide.OfStarter)
	}
	return nil
}
