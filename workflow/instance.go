package workflow

import (
	"maps"
	"slices"

	"github.com/forecheck/forecheck/access"
)

// A Catalog returns the definition that an instance follows, given its process.started. It never returns nil.
type Catalog func(start *Record) *Definition

// An Instance is one run of a process: its records, and the state that they fold to.
type Instance struct {
	ID string
	state
	history history
}

// state is everything that a fold computes.
type state struct {
	Status     Status
	Definition *Definition // nil until it starts
	Start      *Record     // nil until it starts
	// Variables is replaced, never changed in place, so a reader may keep it.
	Variables access.Properties
	// Active holds the tasks that have not ended, in their order of creation. It is empty once the
	// instance has ended.
	Active []*Task

	tasks   taskSet
	tallies []*Tally
	// waiting holds the records that came before the process.started or, by task id, the task.created
	// that they need. Before the start, all are under "".
	waiting map[string][]*Record
	// unplaced counts the waiting records that say that someone did a task.
	unplaced int
}

// A Change says what some records did to an instance, and so which decisions they outdate.
type Change struct {
	// All is set when any decision about the instance may have changed.
	All bool
	// Tasks are the tasks that changed, in order. With All, every task that was or is active is listed.
	Tasks []TaskChange
	// Variables are the names of the variables that were set.
	Variables []string
	// Duties is set when every constraint is affected, and Tallied lists the tasks whose constraints are.
	Duties  bool
	Tallied []string

	// witness, if set, is called just before a record makes a subject the performer of a task.
	witness func(in *Instance, task *Task, subject string, r *Record)
	// took, if set, is called for each record that has had an effect.
	took func(r *Record, task *Task, performer string)
}

// A TaskChange is a task before and after a change. A side on which it was not active is nil.
type TaskChange struct{ Before, After *Task }

// Live reports whether the instance has started and not ended.
func (in *Instance) Live() bool {
	return in.Status == Running || in.Status == Suspended
}

// Append adds records in their order of arrival and folds them. The caller has removed repeats.
// Records that sort last cost the same however long the history is; a late one folds it all again.
func (in *Instance) Append(catalog Catalog, records ...*Record) Change {
	inOrder := true
	for _, r := range records {
		inOrder = in.history.add(r) && inOrder
	}
	if !inOrder {
		in.history.sort()
		return in.Refold(catalog)
	}
	var change Change
	for _, r := range records {
		in.apply(r, catalog, &change)
	}
	return change
}

// Refold computes the state anew, as is needed when the catalog has changed.
func (in *Instance) Refold(catalog Catalog) Change {
	change := Change{All: true}
	for _, task := range in.Active {
		change.Tasks = append(change.Tasks, TaskChange{Before: task})
	}
	in.state = state{}
	var discarded Change
	for r := range in.Records() {
		discarded.Tasks, discarded.Tallied = discarded.Tasks[:0], discarded.Tallied[:0]
		in.apply(r, catalog, &discarded)
	}
	for _, task := range in.Active {
		change.Tasks = append(change.Tasks, TaskChange{After: task})
	}
	return change
}

func (in *Instance) apply(r *Record, catalog Catalog, change *Change) {
	switch {
	case in.Start == nil && r.Type == ProcessStarted:
		in.Start, in.Definition, in.Status, in.Variables = r, catalog(r), Running, r.Variables
		in.tallyStart(r.Subject)
		change.All, change.Duties = true, true
		change.step(r, nil, "")
		for _, waited := range in.stopWaiting("") {
			in.apply(waited, catalog, change)
		}
	case in.Start == nil:
		in.wait("", r, change)
	case r.Type.OfTask():
		in.applyToTask(r, change)
	case in.Status.Ended():
	case r.Type == ProcessUpdated:
		variables := make(access.Properties, len(in.Variables)+len(r.Variables))
		maps.Copy(variables, in.Variables)
		maps.Copy(variables, r.Variables)
		in.Variables = variables
		change.Variables = slices.AppendSeq(change.Variables, maps.Keys(r.Variables))
		change.step(r, nil, "")
	case r.Type == ProcessSuspended:
		in.become(r, Suspended, change)
	case r.Type == ProcessResumed:
		in.become(r, Running, change)
	case r.Type == ProcessCompleted:
		in.become(r, Completed, change)
	case r.Type == ProcessCancelled:
		in.become(r, Cancelled, change)
	}
}

func (in *Instance) become(r *Record, status Status, change *Change) {
	if status != in.Status {
		change.All = true
		change.step(r, nil, "")
	}
	if in.Status = status; status.Ended() {
		for _, task := range in.Active {
			change.Tasks = append(change.Tasks, TaskChange{Before: task})
		}
		in.Active = nil
	}
}

func (in *Instance) wait(key string, r *Record, change *Change) {
	if in.waiting == nil {
		in.waiting = map[string][]*Record{}
	}
	in.waiting[key] = append(in.waiting[key], r)
	if namesPerformer(r) {
		in.unplaced++
		change.Duties = true
	}
}

func (in *Instance) stopWaiting(key string) []*Record {
	records := in.waiting[key]
	delete(in.waiting, key)
	for _, r := range records {
		if namesPerformer(r) {
			in.unplaced--
		}
	}
	return records
}

func namesPerformer(r *Record) bool {
	return r.Type == TaskClaimed || r.Type == TaskAssigned || r.Type == TaskCompleted
}

// Waiting returns the records that wait for their process.started or task.created, in order of arrival.
func (in *Instance) Waiting() []*Record {
	all := slices.Concat(slices.Collect(maps.Values(in.waiting))...)
	slices.SortFunc(all, func(a, b *Record) int { return int(a.Position - b.Position) })
	return all
}

// Unplaced reports whether someone claimed or completed a task that has not been created yet. It could be
// any task, so every constraint is in doubt.
func (in *Instance) Unplaced() bool { return in.unplaced > 0 }

// Summary sums up an instance that has started.
func (in *Instance) Summary() Summary {
	s := Summary{ID: in.ID, Process: in.Start.Process, Status: in.Status}
	for _, task := range in.Active {
		s.Active = append(s.Active, task.ID)
	}
	return s
}
