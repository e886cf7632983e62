package evaluate

import "github.com/forecheck/forecheck/workflow"

// A Duty is a constraint as it bears on one task of one instance.
type Duty struct {
	*workflow.Constraint
	// Self is the index in Tasks of the task that the duty bears on.
	Self int
	// Tallies holds one for each of Tasks, over all the instances in which it is meant.
	Tallies []*workflow.Tally
	Doubt
}

// A Doubt says why a duty cannot be checked yet.
type Doubt struct {
	// InDoubt is set if an instance that the duty looks at has events that cannot be placed yet.
	InDoubt bool `json:"in_doubt"`
	// Unconfirmed is set if one has tasks whose performs a restore may have lost.
	Unconfirmed bool `json:"unconfirmed"`
}

func (d *Doubt) add(other Doubt) {
	d.InDoubt, d.Unconfirmed = d.InDoubt || other.InDoubt, d.Unconfirmed || other.Unconfirmed
}

// A sum is who did one task in some instances.
type sum struct {
	tally *workflow.Tally
	Doubt
}

// untouched is the tally of a task that nobody has touched.
var untouched = &workflow.Tally{}

// sumOf adds up the tallies of a task in some instances that have started.
func sumOf(name string, instances ...*workflow.Instance) sum {
	s, copied := sum{tally: untouched}, false
	for _, in := range instances {
		task := in.Definition().Task(name)
		unknown := task == nil && name != workflow.Start // it follows a version that knows the task by another name
		s.add(Doubt{InDoubt: unknown || in.Unplaced(), Unconfirmed: len(in.Unconfirmed()) > 0})
		tally := in.Tally(name)
		if task != nil {
			tally = in.Tally(task.Name)
		}
		switch {
		case tally == nil:
		case s.tally == untouched:
			s.tally = tally
		case copied:
			s.tally.Add(tally)
		default:
			both := new(workflow.Tally)
			both.Add(s.tally)
			both.Add(tally)
			s.tally, copied = both, true
		}
	}
	return s
}

// selfIn returns the index of the first of a constraint's tasks that means a task of an instance, or -1. Own is set if
// the instance's own definition has the constraint.
func selfIn(constraint *workflow.Constraint, own bool, in *workflow.Instance, task *workflow.TaskDefinition) int {
	for i, ref := range constraint.Tasks {
		if (ref.Process == "" && own || ref.Process == in.Definition().Process) && in.Definition().Task(ref.Task) == task {
			return i
		}
	}
	return -1
}
