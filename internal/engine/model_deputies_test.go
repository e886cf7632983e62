package engine_test

import (
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow"
)

// principals returns whom someone stands in for in a task's process at present, sorted by id.
func (v modelView) principals(deputy modelSubject, t *modelTask) (principals []modelSubject) {
	var ids []string
	for _, s := range v.substitutions {
		inForce := !v.now.Before(s.From) && v.now.Before(s.Until)
		if s.Deputy == deputy.id && !deputy.barred && inForce && (s.Processes == nil || slices.Contains(s.Processes, t.in.def.Process)) {
			ids = append(ids, s.For)
		}
	}
	for _, id := range propSorted(ids...) {
		principals = append(principals, v.named(id))
	}
	return principals
}

// lends reports whether a deputy gets anything at all on a task from someone whom he stands in for.
func (v modelView) lends(principal, deputy modelSubject, t *modelTask) bool {
	others := []modelSubject{deputy}
	for _, s := range v.substitutions {
		if s.Deputy == deputy.id && !v.now.Before(s.From) && v.now.Before(s.Until) {
			others = append(others, v.named(s.For))
		}
	}
	clashes := func(other modelSubject) bool { return v.excluded(slices.Concat(principal.roles, other.roles)) != nil }
	return !slices.ContainsFunc(others, clashes) && !t.overriddenFor(principal.id)
}

// standsInFor returns, sorted, all through whom a request's subject is permitted.
func (v modelView) standsInFor(r access.Request) (ids []string) {
	deputy := v.subject(r.Subject)
	for _, in := range v.all {
		for _, t := range in.tasks {
			for _, principal := range v.principals(deputy, t) {
				if t.def != nil && v.permitsDeputy(modelSetting{r, deputy, in, t}, principal) {
					ids = append(ids, principal.id)
				}
			}
		}
	}
	return propSorted(ids...)
}

// mayBeFor reports whether an answer is right to say that it is for someone, or with "", for nobody else. A business
// object that several tasks or instances could grant may be permitted through any of them.
func (v modelView) mayBeFor(r access.Request, principal string) bool {
	if _, first := v.decide(r); principal == first || !r.Resource.IsObject() {
		return principal == first
	}
	owned := 0
	if in := v.started(r.Resource.Instance); in != nil {
		owned = len(slices.DeleteFunc(propValues(in.tasks), func(t *modelTask) bool { return t.owner() == "" }))
	}
	return owned != 1 && slices.Contains(v.standsInFor(r), principal)
}

func (v modelView) permitsDeputy(his modelSetting, principal modelSubject) bool {
	r, t, deputy := his.request, his.task, his.subject
	hers := modelSetting{r, principal, t.in, t}
	// She cannot complete a task that he owns, so then it is enough that she could claim it.
	ownsThroughHer := t.owner() == deputy.id && v.available(t) && v.inTime(t) && v.qualifies(principal, t)
	switch {
	case v.denies(his), !v.lends(principal, deputy, t):
		return false
	case r.Resource.IsObject():
		uses := slices.ContainsFunc(t.def.Uses, func(use workflow.Permission) bool {
			return modelUses(use, t.in, r) && modelInBounds(use.Bounds, r.Action.Properties)
		})
		sheMay := t.owner() == principal.id && v.grantsTask(principal, "complete", t, "") && len(v.underlying("complete", principal, t)) == 0 && !v.denies(hers)
		return uses && (r.Resource.Instance == "" || r.Resource.Instance == t.in.id) && (sheMay || ownsThroughHer) &&
			len(v.objections(deputy, t, modelAsDeputy))+len(v.underlying("complete", deputy, t)) == 0
	case v.task(r.Resource) != t:
		return false
	}
	to, _ := r.Action.Properties["to"].(string)
	sheMay := v.grantsTask(principal, r.Action.Name, t, to) && !v.denies(hers)
	if r.Action.Name != "claim" && r.Action.Name != "complete" {
		return sheMay
	}
	return (sheMay || ownsThroughHer && r.Action.Name == "complete") && len(v.objections(deputy, t, modelAsDeputy)) == 0
}

// holdsFor reports whether someone can be given a task or keep it, and for whom if only as a deputy.
func (v modelView) holdsFor(who modelSubject, t *modelTask) (principal string, may bool) {
	if v.qualifies(who, t) {
		return "", true
	}
	for _, principal := range v.principals(who, t) {
		if v.lends(principal, who, t) && v.qualifies(principal, t) && len(v.objections(who, t, modelAsDeputy))+len(v.underlying("claim", who, t)) == 0 {
			return principal.id, true
		}
	}
	return "", false
}

// reportedFor returns for whom the subject of a reported event has acted, or "". The view is that of the event.
func (v modelView) reportedFor(r modelRecord, t *modelTask) string {
	who := v.named(r.Subject)
	principals := slices.DeleteFunc(v.principals(who, t), func(principal modelSubject) bool { return !v.keepsDuties(t, who, principal) })
	owns := func(principal modelSubject) bool { return principal.id == t.owner() }
	switch {
	case r.Type == workflow.TaskCompleted && slices.ContainsFunc(principals, owns):
		return t.owner()
	case len(principals) == 0, t.hasCandidate(who) && len(v.objections(who, t, modelInOwnRight)) == 0:
		return ""
	}
	return principals[0].id
}

// keepsDuties reports whether an act breaks no duty, overridden or not. Its people are as in a modelAct.
func (v modelView) keepsDuties(t *modelTask, people ...modelSubject) bool {
	if t.def == nil || len(people) == 0 {
		return false
	}
	who, principal := people[0], people[len(people)-1]
	if !slices.ContainsFunc(v.principals(who, t), func(p modelSubject) bool { return p.id == principal.id }) {
		principal = who // the substitution has ended since his claim
	}
	if principal.id != who.id && !v.lends(principal, who, t) {
		return false
	}
	return t.hasCandidate(principal) && len(v.dutyCodes(principal, t, modelInOwnRight))+len(v.dutyCodes(who, t, modelAsDeputy)) == 0
}
