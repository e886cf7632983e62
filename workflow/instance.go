package workflow

import (
	"cmp"
	"encoding/json"
	"maps"
	"math/big"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
)

// A Catalog returns the definition that an instance follows, given its process.started. It never returns nil.
type Catalog func(start *Record) *Definition

// An Instance is one run of a process: its records, and the state that they add up to. Working out that state is
// called folding. An instance is not safe for concurrent use, and what its methods return must not be changed.
type Instance struct {
	id string
	state
	records ordered
	// restored is nil unless one of the records is a [ProcessRestored].
	restored *restored
}

// state is everything that a fold computes.
type state struct {
	status     Status
	definition *Definition
	start      *Record
	variables  variables
	active     []*Task
	tasks      taskSet
	tallies    []*Tally
	// waiting holds the records that came before the task.created that they need, by task id. Before the
	// process.started, all records wait under "".
	waiting map[string][]ranked
	// unplaced counts the waiting records that say that someone did a task.
	unplaced int
	// late is nil until a long instance gets a late record.
	late *lateIndex
}

// A Change says what some records did to an instance, and so which decisions they outdate.
type Change struct {
	Records []*Record
	// All is set if any decision about the instance may have changed.
	All bool
	// Tasks are the tasks that changed, in order.
	Tasks []TaskChange
	// Variables are the names of the variables that were set.
	Variables []string
	// Duties is set if every constraint is affected. Otherwise Tallied has the names of the tasks whose tally changed.
	Duties  bool
	Tallied []string
	// Late is set if one of the records sorts before an earlier one.
	Late bool

	// observe is set by Walk.
	observe func(Step)
	// unread is set if nobody looks at Variables.
	unread bool
}

// A TaskChange is a task before and after a change. A side on which the task was not active is nil.
type TaskChange struct{ Before, After *Task }

// NewInstance returns an instance that has no records.
func NewInstance(id string) *Instance { return &Instance{id: id} }

// ID returns the instance's id.
func (in *Instance) ID() string { return in.id }

// Status is empty until the instance starts.
func (in *Instance) Status() Status { return in.status }

// Live reports whether the instance has started and not ended.
func (in *Instance) Live() bool { return in.status == Running || in.status == Suspended }

// Start returns the instance's process.started, or nil if it has none yet.
func (in *Instance) Start() *Record { return in.start }

// Definition returns the definition that the instance follows, or nil until it starts.
func (in *Instance) Definition() *Definition { return in.definition }

// Variables returns the process variables. No update changes a map that was returned, so a caller may keep it.
func (in *Instance) Variables() access.Properties { return in.variables.share().Map() }

// VariablesNow is [Instance.Variables] for a caller that may need only some of them, and so spares a copy of many.
func (in *Instance) VariablesNow() Variables { return in.variables.share() }

// Variable returns the value of one variable, and whether it is set.
func (in *Instance) Variable(name string) (value any, set bool) { return in.variables.Get(name) }

// Active returns the tasks that have not ended, oldest first. An instance that has ended has none.
func (in *Instance) Active() []*Task { return in.active }

// ObjectID returns the id of the business object that a variable holds: its text, or the digits of a whole number.
// With no variable named, any object is meant, and the id is empty.
func (in *Instance) ObjectID(variable string) (id string, ok bool) {
	if variable == "" {
		return "", true
	}
	value, _ := in.Variable(variable)
	switch value := value.(type) {
	case string:
		return value, value != ""
	case json.Number:
		if !strings.ContainsAny(string(value), ".eE-") {
			return string(value), true
		}
		if exact, ok := new(big.Rat).SetString(string(value)); ok && exact.IsInt() {
			return exact.Num().String(), true
		}
	}
	return "", false
}

