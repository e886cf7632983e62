package evaluate

import (
	"slices"
	"sync"

	"github.com/forecheck/forecheck/workflow"
)

// A Family is an instance together with those that it calls or is called by, directly or not. It remembers what it
// has added up, so that a task's duties cost the same however many members there are. It is safe for concurrent use,
// and good until a member's definition, doubts or tallies change.
type Family struct {
	// Members includes parents that have not started yet, which have no definition.
	Members []*workflow.Instance

	mu sync.Mutex
	// definitions is nil until the members are indexed. It is in the order of the members.
	definitions []*workflow.Definition
	followers   map[*workflow.Definition][]*workflow.Instance
	unstarted   bool
	root        string
	sums        map[sumKey]sum
}

// A sumKey names a task in every instance of a process, or else in every instance that follows a definition.
type sumKey struct {
	workflow.TaskRef
	definition *workflow.Definition
}

// index is called with mu held.
func (f *Family) index() {
	if f.followers != nil {
		return
	}
	f.followers, f.sums = map[*workflow.Definition][]*workflow.Instance{}, map[sumKey]sum{}
	for _, member := range f.Members {
		def := member.Definition()
		if def == nil {
			f.unstarted = true
			continue
		}
		if member.Start().Parent == "" && (f.root == "" || member.ID() < f.root) {
			f.root = member.ID()
		}
		if f.followers[def] == nil {
			f.definitions = append(f.definitions, def)
		}
		f.followers[def] = append(f.followers[def], member)
	}
}

// Whole reports whether every member has started, so that all constraints on the family are known.
func (f *Family) Whole() bool {
	if f == nil {
		return true
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.index()
	return !f.unstarted
}

// Root returns the id of the member that has no parent. It is empty unless the family is whole.
func (f *Family) Root() string {
	if f == nil || !f.Whole() {
		return ""
	}
	return f.root
}

// Follows reports whether some member follows a definition that passes a test.
func (f *Family) Follows(test func(*workflow.Definition) bool) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.index()
	return slices.ContainsFunc(f.definitions, test)
}

// Duties returns the constraints, from any definition in the family, that name a task of the instance. The family of
// an instance on its own is nil, and so are the acts if no constraint needs them.
func (f *Family) Duties(in *workflow.Instance, task *workflow.TaskDefinition, acts *Acts) (duties []Duty) {
	if f != nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.index()
	}
	for _, constraint := range in.Definition().Constraints {
		if self := selfIn(constraint, true, in, task); self >= 0 {
			duties = append(duties, f.duty(constraint, self, in, acts, []*workflow.Instance{in}))
		}
	}
	for i := 0; f != nil && i < len(f.definitions); i++ {
		declarers := f.followers[f.definitions[i]]
		for _, constraint := range f.definitions[i].Constraints {
			if self := selfIn(constraint, false, in, task); self >= 0 {
				duties = f.appendForeign(duties, constraint, self, in, acts, declarers)
			}
		}
	}
	return duties
}

// DutyOf returns one of a member's constraints with who has done its tasks, as it bears on no task in particular.
func (f *Family) DutyOf(constraint *workflow.Constraint, declarer *workflow.Instance, acts *Acts) Duty {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.index()
	return f.duty(constraint, -1, declarer, acts, []*workflow.Instance{declarer})
}

// IsPerDeclarer reports whether each instance that has a constraint which spans processes adds a duty of its own. For
// the others, to be separate from each declarer's performers is to be separate from all of them together.
func IsPerDeclarer(c *workflow.Constraint) bool {
	return c.When != "" || c.Reset != nil || c.Kind != workflow.Separate && c.Kind != workflow.Limit && hasOwnTask(c)
}

func hasOwnTask(c *workflow.Constraint) bool {
	return slices.ContainsFunc(c.Tasks, func(ref workflow.TaskRef) bool { return ref.Process == "" })
}

// appendForeign adds a constraint that other members declare.
func (f *Family) appendForeign(duties []Duty, c *workflow.Constraint, self int, in *workflow.Instance, acts *Acts, declarers []*workflow.Instance) []Duty {
	switch {
	case IsPerDeclarer(c):
		for i, declarer := range declarers {
			if declarer != in {
				duties = append(duties, f.duty(c, self, in, acts, declarers[i:i+1]))
			}
		}
		return duties
	case declarers[0].Definition() == in.Definition() && (len(declarers) == 1 || !hasOwnTask(c)):
		return duties // the instance's own is the same
	}
	return append(duties, f.duty(c, self, in, acts, declarers))
}

// duty looks up the tallies for a constraint of one member, or of all that follow a definition.
func (f *Family) duty(constraint *workflow.Constraint, self int, in *workflow.Instance, acts *Acts, declarers []*workflow.Instance) Duty {
	duty := Duty{Constraint: constraint, Self: self, Declarer: declarers[0], Tallies: make([]*workflow.Tally, len(constraint.Tasks))}
	for i, ref := range constraint.Named() { // what is in doubt about a task of the reset may be its completion
		s := sum{tally: untouched}
		switch {
		case ref.Process == "" && len(declarers) == 1:
			s = sumOf(ref.Task, declarers[0])
		case ref.Process == "":
			s = f.sum(sumKey{ref, declarers[0].Definition()})
		case f != nil:
			s = f.sum(sumKey{TaskRef: ref})
		case ref.Process == in.Definition().Process:
			s = sumOf(ref.Task, in)
		}
		if i < len(duty.Tallies) {
			duty.Tallies[i] = s.tally
		}
		duty.add(s.Doubt)
	}
	duty.count = acts.count(constraint, declarers, func(ref workflow.TaskRef) []*workflow.Instance {
		switch {
		case ref.Process == "":
			return slices.Clone(declarers)
		case f != nil:
			return f.meant(sumKey{TaskRef: ref})
		case ref.Process == in.Definition().Process:
			return []*workflow.Instance{in}
		}
		return nil
	})
	if duty.count != nil {
		duty.Tallies = duty.count.tallies
	}
	return duty
}

func (f *Family) sum(key sumKey) sum {
	s, known := f.sums[key]
	if known {
		return s
	}
	s = sumOf(key.Task, f.meant(key)...)
	s.InDoubt = s.InDoubt || f.unstarted && key.Process != "" // that member may turn out to be of this process
	f.sums[key] = s
	return s
}

func (f *Family) meant(key sumKey) (members []*workflow.Instance) {
	for _, def := range f.definitions {
		if def == key.definition || def.Process == key.Process {
			members = append(members, f.followers[def]...)
		}
	}
	return members
}
