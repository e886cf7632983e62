package analyze

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow"
)

// A Report says whether a process can be finished.
type Report struct {
	Process string `json:"process"`
	// Finishable is nil if the time ran out.
	Finishable *bool `json:"finishable"`
	// Plan has a person for each task on one way to the end, if the instance has the Variables. Order has its keys in turn.
	Plan      map[string]string `json:"plan"`
	Order     []string          `json:"order,omitempty"`
	Variables access.Properties `json:"variables,omitempty"`
	Conflict
	// Critical has the people without whom it is not finishable.
	Critical []string `json:"critical"`
	// Gaps are the values and the branches for which a finishable process is not.
	Gaps []Gap `json:"gaps,omitempty"`
	// Partial is set if the time ran out after Finishable was known. Lists may then be too short, and a conflict too long.
	Partial bool     `json:"partial,omitzero"`
	Assumes []string `json:"assumes,omitempty"`
}

// A Gap is a range of a variable's values, or a task on a branch, with which a process cannot be finished.
type Gap struct {
	When    string `json:"when,omitempty"`
	Through string `json:"through,omitempty"`
	Conflict
}

// Depth says how much a report tells.
type Depth int

// A verdict has a plan or a conflict. A whole report adds critical people and gaps.
const (
	Verdict Depth = iota
	Whole
)

// Reports analyses some processes within a time. It first decides each, and then tells more about each.
func (w *World) Reports(ctx context.Context, defs []*workflow.Definition, depth Depth, timeout time.Duration) ([]Report, error) {
	deadline := time.Now().Add(timeout)
	reports, analyses, results := make([]Report, len(defs)), make([]*analysis, len(defs)), make([]*result, len(defs))
	// forEach gives each process an equal share of the time that is left.
	forEach := func(work func(i int) error) error {
		for i := range defs {
			share, cancel := context.WithTimeout(ctx, time.Until(deadline)/time.Duration(len(defs)-i))
			analyses[i].within(share)
			err := work(i)
			if ranOut := errors.Is(err, ErrUnknown) || share.Err() != nil; err != nil && ranOut {
				reports[i].Partial, err = reports[i].Finishable != nil, nil
			}
			cancel()
			if err != nil {
				return fmt.Errorf("analysing %s: %w", defs[i].Process, err)
			}
		}
		return ctx.Err()
	}
	for i, def := range defs {
		analyses[i] = w.newAnalysis(def)
		reports[i] = Report{Process: def.Process, Assumes: analyses[i].assumptions()}
	}
	decide := func(i int) (err error) {
		if reports[i].Finishable != nil {
			return nil
		}
		if results[i], err = analyses[i].find(trial{}); err == nil {
			reports[i].Finishable = new(results[i] != nil)
		}
		return err
	}
	err := forEach(decide)
	if err == nil {
		err = forEach(func(i int) error {
			if err := decide(i); err != nil { // with the time that the others have left
				return err
			}
			return analyses[i].complete(&reports[i], results[i], depth)
		})
	}
	return reports, err
}

func (a *analysis) complete(report *Report, found *result, depth Depth) (err error) {
	if found == nil {
		report.Conflict, err = a.conflict(trial{})
		return err
	}
	report.Plan, report.Variables = map[string]string{}, found.variables
	times := map[string]int{}
	for _, i := range inTurn(found.steps) {
		s, name := found.steps[i], workflow.Start
		if s.task != nil {
			name = a.nameOf(s.frame.def, s.task.Name)
		}
		times[name]++
		if times[name] > 1 {
			name = fmt.Sprintf("%s#%d", name, times[name])
		}
		report.Plan[name], report.Order = found.people[i].ID, append(report.Order, name)
	}
	if depth == Verdict {
		return nil
	}
	report.Critical, err = a.critical(found)
	if err == nil {
		err = a.addRanges(report)
	}
	if err == nil {
		err = a.addValues(report)
	}
	if err == nil {
		err = a.addBranches(report, found)
	}
	return err
}

// inTurn returns the indexes of a plan's steps. Those that a quorum has added at the end move to their place on the way:
// after the same task, or else before the one that waits.
func inTurn(steps []step) (order []int) {
	for i, s := range steps {
		at := slices.IndexFunc(order, func(other int) bool { return steps[other].at == s.at })
		if at < 0 {
			at = len(order)
		}
		for at < len(order) && steps[order[at]].at == s.at && steps[order[at]].task.Definition == s.task.Definition {
			at++
		}
		order = slices.Insert(order, at, i)
	}
	return order
}

// nameOf returns a task's name as a constraint of the process would write it.
func (a *analysis) nameOf(def *workflow.Definition, task string) string {
	if def == a.def {
		return task
	}
	return workflow.TaskRef{Process: def.Process, Task: task}.String()
}

// critical asks only about people who are in every plan so far.
func (a *analysis) critical(found *result) (critical []string, _ error) {
	suspects := idsOf(found.plan)
	for len(suspects) > 0 {
		id := suspects[0]
		other, err := a.find(trial{query: query{without: map[string]bool{id: true}}})
		switch {
		case err != nil:
			return critical, err
		case other == nil:
			critical, suspects = append(critical, id), suspects[1:]
		default:
			needed := idsOf(other.plan)
			suspects = slices.DeleteFunc(suspects, func(id string) bool { return !slices.Contains(needed, id) })
		}
	}
	return critical, nil
}

func idsOf(found *plan) (ids []string) {
	for _, person := range found.people {
		ids = append(ids, person.ID)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// assumptions says what the analysis takes on trust in this process.
func (a *analysis) assumptions() (all []string) {
	if _, others := a.Rules.Foreseeable(nil); others > 0 {
		all = append(all, fmt.Sprintf("%d of the project's deny rules cannot be told before an instance is there, and are taken not to object", others))
	}
	for _, v := range a.variables {
		if v.rough {
			all = append(all, fmt.Sprintf("a condition computes with %s or compares it with another variable, so only some of its values are tried", v.name()))
		}
	}
	for _, def := range a.definitions {
		f, _ := a.Flow(def)
		for _, node := range f.Nodes {
			assumption := fmt.Sprintf("the engine names the candidates for %s, so anyone is taken to be one", node.Task)
			if node.Anyone && !slices.Contains(all, assumption) {
				all = append(all, assumption)
			}
		}
	}
	return all
}
