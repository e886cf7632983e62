package engine_test

import (
	"flag"
	"slices"
	"testing"

	"github.com/forecheck/forecheck/workflow"
)

// propMet counts the steps after which some task was in each of the propSituations.
type propMet map[string]int

// propSituations are what the seeded run must meet, or its agreement with the model would say little. Each is about a
// task that has not ended.
var propSituations = map[string]func(v modelView, t *modelTask) bool{
	"a quorum is reached": propQuorum(func(_ modelView, d modelDuty, approvals []modelAct) bool { return d.reachedBy(approvals) }),
	"a quorum is reached in called instances": propQuorum(func(_ modelView, d modelDuty, approvals []modelAct) bool {
		return d.Tasks[0].Process != "" && d.reachedBy(approvals)
	}),
	"a quorum is reached only through a deputy": propQuorum(func(_ modelView, d modelDuty, approvals []modelAct) bool {
		return d.reachedBy(approvals) && !d.reachedBy(slices.DeleteFunc(approvals, modelAct.isOfDeputy))
	}),
	"a quorum is missed since a deputy is no second person": propQuorum(func(_ modelView, d modelDuty, approvals []modelAct) bool {
		apart := slices.Clone(approvals)
		for i := range apart {
			apart[i].people = apart[i].people[:1]
		}
		return !d.reachedBy(approvals) && d.reachedBy(apart)
	}),
	"a quorum lacks only a role": propQuorum(func(_ modelView, d modelDuty, approvals []modelAct) bool {
		return modelMostApart(approvals) >= d.People && !d.reachedBy(approvals)
	}),
	"a quorum is reset by a variable": propQuorum(func(_ modelView, d modelDuty, approvals []modelAct) bool {
		return !d.reachedBy(approvals) && d.reachedBy(d.approvals(-1)) && d.lastReset() == d.home.lastChange["amount"]
	}),
	"a quorum is reset by a task": propQuorum(func(_ modelView, d modelDuty, approvals []modelAct) bool {
		return !d.reachedBy(approvals) && d.reachedBy(d.approvals(-1)) && d.lastReset() > d.home.lastChange["amount"]
	}),
	"a quorum is reached again after a reset": propQuorum(func(_ modelView, d modelDuty, approvals []modelAct) bool {
		return d.reachedBy(approvals) && len(d.approvals(-1)) > len(approvals)
	}),
	"a candidate's completion broke a duty": propQuorum(func(_ modelView, d modelDuty, _ []modelAct) bool {
		return slices.ContainsFunc(d.tasks(d.Tasks[0]), func(t *modelTask) bool {
			return t.status == workflow.Completed && t.performer != "" && t.hasCandidate(t.act.people[0]) && !t.act.counts
		})
	}),
	"an approval counts with roles that have changed since": propQuorum(func(v modelView, d modelDuty, approvals []modelAct) bool {
		return d.Including != nil && slices.ContainsFunc(modelPeopleOf(approvals), func(then modelSubject) bool {
			return then.holds([]string{"boss"}) != v.named(then.id).holds([]string{"boss"})
		})
	}),
	"a performer has moved to another branch": propDuty(func(v modelView, d modelDuty, _ *modelTask) bool {
		return d.By != "" && d.applies() && slices.ContainsFunc(d.tasks(d.Tasks[0]), func(t *modelTask) bool {
			return t.performer != "" && modelDiffers(d.valueOf(t.act.people[0]), d.valueOf(v.named(t.performer)))
		})
	}),
	"a constraint is switched off": propDuty(func(_ modelView, d modelDuty, _ *modelTask) bool { return !d.applies() }),
	"at_most objects":              propObjects(workflow.AtMost),
	"a limit objects":              propObjects(workflow.Limit),
	"a deputy owns a task":         func(_ modelView, t *modelTask) bool { return t.act.isOfDeputy() },
	"a deputy's substitution has ended under him": func(v modelView, t *modelTask) bool {
		return t.act.isOfDeputy() && len(v.principals(v.named(t.performer), t)) == 0
	},
	"a duty objects to a deputy alone": func(v modelView, t *modelTask) bool {
		return slices.ContainsFunc(propPeople, func(id string) bool {
			return len(v.objections(v.named(id), t, modelAsDeputy)) > 0 &&
				slices.ContainsFunc(v.principals(v.named(id), t), func(principal modelSubject) bool { return v.mayHold(principal, t) })
		})
	},
	"an override sets a requirement aside": func(v modelView, t *modelTask) bool {
		return t.overriddenFor(t.performer) && !v.overrideLapsed(t) && !v.meetsRequirements(v.named(t.performer), t, modelInOwnRight)
	},
	"an override has lapsed": func(v modelView, t *modelTask) bool { return t.overriddenFor(t.performer) && v.overrideLapsed(t) },
}

func (a modelAct) isOfDeputy() bool { return len(a.people) == 2 }

func propDuty(is func(modelView, modelDuty, *modelTask) bool) func(modelView, *modelTask) bool {
	return func(v modelView, t *modelTask) bool {
		return slices.ContainsFunc(v.duties(t), func(d modelDuty) bool { return is(v, d, t) })
	}
}

func propQuorum(is func(v modelView, d modelDuty, approvals []modelAct) bool) func(modelView, *modelTask) bool {
	return propDuty(func(v modelView, d modelDuty, _ *modelTask) bool {
		return d.Kind == workflow.Quorum && d.applies() && is(v, d, d.approvals(d.lastReset()))
	})
}

func propObjects(kind workflow.ConstraintKind) func(modelView, *modelTask) bool {
	return propDuty(func(v modelView, d modelDuty, t *modelTask) bool {
		return d.Kind == kind && d.applies() && slices.ContainsFunc(propPeople[:3], func(id string) bool {
			_, objects := v.object(d, v.named(id), t)
			return objects
		})
	})
}

func (met propMet) note(v modelView) {
	var active []*modelTask
	for _, in := range v.all {
		active = append(active, propValues(in.tasks)...)
	}
	active = slices.DeleteFunc(active, func(t *modelTask) bool { return t.def == nil || modelEnded(t.status) })
	for situation, isIn := range propSituations {
		if slices.ContainsFunc(active, func(t *modelTask) bool { return isIn(v, t) }) {
			met[situation]++
		}
	}
}

// expectAll holds only a full run with the usual seed to meeting everything.
func (met propMet) expectAll(t *testing.T) {
	t.Log(met)
	for situation := range propSituations {
		if met[situation] == 0 && !testing.Short() && flag.Lookup("rapid.seed").Value.String() == "1" {
			t.Errorf("no case has met this: %s", situation)
		}
	}
}
