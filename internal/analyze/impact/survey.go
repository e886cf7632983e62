package impact

import (
	"context"
	"reflect"
	"slices"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// A survey goes through the running tasks, to find those that would be stranded and the people who would gain or lose them.
type survey struct {
	*assessment
	people *people
	// rules are those that bear on who may hold a task. SameRules is set if they say the same in both projects.
	rules     pair[evaluate.ClaimRules]
	sameRules bool
	pools     map[poolKey]*pool
	// pooled counts the people in all pools.
	pooled int
	traits map[pair[*workflow.TaskDefinition]]*traits
	// found has the people who are known to lose a task, and then those who are known to gain one. So each side has
	// those who may hold some task only on that side.
	found pair[map[string]bool]
	// spare is how many more groups it may ask whether they gain or lose.
	spare int
}

// A survey asks about at most spareGroups groups, and groupsPerTask more for each task. That keeps its cost linear.
const spareGroups, groupsPerTask = 100_000, 16

func newSurvey(a *assessment) *survey {
	s := &survey{
		assessment: a, people: newPeople(a), pools: map[poolKey]*pool{}, traits: map[pair[*workflow.TaskDefinition]]*traits{},
		found: pair[map[string]bool]{{}, {}}, spare: spareGroups,
	}
	for side := range s.rules {
		s.rules[side] = a.deployment(side).Rules.OnClaims()
	}
	isOpaque := slices.ContainsFunc(s.rules[before].Data, func(rule decide.Rule) bool { return rule.Opaque })
	isSameData := !isOpaque && a.hasSameCombining() && reflect.DeepEqual(s.rules[before], s.rules[after])
	s.sameRules = (isSameData || a.hasSameRego()) && (a.HasSameHistory() || !s.rulesRead("history"))
	return s
}

func (s *survey) rulesRead(path ...string) bool {
	return s.rules[before].Read(path...) || s.rules[after].Read(path...)
}

func (s *survey) run(ctx context.Context) error {
	done := 0
	for ids := s.UseRunning(); len(ids) > 0; ids = s.UseRunning() {
		holding := s.Holding(ctx)
		for _, id := range ids {
			if err := s.surveyInstance(holding, id); err != nil {
				return err
			}
		}
		done += len(ids)
		s.tell("instances", int64(done), int64(s.Instances))
	}
	s.report.Losing, s.report.Gaining = len(s.found[before]), len(s.found[after])
	return context.Cause(ctx)
}

// surveyInstance goes through the running tasks of one instance.
func (s *survey) surveyInstance(ctx context.Context, id string) error {
	in := s.instance(id)
	s.report.Tasks += len(in[before].Active())
	stays := staysOnDefinitions(in)
	if stays && s.sameRules && len(s.people.changed) == 0 {
		return s.pause(ctx)
	}
	// Open tasks that have the candidates of their definition fare alike.
	alike := s.deployment(before).SiblingsAreAlike() && s.deployment(after).SiblingsAreAlike()
	siblings := map[pair[*workflow.TaskDefinition]]*Task{}
	for _, task := range in[before].Active() {
		t := &taskSurvey{survey: s, in: in, task: pair[*workflow.Task]{task, in[after].Task(task.ID)}}
		isSibling := alike && task.Status == workflow.Open && t.hasUsualCandidates()
		stranded, known := siblings[t.definitions()]
		if !known || !isSibling {
			stranded = t.run(ctx, stays)
		}
		if isSibling {
			siblings[t.definitions()] = stranded
		}
		if stranded != nil {
			s.report.Stranded++
			addExample(&s.report.Examples.Stranded, t.example(stranded.Subject, stranded.Reasons))
		}
		if err := s.pause(ctx); err != nil {
			return err
		}
	}
	return nil
}

// isCandidate reports whether someone is among some candidates on one side.
func (s *survey) isCandidate(side int, candidates *workflow.Candidates, id string) bool {
	_, listed := slices.BinarySearch(candidates.Users, id)
	return listed || decide.RecipientStanding(s.entry(side, id)).HoldsAny(candidates.Roles)
}

func (a *assessment) entry(side int, id string) *decide.Subject {
	return a.deployment(side).Memory.Subject(id)
}

// People has what a survey needs to know of the two directories.
type people struct {
	// changed has those whose entries differ.
	changed map[string]bool
	// principals has those whom each deputy stands in for now, and deputies is the reverse.
	principals, deputies map[string][]string
	// bySpelling has the ids that duties may take for one person.
	bySpelling index
}

func newPeople(a *assessment) *people {
	p := &people{changed: map[string]bool{}, principals: map[string][]string{}, deputies: map[string][]string{}, bySpelling: index{}}
	for side := range a.Shadows {
		for id, entry := range a.deployment(side).Memory.Subjects() {
			if !engine.SameEntry(a.entry(before, id), a.entry(after, id)) {
				p.changed[id] = true
			}
			standing := decide.RecipientStanding(entry)
			if principals := standing.Principals("", a.Now); len(principals) > 0 && p.principals[id] == nil {
				p.principals[id] = principals
				for _, principal := range principals {
					p.deputies[principal] = append(p.deputies[principal], id)
				}
			}
		}
	}
	return p
}
