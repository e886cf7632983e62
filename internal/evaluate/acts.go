package evaluate

import (
	"slices"
	"sync"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// An Act is someone's taking or completing a task, or starting an instance.
type Act struct {
	// People has whoever acted, and then whom they stood in for, if anyone. It is empty for a completion by nobody known.
	People []Person
	// Counts is set on a completion that a quorum counts, and NoCandidate on one that broke no duty and still does not.
	Counts, NoCandidate bool
	// Performs is set while the act is the one that gives the task its performer. Kept is set unless it was released.
	Completed, Performs, Kept bool
	// Order is its place among the steps of the family.
	Order int
	// before is the act that a reopening brings back.
	before *Act
	// restored is set once a reopening has brought it back. No release takes it back then, as in a tally.
	restored bool
}

// A Person is someone as the directory had them when an act was recorded. Entry is nil if it lacked them.
type Person struct {
	ID    string
	Entry *decide.Subject
}

// For returns whom the act was for, or "". The act may be nil.
func (a *Act) For() string {
	if a == nil || len(a.People) < 2 {
		return ""
	}
	return a.People[1].ID
}

// Acts say who did what in a family, one by one and in order. Tallies have only sums, which is too little for "by",
// "reset", quorums and deputies. Once the last step is added, they are safe for concurrent use.
type Acts struct {
	steps int
	// byName has the acts on the tasks of each name, and present the one that gives each task, by id, its performer.
	byName  map[place][]*Act
	present map[place]*Act
	// changed has the step at which each variable last changed, if a constraint reads it.
	changed    map[place]int
	hasDeputy  bool
	conditions *Conditions

	mu     sync.Mutex
	counts map[countKey]*count
}

// A place is a name or an id within an instance.
type place struct{ instance, name string }

// NewActs returns the acts before the first step.
func NewActs(conditions *Conditions) *Acts {
	return &Acts{byName: map[place][]*Act{}, present: map[place]*Act{}, conditions: conditions}
}

// ActorOf reports whether a step is an act, and returns who acts. That is "" for a start or completion by nobody known.
func ActorOf(step *workflow.Step) (id string, isAct bool) {
	switch before, after := step.Before, step.After; {
	case step.Record.Type == workflow.ProcessStarted, step.TooLate():
		return step.Record.Subject, true
	case before == nil || step.Record.Type == workflow.TaskReopened:
		return "", false
	default:
		return after.Performer, after.Status == workflow.Completed || after.Status == workflow.Claimed && after.Performer != before.Performer
	}
}

// Of returns the act that gives a task its performer, or nil. The acts may be nil.
func (a *Acts) Of(instance, task string) *Act {
	if a == nil {
		return nil
	}
	return a.present[place{instance, task}]
}

// AddPrincipals adds those whom deputies acted for to the result of [PerformersOf]. That and the acts may be nil.
func (a *Acts) AddPrincipals(performers access.Properties, in *workflow.Instance) {
	if a == nil || !a.hasDeputy {
		return
	}
	for name := range performers {
		var ids []string
		for _, act := range a.byName[place{in.ID(), name}] {
			for i := 0; act.Performs && i < len(act.People); i++ {
				ids = append(ids, act.People[i].ID)
			}
		}
		slices.Sort(ids)
		performers[name] = listOf(slices.Compact(ids))
	}
}

// Add adds a step. If that is an act, the caller has set its People and Counts.
func (a *Acts) Add(step *workflow.Step, act *Act) {
	a.steps++
	r := step.Record
	switch {
	case r.Type == workflow.ProcessUpdated:
		a.update(step)
	case r.Type == workflow.ProcessStarted:
		act.Completed, act.Performs = true, true
		a.list(place{r.Instance, workflow.Start}, act)
	case step.TooLate():
		a.list(place{r.Instance, step.Before.Name}, act)
	case step.Before == nil:
		return
	case act != nil:
		a.list(place{r.Instance, step.Before.Name}, act)
		a.replace(step, act)
	case r.Type == workflow.TaskReopened:
		a.replace(step, a.Of(r.Instance, r.TaskID).before)
	case step.After.Performer == "":
		a.replace(step, nil)
	}
	a.counts = nil
}

func (a *Acts) update(step *workflow.Step) {
	for name, value := range step.Record.Variables {
		if !a.conditions.ConstraintsRead(name) {
			continue
		}
		if was, _ := step.Instance.Variable(name); !sameValue(was, value) { // null is the same as missing
			if a.changed == nil {
				a.changed = map[place]int{}
			}
			a.changed[place{step.Record.Instance, name}] = a.steps
		}
	}
}

func (a *Acts) list(at place, act *Act) {
	act.Order, act.Kept = a.steps, true
	a.byName[at], a.hasDeputy = append(a.byName[at], act), a.hasDeputy || act.For() != ""
}

// replace gives a task's performer to another act, which may be nil.
func (a *Acts) replace(step *workflow.Step, act *Act) {
	at := place{step.Record.Instance, step.Before.ID}
	old := a.present[at]
	if old != nil {
		old.Performs, old.Kept = false, old.Kept && (old.restored || step.Record.Type != workflow.TaskReleased)
	}
	a.present[at] = act
	if act == nil {
		return
	}
	act.Performs = true
	switch {
	case step.After.Status != workflow.Completed:
		act.restored = step.Record.Type == workflow.TaskReopened
	case step.Before.Status == workflow.Completed: // it only corrects who it was
		act.Completed, act.before, act.Order = true, old.before, old.Order
	default:
		act.Completed, act.before = true, old
	}
}

// named returns the acts on a task in some instances.
func (a *Acts) named(task string, instances []*workflow.Instance) (acts []*Act) {
	for _, in := range instances {
		name := task
		if def := in.Definition().Task(task); def != nil {
			name = def.Name
		}
		acts = append(acts, a.byName[place{in.ID(), name}]...)
	}
	return acts
}
