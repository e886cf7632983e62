package impact

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/input/spelling"
	"github.com/forecheck/forecheck/workflow"
)

// A taskSurvey is the survey of one task. It asks about each person whom the instance singles out, and about one member
// of each group of the other candidates.
type taskSurvey struct {
	*survey
	in    pair[*engine.Instance]
	task  pair[*workflow.Task]
	scene pair[evaluate.Scene]
	// failure is set on a side on which the task's duties cannot be worked out.
	failure pair[error]
	// singled has those who must be asked about one by one.
	singled map[string]bool
	// answers has what bars each person who has been asked about.
	answers pair[map[string][]access.Reason]
}

// run notes who would gain or lose the task. If it would be newly stranded, run returns why. Stays is set if the family
// stays on its definitions.
func (t *taskSurvey) run(ctx context.Context, stays bool) *Task {
	for side, shadow := range t.Shadows {
		t.scene[side], t.failure[side] = shadow.Scene(ctx, t.in[side], t.task[side])
		t.answers[side] = map[string][]access.Reason{}
	}
	traits := t.traitsOf(t.definitions())
	if owner := t.task[before].Owner(); owner != "" {
		isSame := t.hasSameDuties(stays, traits, []string{owner}) && !t.differs(owner) && len(t.scene[before].Aliases(owner)) == 0
		if isSame {
			return nil
		}
		t.compare(ctx, owner)
		return t.newlyStranded(ctx, nil, nil)
	}
	pools := t.poolsOf(traits)
	t.singleOut(traits)
	singled := slices.Sorted(maps.Keys(t.singled))
	sameDuties := t.hasSameDuties(stays, traits, singled)
	mayDiffer := !sameDuties || slices.ContainsFunc(singled, t.differs)
	for i := 0; mayDiffer && i < len(singled); i++ {
		t.compare(ctx, singled[i])
	}
	t.spare += groupsPerTask
	for _, p := range pools {
		mayDiffer = mayDiffer || p.hasChanged
		if sameDuties {
			t.compareGroups(ctx, &p.unsettledChanged)
		} else {
			t.compareGroups(ctx, &p.unsettled)
		}
	}
	if !mayDiffer {
		return nil
	}
	return t.newlyStranded(ctx, singled, pools)
}

func (t *taskSurvey) definitions() pair[*workflow.TaskDefinition] {
	return pair[*workflow.TaskDefinition]{t.task[before].Definition, t.task[after].Definition}
}

// hasUsualCandidates reports whether the task has the candidates of its definition, and none from an event.
func (t *taskSurvey) hasUsualCandidates() bool {
	return !slices.ContainsFunc(t.task[:], func(task *workflow.Task) bool {
		return task.Definition == nil || task.Candidates != &task.Definition.Candidates
	})
}

// singleOut finds those who have a past in the instance, or whom its events or variables name, with their deputies.
func (t *taskSurvey) singleOut(traits *traits) {
	var ids []string
	for side := range t.scene {
		ids = append(ids, t.scene[side].Named()...)
		if !t.hasUsualCandidates() {
			ids = append(ids, t.task[side].Candidates.Users...)
		}
		ids = append(ids, traits.idsIn(t.in[side], t.entry(side, t.in[side].Start().Subject))...)
	}
	t.singled = map[string]bool{}
	for _, id := range ids {
		for _, alike := range slices.AppendSeq([]string{id}, maps.Keys(t.people.bySpelling[spelling.Of(id)])) {
			t.singled[alike] = true
			for _, deputy := range t.people.deputies[alike] {
				t.singled[deputy] = true
			}
		}
	}
	delete(t.singled, "")
}

// hasSameDuties reports whether both projects ask the same of a candidate, be it one of some people or anyone with no past.
func (t *taskSurvey) hasSameDuties(stays bool, traits *traits, ids []string) bool {
	switch {
	case !t.sameRules || cmp.Or(t.failure[:]...) != nil || traits.ofStarter && t.people.changed[t.in[before].Start().Subject]:
		return false
	case stays:
		return true
	case t.task[before].Name != t.task[after].Name || t.rulesRead("instance", "performers"):
		return false
	}
	differs := func(id string) bool { return !reflect.DeepEqual(t.scene[before].Facts(id), t.scene[after].Facts(id)) }
	return !differs("") && !slices.ContainsFunc(ids, differs) && reflect.DeepEqual(t.scene[before].Table().Inputs, t.scene[after].Table().Inputs)
}

// differs reports whether someone, or anyone whom they stand in for, has another entry or is a candidate on one side only.
func (t *taskSurvey) differs(id string) bool {
	differs := func(id string) bool {
		return t.people.changed[id] || t.isCandidate(before, t.task[before].Candidates, id) != t.isCandidate(after, t.task[after].Candidates, id)
	}
	return differs(id) || slices.ContainsFunc(t.people.principals[id], differs)
}

