package analyze

import (
	"cmp"
	"fmt"

	"github.com/forecheck/forecheck/workflow"
)

// addBranches reports each task through which the flow has a way, and none that can be staffed.
func (a *analysis) addBranches(report *Report, found *result) error {
	passed := map[*workflow.TaskDefinition]bool{}
	pass := func(found *result) {
		for _, s := range found.steps {
			if s.task != nil {
				passed[s.task.Definition] = true
			}
		}
	}
	pass(found)
	for _, def := range a.definitions {
		for _, task := range def.Tasks {
			if passed[task] {
				continue
			}
			t, hasWay, err := a.wayThrough(task)
			if err == nil && hasWay {
				found, err = a.find(t)
			}
			switch {
			case err != nil:
				return err
			case !hasWay:
			case found != nil:
				pass(found)
			default:
				conflict, err := a.conflict(t)
				report.Gaps = append(report.Gaps, Gap{Through: a.nameOf(def, task.Name), Conflict: conflict})
				if err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// wayThrough returns the trial of the ways through a task. For one in a loop, they go round once.
func (a *analysis) wayThrough(task *workflow.TaskDefinition) (_ trial, hasWay bool, _ error) {
	for _, again := range []bool{false, true} {
		q := query{through: task, again: again, unstaffed: true}
		if found, err := a.planner(nil, &supposition{}).find(q); found != nil || err != nil {
			return trial{query: query{through: task, again: again}}, err == nil, err
		}
	}
	return trial{}, false, nil
}

// addRanges reports the numbers for which the process is not finishable, variable by variable.
func (a *analysis) addRanges(report *Report) error {
	for _, v := range a.variables {
		if v.cases() == 0 || v.rough {
			continue
		}
		finishable, err := a.rangesOf(v)
		for first := 0; err == nil && first < len(finishable); first++ {
			last := first
			for !finishable[first] && last+1 < len(finishable) && !finishable[last+1] {
				last++
			}
			if !finishable[first] && last-first < len(finishable)-1 {
				gap := Gap{When: v.words(first, last)}
				gap.Conflict, err = a.conflict(trial{given: v, value: v.number(cmp.Or(first, last))})
				report.Gaps = append(report.Gaps, gap)
			}
			first = last
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// addValues reports the texts and truth values that conditions name, and for which the process is not finishable.
func (a *analysis) addValues(report *Report) error {
	for _, v := range a.variables {
		for i := 0; i < len(v.named) && !v.rough; i++ {
			t := trial{given: v, value: v.named[i]}
			found, err := a.find(t)
			if found == nil && err == nil {
				gap := Gap{When: fmt.Sprintf("%s == %#v", v.name(), t.value)}
				gap.Conflict, err = a.conflict(t)
				report.Gaps = append(report.Gaps, gap)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// rangesOf tells for each of a variable's ranges whether the process is finishable. Between the bounds that conditions
// name, that changes only once if every requirement is harder to meet in the same direction.
func (a *analysis) rangesOf(v *variable) (finishable []bool, failure error) {
	finishable = make([]bool, v.cases())
	try := func(i int) {
		if failure == nil {
			var found *result
			found, failure = a.find(trial{given: v, value: v.number(i)})
			finishable[i] = found != nil
		}
	}
	var between func(low, high int)
	between = func(low, high int) {
		if finishable[low] == finishable[high] && (!v.ups || !v.downs) {
			for i := low; i < high; i++ {
				finishable[i] = finishable[low]
			}
		} else if middle := (low + high) / 2; middle > low && failure == nil {
			try(middle)
			between(low, middle)
			between(middle, high)
		}
	}
	isFixed := func(i int) bool { return i%2 == 1 && v.fixed[v.bounds[i/2]] }
	for low := 0; low < v.cases(); low++ {
		high := low
		for !isFixed(low) && high+1 < v.cases() && !isFixed(high+1) {
			high++
		}
		try(low)
		if high > low {
			try(high)
			between(low, high)
		}
		low = high
	}
	return finishable, failure
}
