package evaluate

import (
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
func (r *Rules) TaskScene(family *Family, in *workflow.Instance, id string, task *workflow.Task, spanned bool) Scene {
	s := ProcessScene(in)
	s.base.kind, s.table.Name, s.task = cache.Task, id, task
	if task == nil {
		return s
	}
	s.table.Name, s.table.Roles, s.table.Users = task.Name, task.Candidates.Roles, task.Candidates.Users
	s.table.Owner, s.table.Since, s.table.Waived = task.Owner(), task.Since, r.Waived(in, task)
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
	for i := range s.duties {
		duty := &s.duties[i]
		s.base.doubt.add(duty.Doubt)
		if duty.Kind == workflow.Bind {
			s.table.Bound = append(s.table.Bound, make([]string, i+1-len(s.table.Bound))...)
			s.table.Bound[i] = s.boundTo(duty)
		}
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
func (s *Scene) own(duty *Duty, member int, subject string) int {
	if member == duty.Self && s.task.Performer != "" && s.task.Performer == subject {
		return 1
	}
	return 0
}

// boundTo words who performs the other tasks of a binding. It is the twin of bound_to in policies/wording.rego.
func (s *Scene) boundTo(duty *Duty) string {
	var names []string
	for i, tally := range duty.Tallies {
		if len(tally.People) > FewPeople {
			return "one of many"
		}
		for name, part := range tally.People {
			if int(part.Performs) > s.own(duty, i, name) {
				names = append(names, name)
			}
		}
	}
	slices.Sort(names)
	return decide.Either(slices.Compact(names))
}

// telling yields the tallies that can tell one person from another.
func (s *Scene) telling(yield func(*workflow.Tally) bool) {
	for _, duty := range s.duties {
		for i, tally := range duty.Tallies {
			if (duty.Kind != workflow.Separate || i != duty.Self) && !yield(tally) {
				return
			}
		}
	}
}

// Named returns, sorted, the subjects whose facts may differ from everyone else's.
func (s *Scene) Named() []string { return s.Few(math.MaxInt) }

// Few is Named without those who are only in tallies of more than a few people.
func (s *Scene) Few(few int) (names []string) {
	if s.table.Owner != "" {
		names = append(names, s.table.Owner)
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

// Binds reports whether one of the duties is a binding, the one kind that favours those with a past.
func (s *Scene) Binds() bool { return s.table.Bound != nil }

// Facts returns the facts about a subject. The empty id stands for everyone who is not [Scene.Named].
// Aliases are other ids of the same person, whose parts count for separation and for limits.
func (s *Scene) Facts(subject string, aliases ...string) Facts {
	facts := s.base
	if subject != "" && subject == s.table.Owner {
		facts.task.Owner, facts.task.Waived = "subject", s.task.Override != nil
		facts.task.AsCandidate = s.task.Waived("not_candidate") != nil
	}
	facts.duties = s.dutyFacts(func(duty *Duty, i int) (past past) {
		past.add(duty.Tallies[i], subject, s.own(duty, i, subject))
		for j := 0; j < len(aliases) && duty.Kind != workflow.Bind; j++ { // a binding is a kind of grant, which another spelling never brings
			past.add(duty.Tallies[i], aliases[j], s.own(duty, i, aliases[j]))
		}
		return past
	})
	return facts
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
			members[j] = s.member(duty, j, pastIn(duty, j))
		}
		all[i] = dutyFacts{Kind: duty.Kind, Times: duty.Times, ForgetReleased: duty.ForgetReleased, Tasks: members}
	}
	return all
}

func (s *Scene) member(duty *Duty, i int, past past) memberFacts {
	tally := duty.Tallies[i]
	m := memberFacts{Ref: duty.Shown(i), Self: i == duty.Self, Unknown: tally.Unknown > 0}
	switch {
	case duty.Kind == workflow.Limit && past.performs >= duty.Times:
		m.BySubject = duty.Times
	case duty.Kind == workflow.Bind:
		m.BySubject, m.Performed = min(past.performs, 1), tally.Performed > s.own(duty, i, s.task.Performer)
	case duty.Kind == workflow.Separate && !m.Self:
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