// Append adds records in their order of arrival and folds them. The caller has removed repeats.
// A record that sorts last costs the same however many there are, and so do most late ones. No call costs more than
// folding all records twice.
func (in *Instance) Append(catalog Catalog, records ...*Record) Change {
	change := Change{Records: records}
	refold := false
	// Late records are placed one by one only while that is less work than folding all records again.
	budget := in.Len() - scanLimit*len(records)
	for _, record := range records {
		r, inOrder := in.records.add(record)
		change.Late = change.Late || !inOrder
		switch {
		case refold:
		case inOrder:
			in.late.note(r)
			in.apply(r, catalog, &change)
		default:
			refold = budget < 0 || !in.applyLate(r, &budget, &change)
		}
	}
	if refold {
		in.records.sort()
		change.All = true
		change.Tasks = append(change.Tasks, in.Refold(catalog).Tasks...)
	}
	in.trackRestores(records, &change)
	return change
}

// Refold computes the state anew, as is needed when the catalog has changed.
func (in *Instance) Refold(catalog Catalog) Change {
	change := Change{All: true}
	for _, task := range in.active {
		change.Tasks = append(change.Tasks, TaskChange{Before: task})
	}
	in.state = state{}
	discarded := Change{unread: true}
	for _, r := range in.records.all {
		discarded.forget()
		in.apply(r, catalog, &discarded)
	}
	for _, task := range in.active {
		change.Tasks = append(change.Tasks, TaskChange{After: task})
	}
	return change
}

// forget empties the lists of a change that nobody reads, and keeps their memory.
func (c *Change) forget() {
	c.Tasks, c.Tallied = c.Tasks[:0], c.Tallied[:0]
}

// apply is the life cycle of a process.
func (in *Instance) apply(r ranked, catalog Catalog, change *Change) {
	switch {
	case in.start == nil && r.Type == ProcessStarted:
		change.step(Step{Record: r.Record})
		in.start, in.definition, in.status = r.Record, catalog(r.Record), Running
		in.variables.update(r.Record)
		in.tallyStart(r.Subject)
		change.All, change.Duties = true, true
		for _, waited := range in.stopWaiting("") {
			in.apply(waited, catalog, change)
		}
	case in.start == nil:
		in.wait("", r, change)
	case r.Type.OfTask():
		in.applyToTask(r, change)
	case in.status.Ended():
	case r.Type == ProcessUpdated:
		change.step(Step{Record: r.Record})
		in.variables.update(r.Record)
		if !change.unread && change.observe == nil {
			change.Variables = slices.AppendSeq(slices.Grow(change.Variables, len(r.Variables)), maps.Keys(r.Variables))
		}
	case statusAfter[r.Type] != "" && statusAfter[r.Type] != in.status:
		change.step(Step{Record: r.Record})
		in.status, change.All = statusAfter[r.Type], true
		if in.status.Ended() {
			for _, task := range in.active {
				change.Tasks = append(change.Tasks, TaskChange{Before: task})
			}
			in.active = nil
		}
	}
}

var statusAfter = map[EventType]Status{
	ProcessSuspended: Suspended, ProcessResumed: Running, ProcessCompleted: Completed, ProcessCancelled: Cancelled,
}

func (in *Instance) wait(key string, r ranked, change *Change) {
	if in.waiting == nil {
		in.waiting = map[string][]ranked{}
	}
	in.waiting[key] = append(in.waiting[key], r)
	if namesPerformer(r.Record) {
		in.unplaced++
		change.Duties = true
	}
}

// stopWaiting returns the records that waited under a key, sorted.
func (in *Instance) stopWaiting(key string) []ranked {
	records := in.waiting[key]
	delete(in.waiting, key)
	slices.SortFunc(records, byRank)
	for _, r := range records {
		if namesPerformer(r.Record) {
			in.unplaced--
		}
	}
	return records
}

func namesPerformer(r *Record) bool {
	return r.Type == TaskClaimed || r.Type == TaskAssigned || r.Type == TaskCompleted
}

// Waiting returns the records that wait for their process.started or task.created, in order of arrival.
func (in *Instance) Waiting() (all []*Record) {
	for _, records := range in.waiting {
		for _, r := range records {
			all = append(all, r.Record)
		}
	}
	slices.SortFunc(all, byArrival)
	return all
}

func byArrival(a, b *Record) int { return cmp.Compare(a.Position, b.Position) }

// Unplaced reports whether someone claimed or completed a task that has not been created yet. It could be
// any task, so every constraint is in doubt.
func (in *Instance) Unplaced() bool { return in.unplaced > 0 }
