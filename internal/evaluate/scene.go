package evaluate

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/forecheck/forecheck/internal/input/spelling"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// A Scene is the state around one resource, from which the facts about any subject can be read. It is good
// only until the instance changes.
type Scene struct {
	// Acts are those of the instance's family. They may be nil if neither a duty nor a rule reads them.
	Acts *Acts

	base   Facts
	task   *workflow.Task
	duties []Duty
	table  decide.Table
	// waived is set if an override sets the duties aside for the task's owner.
	waived bool
	// particular is set if the instance's own variables or resets may make its duties differ from those of a sibling in
	// another instance.
	particular bool
	// alone is set if the instance has no family that its duties reach into.
	alone bool
	// mayLackDuties is set if a member of the family that has not started might constrain the task.
	mayLackDuties bool
}

// DefinitionScene is the scene of a process definition, which is nil if the project lacks it.
func DefinitionScene(name string, def *workflow.Definition) Scene {
	s := Scene{base: Facts{kind: cache.Definition, defined: def != nil}, table: decide.Table{Name: name}}
	if def != nil {
		s.table.Roles = def.Start
	}
	return s
}

// ProcessScene is the scene of an instance.
func ProcessScene(in *workflow.Instance) Scene {
	s := Scene{base: Facts{kind: cache.Process, instance: in.Status()}}
	if def := in.Definition(); def != nil {
		s.table.Managers = def.Manage
	}
	return s
}

// UnboundScene is the scene of a business object that none of the subject's tasks uses.
func UnboundScene() Scene { return Scene{base: Facts{kind: cache.Objects}} }

// A Situation is a task with all that its duties read.
type Situation struct {
	// Family is nil for an instance on its own, and Acts if no duty needs them.
	Family     *Family
	Acts       *Acts
	Conditions *Conditions
	Instance   *workflow.Instance
	// Task is nil if the instance has none with the ID.
	ID   string
	Task *workflow.Task
	// Spanned is set if some process in the project constrains the task from outside, so the whole family must be known.
	Spanned bool
	// Applies is asked about each duty that has a "when".
	Applies func(when string, declarer *workflow.Instance) bool
	// Omits and Assumes leave constraints and requirements out, for looking ahead. Either may be nil.
	Omits   func(*workflow.Constraint) bool
	Assumes func(*decide.Requirement) bool
}

// TaskScene is the scene of a task.
func (r *Rules) TaskScene(at Situation) Scene {
	in, task := at.Instance, at.Task
	s := ProcessScene(in)
	s.base.kind, s.table.Name, s.task, s.Acts = cache.Task, at.ID, task, at.Acts
	if task == nil {
		return s
	}
	s.table.Name, s.table.Roles, s.table.Users = task.Name, task.Candidates.Roles, task.Candidates.Users
	s.table.Owner, s.table.Since, s.table.Waived = task.Owner(), task.Since, r.Waived(in, task)
	s.table.Overridden = task.Override != nil && task.Owner() != ""
	s.base.task = taskFacts{Status: task.Status, Owner: "nobody"}
	if task.Status == workflow.Claimed {
		s.base.task.Owner = "other"
	}
	if task.Definition == nil {
		return s
	}
	s.table.Name = task.Definition.Title()
	s.base.defined, s.base.task.Hours, s.base.task.WithinNanos = true, task.Definition.Hours, task.Definition.WithinNanos
	s.mayLackDuties = at.Spanned && !at.Family.Whole()
	s.base.doubt.InDoubt, s.base.require = s.mayLackDuties, at.Conditions.Requirements(task.Definition)
	if at.Assumes != nil {
		s.base.require = slices.DeleteFunc(slices.Clone(s.base.require), at.Assumes)
	}
	if len(s.base.require) > 0 {
		s.table.Inputs = at.Conditions.inputs(task.Definition, in)
	}
	s.addDuties(&at)
	return s
}

