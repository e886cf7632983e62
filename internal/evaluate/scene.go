package evaluate

import (
	"maps"
	"slices"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/workflow"
)

// A Scene is the state around one resource, from which the facts about any subject can be read. It is good
// only until the instance changes.
type Scene struct {
	base   Facts
	task   *workflow.Task
	duties []Duty
	table  decide.Table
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

// TaskScene is the scene of the task with the given id, which is nil if the instance lacks it. If spanned is
// set, some process in the project constrains this task from outside, so the whole family must be known.
func TaskScene(family Family, in *workflow.Instance, id string, task *workflow.Task, spanned bool) Scene {
	s := ProcessScene(in)
	s.base.kind, s.table.Name, s.task = cache.Task, id, task
	if task == nil {
		return s
	}
	s.table.Name, s.table.Roles, s.table.Users = task.Name, task.Candidates.Roles, task.Candidates.Users
	s.table.Owner, s.table.Since = task.Owner(), task.Since
	s.base.task = taskFacts{Status: task.Status, Owner: "nobody"}
	if task.Status == workflow.Claimed {
		s.base.task.Owner = "other"
	}
	if task.Definition == nil {
		return s
	}
	s.table.Name = task.Definition.Title()
	s.base.defined, s.base.task.Hours, s.base.task.WithinNanos = true, task.Definition.Hours, task.Definition.WithinNanos
	s.base.doubt.InDoubt = spanned && !family.Whole()
	s.duties = family.Duties(in, task.Definition)
	for i, duty := range s.duties {
		s.base.doubt.InDoubt = s.base.doubt.InDoubt || duty.InDoubt
		s.base.doubt.Unconfirmed = s.base.doubt.Unconfirmed || duty.Unconfirmed
		if duty.Kind == workflow.Bind {
			s.table.Bound = append(s.table.Bound, make([]string, i+1-len(s.table.Bound))...)
			s.table.Bound[i] = decide.Either(s.performers(duty))
		}
	}
	return s
}

// Under returns the scene of a task with the denials of some rules that an override has set aside.
func (s Scene) Under(rules *Rules, in *workflow.Instance) Scene {
	if s.task != nil {
		s.table.Waived = rules.Waived(in, s.task)
	}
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

// Duties returns the constraints on the scene's task, and what keeps them from being checked.
func (s *Scene) Duties() ([]Duty, Doubt) { return s.duties, s.base.doubt }

// own is 1 if a subject is the performer of the task itself, which the task's duties do not count.
func (s *Scene) own(duty Duty, member int, subject string) int {
	if member == duty.Self && s.task.Performer != "" && s.task.Performer == subject {
		return 1
	}
	return 0
}

// performs counts the other tasks of one of a duty's names whose performer a subject is.
func (s *Scene) performs(duty Duty, member int, subject string) (n int) {
	for _, tally := range duty.Tallies[member] {
		n += int(tally.People[subject].Performs)
	}
	return n - s.own(duty, member, subject)
}

func (s *Scene) performers(duty Duty) (names []string) {
	for i, tallies := range duty.Tallies {
		for _, tally := range tallies {
			for name := range tally.People {
				if s.performs(duty, i, name) > 0 {
					names = append(names, name)
				}
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Named returns, sorted, the subjects whose facts may differ from everyone else's.
func (s *Scene) Named() []string {
	var names []string
	if s.table.Owner != "" {
		names = append(names, s.table.Owner)
	}
	for _, duty := range s.duties {
		for i, tallies := range duty.Tallies {
			if duty.Kind == workflow.Separate && i == duty.Self {
				continue
			}
			for _, tally := range tallies {
				names = slices.AppendSeq(names, maps.Keys(tally.People))
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// SpeltLike returns those of [Scene.Named] whose ids differ from a subject's only in letter case, outer spaces or
// Unicode form.
func (s *Scene) SpeltLike(subject string) []string {
	spelling := wellformed.Spelling(subject)
	return slices.DeleteFunc(s.Named(), func(id string) bool { return id == subject || wellformed.Spelling(id) != spelling })
}

// Concerns reports whether a subject's facts may differ from everyone else's.
func (s *Scene) Concerns(subject string) bool {
	spelling := wellformed.Spelling(subject)
	return slices.ContainsFunc(s.Named(), func(id string) bool { return wellformed.Spelling(id) == spelling })
}

// Facts returns the facts about a subject. The empty id stands for everyone who is not [Scene.Named].
// Aliases are other ids of the same person, whose parts count for separation and for limits.
func (s *Scene) Facts(subject string, aliases ...string) Facts {
	facts := s.base
	if subject != "" && subject == s.table.Owner {
		facts.task.Owner, facts.task.Waived = "subject", s.task.Override != nil
		facts.task.AsCandidate = s.task.Waived("not_candidate") != nil
	}
	if len(s.duties) > 0 {
		facts.duties = make([]dutyFacts, len(s.duties))
	}
	for i, duty := range s.duties {
		members := make([]memberFacts, len(duty.Tasks))
		for j := range members {
			members[j] = s.member(duty, j, subject, aliases)
		}
		facts.duties[i] = dutyFacts{Kind: duty.Kind, Times: duty.Times, ForgetReleased: duty.ForgetReleased, Tasks: members}
	}
	return facts
}

func (s *Scene) member(duty Duty, i int, subject string, aliases []string) memberFacts {
	m := memberFacts{Ref: duty.Shown(i), Self: i == duty.Self}
	byAnyone := -s.own(duty, i, s.task.Performer)
	for _, tally := range duty.Tallies[i] {
		byAnyone += tally.Performed
		m.Unknown = m.Unknown || tally.Unknown > 0
	}
	ids := []string{subject}
	if duty.Kind != workflow.Bind { // a binding is a kind of grant, which another spelling never brings
		ids = append(ids, aliases...)
	}
	bySubject, involved, kept := 0, false, false
	for _, id := range ids {
		bySubject += s.performs(duty, i, id)
		for _, tally := range duty.Tallies[i] {
			part, tookPart := tally.People[id]
			involved, kept = involved || tookPart, kept || part.Kept > 0
		}
	}
	switch {
	case duty.Kind == workflow.Limit && bySubject >= duty.Times:
		m.BySubject = duty.Times
	case duty.Kind == workflow.Bind:
		m.BySubject, m.Performed = min(bySubject, 1), byAnyone > 0
	case duty.Kind == workflow.Separate && !m.Self:
		m.BySubject, m.Involved, m.Kept = min(bySubject, 1), involved, kept && duty.ForgetReleased
	}
	return m
}

// Ahead returns the facts that an unclaimed task's entries need now, and will need once someone has claimed it.
func (s *Scene) Ahead(uses []workflow.Permission) []Facts {
	var ahead []Facts
	for _, subject := range append(s.Named(), "") {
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
