package workflow

import "slices"

// A lateIndex lets a late record take effect without folding all records again. That is possible because a task
// depends only on its own records, a variable on its last update, and the status on the last change to it.
type lateIndex struct {
	// byTask has the records of each task id, sorted.
	byTask map[string][]ranked
	// updated has the last update of each variable before the instance's end, leaving out the updates of many
	// variables, which are in large.
	updated map[string]rank
	large   []ranked
	// paused is the last suspension or resumption, and end the first completion or cancellation. Either may be nil.
	paused, end *rank
}

// note adds a record, unless there is no index.
func (x *lateIndex) note(r ranked) {
	switch {
	case x == nil:
	case r.Type.OfTask():
		x.byTask[r.TaskID] = insertRanked(x.byTask[r.TaskID], r)
	case x.end != nil && x.end.compare(r.rank) < 0:
	case r.Type == ProcessUpdated && hasManyVariables(r.Record):
		x.large = append(x.large, r)
	case r.Type == ProcessUpdated:
		for name := range r.Variables {
			if last, set := x.updated[name]; !set || last.compare(r.rank) < 0 {
				x.updated[name] = r.rank
			}
		}
	case statusAfter[r.Type].Ended():
		x.end = new(r.rank)
	case statusAfter[r.Type] != "" && (x.paused == nil || x.paused.compare(r.rank) < 0):
		x.paused = new(r.rank)
	}
}

// isLastUpdate reports whether a record that has been noted is the last to set a variable.
func (x *lateIndex) isLastUpdate(r ranked, name string) bool {
	return x.updated[name] == r.rank && !slices.ContainsFunc(x.large, func(other ranked) bool {
		_, sets := other.Variables[name]
		return sets && r.rank.compare(other.rank) < 0
	})
}

// applyLate folds the record that was added last, and does not sort last. It takes the records that it folds off the
// budget. If it returns false, all records must be sorted and folded again.
func (in *Instance) applyLate(r ranked, budget *int, change *Change) bool {
	if in.late == nil {
		in.late = &lateIndex{byTask: map[string][]ranked{}, updated: map[string]rank{}}
		for _, earlier := range in.records.all[:in.Len()-1] {
			in.late.note(earlier)
		}
	}
	x := in.late
	x.note(r)
	in.records.placeLast()
	switch {
	case r.Type == ProcessStarted:
		return false
	case in.start == nil:
		in.wait("", r, change)
	case r.Type.OfTask():
		*budget -= len(x.byTask[r.TaskID])
		return in.refoldTask(r, x.byTask[r.TaskID], change)
	case x.end != nil && *x.end == r.rank, hasManyVariables(r.Record):
		return false
	case r.Type == ProcessUpdated:
		for name, value := range r.Variables {
			if x.isLastUpdate(r, name) {
				in.variables.own(1)[name] = value
				change.Variables = append(change.Variables, name)
			}
		}
	case x.paused != nil && *x.paused == r.rank:
		in.apply(r, nil, change)
	}
	return true
}

// refoldTask folds one task's records again, of which one is late and new.
func (in *Instance) refoldTask(late ranked, records []ranked, change *Change) bool {
	before := in.tasks.get(late.TaskID)
	switch {
	case before == nil && late.Type != TaskCreated:
		in.wait(late.TaskID, late, change)
		return true
	case before == nil:
		in.create(late, change)
		return true
	case late.Type == TaskCreated || slices.ContainsFunc(records, func(r ranked) bool { return r.Type == TaskConfirmed }):
		return false // these can take someone out of a tally
	}
	var old, fresh Instance
	old.definition, fresh.definition = in.definition, in.definition
	var discarded Change
	for _, r := range records {
		discarded.forget()
		fresh.applyToTask(r, &discarded)
		if r != late {
			old.applyToTask(r, &discarded)
		}
	}
	in.replace(fresh.Task(before.ID), change)
	in.addTally(old.Tally(before.Name), -1)
	in.addTally(fresh.Tally(before.Name), 1)
	change.Tallied = append(change.Tallied, before.Name)
	return true
}

// addTally adds one task's own tally, which may be nil, to the instance's. With a sign of -1 it takes it off.
func (in *Instance) addTally(own *Tally, sign int32) {
	if own == nil {
		return
	}
	tally := in.tally(own.Task)
	tally.Unknown += int(sign) * own.Unknown
	for person, part := range own.People {
		tally.add(person, Part{Performs: sign * part.Performs, Kept: sign * part.Kept})
	}
}