func (s *Scene) addDuties(at *Situation) {
	all := at.Family.Duties(at.Instance, at.Task.Definition, at.Acts)
	s.alone = at.Family == nil
	s.waived, s.duties = at.Conditions.stillWaived(at.Instance, at.Task, all), all[:0]
	for _, duty := range all {
		s.particular = s.particular || duty.Declarer == at.Instance && (duty.When != "" || duty.Reset != nil)
		if at.Omits != nil && at.Omits(duty.Constraint) || duty.When != "" && !at.Applies(duty.When, duty.Declarer) {
			continue
		}
		duty.bearOn(at.Task, at.Acts.Of(at.Instance.ID(), at.ID))
		s.base.doubt.add(duty.Doubt)
		index := len(s.duties)
		switch {
		case duty.By != "":
			s.table.Inputs = cmp.Or(s.table.Inputs, &decide.Inputs{})
			s.table.Inputs.Values = setAt(s.table.Inputs.Values, index, duty.compared())
		case duty.Kind == workflow.Bind:
			s.table.Bound = setAt(s.table.Bound, index, boundTo(&duty))
		case duty.Kind == workflow.Quorum:
			s.table.Bound = setAt(s.table.Bound, index, at.Conditions.Since(&duty))
		}
		s.duties = append(s.duties, duty)
	}
	for i, duty := range s.duties {
		if duty.Kind == workflow.Quorum {
			s.table.Bound = setAt(s.table.Bound, len(s.duties)+i, duty.count.quorum.discounted)
		}
	}
}

// setAt sets an item past the end of a list.
func setAt[T any](list []T, index int, item T) []T {
	return append(append(list, make([]T, index-len(list))...), item)
}

// Unwaived returns the scene as it would be if no override had set its duties aside.
func (s Scene) Unwaived() Scene {
	s.waived = false
	return s
}

// IsWaived reports whether an override sets the duties aside for the task's owner.
func (s *Scene) IsWaived() bool { return s.waived }

// IgnoringQuorums returns the scene as it will be once its quorums are there.
func (s Scene) IgnoringQuorums() Scene {
	s.base.ignoreQuorums = slices.ContainsFunc(s.duties, func(duty Duty) bool { return duty.Kind == workflow.Quorum })
	return s
}

// Using turns the scene of a task into that of a business object which the task uses.
func (s Scene) Using(use *workflow.Permission) Scene {
	s.base.kind, s.base.bounds = cache.Objects, use.Bounds
	s.table.Task = s.task.ID
	return s
}

// Table returns a table for the scene that has no rows yet.
func (s *Scene) Table() decide.Table { return s.table }

// Duties returns the constraints on the scene's task, and whether a member of its family that has not started might have more.
func (s *Scene) Duties() (_ []Duty, mayLackSome bool) { return s.duties, s.mayLackDuties }

// boundTo words who performs the other tasks of a binding. It is the twin of bound_by in policies/wording.rego.
func boundTo(duty *Duty) string {
	if slices.ContainsFunc(duty.Tallies, func(tally *workflow.Tally) bool { return len(tally.People) > FewPeople }) {
		return "one of many"
	}
	return decide.Either(slices.Compact(slices.Sorted(duty.performers)))
}

// telling yields the tallies that can tell one person from another.
func (s *Scene) telling(yield func(*workflow.Tally) bool) {
	for d := range s.duties {
		for i, tally := range s.duties[d].Tallies {
			if s.duties[d].tells(i) && !yield(tally) {
				return
			}
		}
	}
}

func (duty *Duty) tells(member int) bool {
	switch duty.Kind {
	case workflow.Separate:
		return member != duty.Self
	case workflow.Bind:
		return duty.By == ""
	}
	return duty.Kind != workflow.Quorum
}

// Named returns, sorted, the subjects whose facts may differ from everyone else's.
func (s *Scene) Named() []string { return s.Few(math.MaxInt) }

