package engine_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/workflow"
)

// What duties read of people and of instances. Each name has some usual values, and some odd ones.
var (
	propDutyProperties = map[string][2][]any{
		"limit":     {{100, 200, 200, 50}, {"100", nil, 99.5}},
		"branch":    {{"north", "south", "east"}, {7, "", true, []any{"north"}}},
		"manager":   {{"ann", "ben", "{cy}"}, {7, "Ann"}},
		"conflicts": {{[]any{}, []any{"bolt"}}, {[]any{7}, []any{7, "acme"}, "acme"}},
		"trained":   {{true, true, true, false}, {"yes", 1}},
	}
	propDutyValues = map[string][2][]any{
		"amount": {{50, 100, json.Number("100.0"), 200}, {"70", nil}},
		"vendor": {{"acme", "acme", "bolt"}, {7, nil}},
		"urgent": {{true, false}, {"no"}},
	}
	propDutyVariables = slices.Sorted(maps.Keys(propDutyValues))
)

// propDrawValues draws a value for each name. One in so many is odd or missing.
func propDrawValues(t *rapid.T, choices map[string][2][]any, oddOneIn int) access.Properties {
	values := access.Properties{}
	for _, name := range slices.Sorted(maps.Keys(choices)) {
		if !proptest.OneIn(t, oddOneIn) {
			values[name] = proptest.Pick(t, choices[name][0]...)
		} else if !proptest.OneIn(t, 3) {
			values[name] = proptest.Pick(t, choices[name][1]...)
		}
	}
	return values
}

func propCondition(t *rapid.T, conditions map[string]modelCondition) string {
	return proptest.Pick(t, slices.Sorted(maps.Keys(conditions))...)
}

func propRequirements(t *rapid.T) (requirements []workflow.Requirement) {
	for range proptest.Pick(t, 0, 0, 0, 1, 1, 2) {
		var r workflow.Requirement
		for range proptest.Pick(t, 1, 1, 2) {
			r.Any = append(r.Any, propCondition(t, modelRequirements))
		}
		requirements = append(requirements, r)
	}
	return requirements
}

// propConstraint draws a constraint on some of the tasks, of which there are at least two.
func propConstraint(t *rapid.T, refs []workflow.TaskRef) *workflow.Constraint {
	c := &workflow.Constraint{Kind: proptest.Pick(t, workflow.Separate, workflow.Bind, workflow.Limit, workflow.Separate, workflow.AtMost, workflow.Quorum)}
	size := 1
	switch c.Kind {
	case workflow.Separate:
		size, c.ForgetReleased, c.By = proptest.Pick(t, 2, 2, 3), proptest.OneIn(t, 3), proptest.Pick(t, "", "", "branch")
	case workflow.Bind:
		size, c.By = proptest.Pick(t, 2, 1, 3), proptest.Pick(t, "", "", "branch")
	case workflow.Limit:
		c.Times, c.Reset = proptest.Pick(t, 1, 1, 2), propReset(t, refs)
	case workflow.AtMost:
		size, c.People = proptest.Pick(t, 2, 1, 3), proptest.Pick(t, 1, 2)
	case workflow.Quorum:
		size, c.People, c.Reset = 2, proptest.Pick(t, 1, 1, 2), propReset(t, refs)
		c.Including = proptest.Pick(t, nil, nil, map[string]int{"boss": 1})
	}
	c.Tasks = rapid.Permutation(refs).Draw(t, "tasks")[:min(size, len(refs))]
	if c.Kind != workflow.Limit && c.Kind != workflow.Quorum && proptest.OneIn(t, 4) {
		c.Tasks = append(c.Tasks, workflow.TaskRef{Task: workflow.Start})
	}
	if proptest.OneIn(t, 3) {
		c.When = propCondition(t, modelWhens)
	}
	return c
}

func propReset(t *rapid.T, refs []workflow.TaskRef) *workflow.Reset {
	tasks, variables := []workflow.TaskRef{proptest.Pick(t, refs...)}, []string{proptest.Pick(t, propDutyVariables...)}
	return proptest.Pick(t, nil, nil, &workflow.Reset{Tasks: tasks}, &workflow.Reset{Variables: variables}, &workflow.Reset{Tasks: tasks, Variables: variables})
}

// changeSubstitution puts, replaces or deletes one. The periods begin and end where the clock often stops.
func (w *propWorld) changeSubstitution() {
	t := w.t
	s := workflow.Substitution{ID: fmt.Sprint("s", proptest.Below(t, 4)), For: proptest.Pick(t, "ann", "ben", "{cy}", "ann", "ben", "dee")}
	if proptest.OneIn(t, 6) {
		w.log("delete substitution", s.ID)
		delete(w.model.substitutions, s.ID)
		w.must(engine.Substitutions{Engine: w.engine.Engine}.Delete(t.Context(), s.ID))
		return
	}
	deputies := append([]string{"dee", "dee"}, propPeople...)
	s.Deputy = proptest.Pick(t, slices.DeleteFunc(deputies, func(id string) bool { return id == s.For })...)
	s.From = w.model.now.Add(proptest.Pick(t, 0, 0, -2*time.Hour, -2*time.Hour, time.Nanosecond, 10*time.Minute))
	s.Until = w.model.now.Add(proptest.Pick(t, 30*time.Minute, time.Hour, 11*time.Hour, 1000*time.Hour, 1000*time.Hour))
	s.Processes = proptest.Pick(t, nil, nil, nil, propProcesses, propProcesses[:1], propProcesses[1:])
	w.substitute(s)
}

func (w *propWorld) substitute(s workflow.Substitution) {
	w.log("substitution", s)
	w.model.substitutions[s.ID] = s
	w.must(engine.Substitutions{Engine: w.engine.Engine}.Put(w.t.Context(), s))
}
