package evaluate

import "github.com/forecheck/forecheck/workflow"

// A Family is an instance together with those that it calls or is called by, directly or not. A parent
// that has not started yet is in it too, with no definition.
type Family []*workflow.Instance

// A Duty is a constraint as it bears on one task of one instance.
type Duty struct {
	*workflow.Constraint
	// Self is the index in Tasks of the task that the duty bears on.
	Self int
	// Tallies holds, for each of Tasks, the tallies of the instances in which it is meant.
	Tallies [][]*workflow.Tally
	Doubt
}

// A Doubt says why a duty cannot be checked yet.
type Doubt struct {
	// InDoubt is set if an instance that the duty looks at has events that cannot be placed yet.
	InDoubt bool `json:"in_doubt"`
	// Unconfirmed is set if one has tasks whose performs a restore may have lost.
	Unconfirmed bool `json:"unconfirmed"`
}

// Duties returns the constraints, from any definition in the family, that name a task of the instance.
func (f Family) Duties(in *workflow.Instance, task *workflow.TaskDefinition) []Duty {
	var duties []Duty
	for _, declarer := range f {
		if declarer.Definition() == nil {
			continue
		}
		for _, constraint := range declarer.Definition().Constraints {
			for i, ref := range constraint.Tasks {
				if means(ref, declarer, in) && in.Definition().Task(ref.Task) == task {
					duties = append(duties, f.duty(declarer, constraint, i))
					break
				}
			}
		}
	}
	return duties
}

// means reports whether a task that one instance's constraint names is meant in another instance.
func means(r workflow.TaskRef, declarer, in *workflow.Instance) bool {
	if r.Process == "" {
		return in == declarer
	}
	return in.Definition() != nil && in.Definition().Process == r.Process
}

func (f Family) duty(declarer *workflow.Instance, constraint *workflow.Constraint, self int) Duty {
	duty := Duty{Constraint: constraint, Self: self, Tallies: make([][]*workflow.Tally, len(constraint.Tasks))}
	for i, ref := range constraint.Tasks {
		for _, member := range f {
			if ref.Process != "" && member.Definition() == nil {
				duty.InDoubt = true // it may turn out to be an instance of that process
			}
			if !means(ref, declarer, member) {
				continue
			}
			name := ref.Task
			if task := member.Definition().Task(name); task != nil {
				name = task.Name
			} else if name != workflow.Start {
				duty.InDoubt = true // it follows a version that knows the task by another name
			}
			if tally := member.Tally(name); tally != nil {
				duty.Tallies[i] = append(duty.Tallies[i], tally)
			}
			duty.InDoubt = duty.InDoubt || member.Unplaced()
			duty.Unconfirmed = duty.Unconfirmed || len(member.Unconfirmed()) > 0
		}
	}
	return duty
}

// Whole reports whether every member has started, so that all constraints on the family are known.
func (f Family) Whole() bool {
	for _, member := range f {
		if member.Definition() == nil {
			return false
		}
	}
	return true
}