// Few is Named without those who are only in tallies of more than a few people.
func (s *Scene) Few(few int) (names []string) {
	if s.table.Owner != "" {
		names = append(names, s.table.Owner)
	}
	for i := range s.duties {
		if principal := s.duties[i].Own[1]; principal != "" {
			names = append(names, principal)
		}
	}
	for tally := range s.telling {
		if len(tally.People) <= few {
			names = slices.AppendSeq(names, maps.Keys(tally.People))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// SpeltLike returns those of [Scene.Named] whose ids are a subject's, or differ from it only in letter case, outer
// spaces or Unicode form.
func (s *Scene) SpeltLike(subject string) (ids []string) {
	if s.table.Owner != "" && spelling.Of(s.table.Owner) == spelling.Of(subject) {
		ids = append(ids, s.table.Owner)
	}
	for tally := range s.telling {
		ids = append(ids, tally.SpeltLike(subject)...)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// Aliases is SpeltLike without the subject itself.
func (s *Scene) Aliases(subject string) []string {
	return slices.DeleteFunc(s.SpeltLike(subject), func(id string) bool { return id == subject })
}

// Binds reports whether one of the duties favours those with a past.
func (s *Scene) Binds() bool { return slices.ContainsFunc(s.duties, favoursAPast) }

func favoursAPast(duty Duty) bool { return duty.Kind == workflow.Bind || duty.Kind == workflow.AtMost }

// Facts returns the facts about a subject. The empty id stands for everyone who is not [Scene.Named].
// Aliases are other ids of the same person, whose parts count for separation and for limits.
func (s *Scene) Facts(subject string, aliases ...string) Facts {
	facts := s.base
	if subject != "" && subject == s.table.Owner {
		facts.task.Owner, facts.task.Waived = "subject", s.waived
		facts.task.AsCandidate = s.task.Waived("not_candidate") != nil
	}
	facts.duties = s.dutyFacts(func(duty *Duty, i int) (past past) {
		past.add(duty.Tallies[i], subject, duty.own(i, subject))
		for j := 0; j < len(aliases) && !favoursAPast(*duty); j++ { // that is a kind of grant, which another spelling never brings
			past.add(duty.Tallies[i], aliases[j], duty.own(i, aliases[j]))
		}
		return past
	})
	return facts
}

// FactsAbout is Facts, and counts ids that are spelt alike as one person, unless the directory has both. It also
// reports whether there were such ids.
func (s *Scene) FactsAbout(id string, person func(id string) *decide.Subject) (_ Facts, speltOtherwise bool) {
	aliases := s.Aliases(id)
	if len(aliases) == 0 {
		return s.Facts(id), false
	}
	listed := func(id string) bool { return person(id).IsListed() }
	if listed(id) {
		aliases = slices.DeleteFunc(aliases, listed)
	}
	return s.Facts(id, aliases...), true
}

// A past is one person's part in the other tasks of one name.
type past struct {
	performs       int
	involved, kept bool
}

func (p *past) add(tally *workflow.Tally, id string, own int) {
	part, tookPart := tally.People[id]
	p.performs += int(part.Performs) - own
	p.involved, p.kept = p.involved || tookPart, p.kept || part.Kept > 0
}

// dutyFacts sums up each duty for a person with a certain past in each of its tasks.
func (s *Scene) dutyFacts(pastIn func(duty *Duty, member int) past) []dutyFacts {
	if len(s.duties) == 0 {
		return nil
	}
	all := make([]dutyFacts, len(s.duties))
	for i := range s.duties {
		duty := &s.duties[i]
		members := make([]memberFacts, len(duty.Tasks))
		for j := range members {
			members[j] = duty.member(j, pastIn(duty, j))
		}
		all[i] = dutyFacts{constraint: duty.Constraint, full: duty.full, tasks: members}
		if duty.Kind == workflow.Quorum {
			all[i].quorum = &duty.count.quorum.quorumFacts
		}
	}
	return all
}

func (duty *Duty) member(i int, past past) memberFacts {
	tally := duty.Tallies[i]
	m := memberFacts{Ref: duty.Shown(i), Self: i == duty.Self, Unknown: tally.Unknown > 0}
	switch {
	case !duty.tells(i):
	case duty.Kind == workflow.Limit && past.performs >= duty.Times:
		m.BySubject = duty.Times
	case duty.Kind == workflow.Bind:
		m.BySubject, m.Performed = min(past.performs, 1), duty.performed(i)
	case duty.Kind == workflow.AtMost:
		m.BySubject = min(past.performs, 1)
	case duty.Kind == workflow.Separate:
		m.BySubject, m.Involved, m.Kept = min(past.performs, 1), past.involved, past.kept && duty.ForgetReleased
	}
	return m
}

// Ahead returns the facts that an unclaimed task's entries need now, and will need once someone has claimed it.
func (s *Scene) Ahead(uses []workflow.Permission) []Facts {
	var ahead []Facts
	for _, subject := range append(s.Few(FewPeople), "") {
		open := s.Facts(subject)
		taken, owned := open, open
		taken.task.Status, taken.task.Owner = workflow.Claimed, "other"
		owned.task.Status, owned.task.Owner = workflow.Claimed, "subject"
		ahead = append(ahead, open, taken, owned)
		for _, use := range uses {
			owned.kind, owned.bounds = cache.Objects, use.Bounds
			ahead = append(ahead, owned)
		}
	}
	return ahead
}