// bars returns what keeps someone from holding the task on one side. As in any decision, an error does.
func (t *taskSurvey) bars(ctx context.Context, side int, id string) []access.Reason {
	reasons, known := t.answers[side][id]
	if known {
		return reasons
	}
	err := cmp.Or(t.failure[side], t.pause(ctx))
	if err == nil {
		t.report.questions++
		reasons, err = t.Shadows[side].Bars(ctx, t.in[side], t.task[side], id)
	}
	if err != nil {
		reasons = failed(err)
	}
	t.answers[side][id] = reasons
	return reasons
}

func (t *taskSurvey) mayHold(ctx context.Context, side int, id string) bool {
	return len(t.bars(ctx, side, id)) == 0
}

// compare notes whether someone would gain or lose the task. If so, it returns the only side on which they may hold it.
func (t *taskSurvey) compare(ctx context.Context, id string) (side int, differs bool) {
	if t.mayHold(ctx, before, id) == t.mayHold(ctx, after, id) {
		return 0, false
	}
	side, other := before, after
	if t.mayHold(ctx, after, id) {
		side, other = after, before
	}
	if !t.found[side][id] {
		t.found[side][id] = true
		addExample(t.examples(side), t.example(id, t.bars(ctx, other, id)))
	}
	return side, true
}

// examples returns those of the people who may hold a task on one side only.
func (t *taskSurvey) examples(side int) *[]Task {
	if side == before {
		return &t.report.Examples.Losing
	}
	return &t.report.Examples.Gaining
}

// compareGroups asks about one member of each group in a queue, as far as the survey can spare the questions. The next task
// goes on where this one stopped. A group leaves the queue once nothing more can be learnt about it.
func (t *taskSurvey) compareGroups(ctx context.Context, queue *[]*group) {
	for range len(*queue) {
		g := (*queue)[0]
		if g.isSettled(t.found) {
			*queue = (*queue)[1:]
			continue
		}
		if t.spare == 0 {
			t.report.MorePeople = true
			return
		}
		t.spare--
		*queue = append((*queue)[1:], g)
		if id, found := g.anyoneBut(t.singled); found {
			if side, differs := t.compare(ctx, id); differs {
				t.settle(ctx, g, side)
			}
		}
	}
}

// settle notes that a group may hold the task on one side only, apart from the members who are singled out.
func (t *taskSurvey) settle(ctx context.Context, g *group, side int) {
	g.unsettled[side] = slices.DeleteFunc(g.unsettled[side], func(id string) bool {
		if t.singled[id] {
			return false
		}
		if len(*t.examples(side)) < maxExamples { // an example has its own person's reasons
			t.compare(ctx, id)
		}
		t.found[side][id] = true
		return true
	})
}

// newlyStranded returns why nobody may hold the task under the new project, unless somebody may, or nobody may today.
func (t *taskSurvey) newlyStranded(ctx context.Context, singled []string, pools []*pool) *Task {
	if t.task[after].Definition == nil {
		return nil
	}
	first, stranded := t.isStranded(ctx, after, singled, pools)
	if !stranded {
		return nil
	}
	if t.task[before].Definition != nil { // a task that its process lacks is never listed as stranded
		if _, already := t.isStranded(ctx, before, singled, pools); already {
			return nil
		}
	}
	if first == "" {
		return new(t.example("", []access.Reason{noCandidate(t.task[after].Candidates)}))
	}
	return new(t.example(first, t.bars(ctx, after, first)))
}

// isStranded looks for someone who may hold the task on one side. It also returns the first whom it has asked about.
func (t *taskSurvey) isStranded(ctx context.Context, side int, singled []string, pools []*pool) (first string, _ bool) {
	if owner := t.task[side].Owner(); owner != "" {
		return owner, !t.mayHold(ctx, side, owner)
	}
	holds := func(id string) bool {
		if !t.isCandidate(side, t.task[side].Candidates, id) {
			return false
		}
		first = cmp.Or(first, id)
		return t.mayHold(ctx, side, id)
	}
	for _, p := range pools {
		groups := p.candidates[side]
		for i := 0; i < len(groups) && ctx.Err() == nil; i++ {
			if id, found := groups[i].anyoneBut(t.singled); found && holds(id) {
				groups[0], groups[i] = groups[i], groups[0] // it is likely to hold the next task too
				return first, false
			}
		}
	}
	stranded := !slices.ContainsFunc(singled, holds)
	return first, stranded
}

func noCandidate(candidates *workflow.Candidates) access.Reason {
	reason := access.Reason{Code: "not_candidate", Message: "it has no candidates"}
	if roles := candidates.Roles; len(roles) > 0 {
		reason.Message = fmt.Sprintf("nobody holds the role %.200s", strings.Join(roles, " or "))
	}
	return reason
}

func (t *taskSurvey) example(subject string, reasons []access.Reason) Task {
	return Task{Instance: t.in[after].ID(), ID: t.task[after].ID, Name: t.task[after].Name, Subject: subject, Reasons: reasons}
}
