package evaluate

import (
	"slices"

	"github.com/forecheck/forecheck/workflow"
)

// A Duty is a constraint as it bears on one task of one instance.
type Duty struct {
	*workflow.Constraint
	// Self is the index in Tasks of the task that the duty bears on.
	Self int
	// Tallies holds one for each of Tasks, over all the instances in which it is meant.
	Tallies []*workflow.Tally
	Doubt
	// Declarer is the instance that has the constraint, or one of them if they share the duty.
	Declarer *workflow.Instance
	// Own has the performers of the task itself, whom the tally of its name counts and the duty does not. Either may be "".
	Own [2]string

	// count is nil unless the tallies come from acts. OwnAct is then the one that gives the task its performer, or nil.
	count  *count
	ownAct *Act
	// full is set on an at_most whose other tasks have as many different performers as there may be.
	full bool
}

// Acts returns those on one of the tasks, and the step of the last reset, if the duty reads more than tallies.
func (duty *Duty) Acts(member int) (acts []*Act, own *Act, since int) {
	if !needsActs(duty.Constraint) {
		return nil, nil, 0
	}
	return duty.count.acts[member], duty.ownAct, duty.count.since
}

// bearOn sets what depends on which task of its name the duty bears on.
func (duty *Duty) bearOn(task *workflow.Task, act *Act) {
	switch {
	case duty.Kind == workflow.Quorum:
	case duty.count == nil:
		duty.Own[0] = task.Performer
	default:
		duty.ownAct = act
		for i, person := range duty.count.peopleOf(duty.Constraint, act) {
			duty.Own[i] = person.ID
		}
	}
	if task.Status == workflow.Open && act != nil && len(act.People) == 0 {
		duty.overlookUnknown(act)
	}
	duty.full = duty.Kind == workflow.AtMost && duty.hasPerformers(duty.People)
}

// overlookUnknown leaves out the task's own completion by nobody known, while the event that names them is judged.
func (duty *Duty) overlookUnknown(act *Act) {
	if duty.Kind == workflow.Quorum || duty.count != nil && act.Order <= duty.count.since {
		return
	}
	others := *duty.Tallies[duty.Self]
	others.Unknown--
	duty.Tallies = slices.Clone(duty.Tallies)
	duty.Tallies[duty.Self] = &others
}

// own is 1 if a subject is a performer of the task itself, and the member is that task's name.
func (duty *Duty) own(member int, subject string) int {
	if member == duty.Self && subject != "" && (subject == duty.Own[0] || subject == duty.Own[1]) {
		return 1
	}
	return 0
}

// performed reports whether a task of one name has a performer, the task itself apart.
func (duty *Duty) performed(member int) bool {
	return duty.Tallies[member].Performed > duty.own(member, duty.Own[0])+duty.own(member, duty.Own[1])
}

// performers yields those of the other tasks, some perhaps twice.
func (duty *Duty) performers(yield func(string) bool) {
	for i, tally := range duty.Tallies {
		for id, part := range tally.People {
			if int(part.Performs) > duty.own(i, id) && !yield(id) {
				return
			}
		}
	}
}

func (duty *Duty) hasPerformers(n int) bool {
	found := map[string]bool{}
	for id := range duty.performers {
		found[id] = true
		if len(found) >= n {
			break
		}
	}
	return len(found) >= n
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
		if constraint.Kind == workflow.Quorum && i == 0 { // it bears only on the task that waits
			continue
		}
		if (ref.Process == "" && own || ref.Process == in.Definition().Process) && in.Definition().Task(ref.Task) == task {
			return i
		}
	}
	return -1
}
