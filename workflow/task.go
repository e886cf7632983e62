package workflow

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// A Task is one occurrence of a task in an instance. It is never changed: the fold replaces it.
type Task struct {
	ID string
	// Name is the definition's name for it, whichever alias the event used.
	Name       string
	Definition *TaskDefinition // nil if the process has no such task
	Candidates *Candidates
	Status     Status
	// Performer is its owner while it is claimed and its completer once it is completed. It is empty
	// otherwise, and after a completion that names nobody.
	Performer string
	// Since is when the owner became the owner.
	Since time.Time
	// Override is the record of the override through which its owner holds it, if there is one.
	Override *Record
	// Cause is the type of the last event that changed the task and was not taken back.
	Cause EventType

	// reopensTo is a completed task as it was before. Unreported is set while only a perform says that it is completed.
	reopensTo  *Task
	unreported bool
	// created are the candidates that it was created with, to which an assignment can add.
	created *Candidates
	// rank is that of its task.created, by which the active tasks are sorted.
	rank rank
}

// Owner returns who has claimed the task, or "".
func (t *Task) Owner() string {
	if t.Status == Claimed {
		return t.Performer
	}
	return ""
}

// Waived returns the messages of the objections with a code that an override has set aside for the task's owner.
func (t *Task) Waived(code string) (messages []string) {
	for i := 0; t.Override != nil && t.Status == Claimed && i < len(t.Override.Waived); i++ {
		if reason := t.Override.Waived[i]; reason.Code == code {
			messages = append(messages, reason.Message)
		}
	}
	return messages
}

// Task returns the task with the given id, or nil.
func (in *Instance) Task(id string) *Task { return in.tasks.get(id) }

// Tasks returns all tasks, ended ones too, sorted by id.
func (in *Instance) Tasks() []*Task {
	return slices.SortedFunc(slices.Values(in.tasks.all), func(a, b *Task) int { return strings.Compare(a.ID, b.ID) })
}

func (in *Instance) applyToTask(r ranked, change *Change) {
	before := in.tasks.get(r.TaskID)
	if before == nil && r.Type == TaskCreated {
		in.create(r, change)
		return
	}
	if before == nil {
		in.wait(r.TaskID, r, change)
		return
	}
	after, changed := before.after(r.Record)
	if changed {
		change.step(Step{Record: r.Record, Before: before, After: after})
		in.replace(after, change)
	}
	switch {
	case changed && (before.Performer != after.Performer || before.unknown() != after.unknown() || r.Type == TaskReopened):
		in.tally(before.Name).record(before, after, r.Type)
	case !changed && before.Status.Ended() && namesPerformer(r.Record) && r.Subject != "" && r.Subject != before.Performer:
		change.step(Step{Record: r.Record, Before: before, After: before})
		in.tally(before.Name).add(r.Subject, Part{Kept: 1}) // it came too late to change the task, but they have taken part
	default:
		return
	}
	change.Tallied = append(change.Tallied, before.Name)
}

// unknown reports whether the task was completed by nobody known.
func (t *Task) unknown() bool { return t.Status == Completed && t.Performer == "" }

func (in *Instance) create(r ranked, change *Change) {
	task := &Task{ID: r.TaskID, Name: r.Task, Definition: in.definition.Task(r.Task), Status: Open, Cause: r.Type, rank: r.rank}
	if task.Definition != nil {
		task.Name, task.Candidates = task.Definition.Name, &task.Definition.Candidates
	} else {
		task.Candidates = &Candidates{}
	}
	if r.Candidates != nil {
		task.Candidates = r.Candidates
	}
	task.Candidates = task.Candidates.with(r.ExtraCandidate)
	task.created = task.Candidates
	change.step(Step{Record: r.Record, After: task})
	in.replace(task, change)
	for _, waited := range in.stopWaiting(r.TaskID) {
		change.Duties = true
		in.applyToTask(waited, change)
	}
}

// after is the life cycle of a task.
func (t *Task) after(r *Record) (_ *Task, changed bool) {
	next := *t
	switch {
	case t.Status == Completed && r.Type == TaskReopened:
		return t.reopensTo, true
	case t.Status == Completed && r.Type == TaskCompleted && r.Subject != "" && (t.Performer == "" || t.unreported && r.Subject != t.Performer):
		// A second completion may say who it was. So may the engine, if it went another way than a perform.
		next.Performer, next.unreported = r.Subject, r.Performed
	case t.Status == Completed && r.Type == TaskConfirmed && r.Subject != "":
		next.Performer = r.Subject
	case t.Status.Ended():
	case r.Type == TaskClaimed || r.Type == TaskAssigned:
		if t.Performer != r.Subject || r.Override != "" {
			next.Status, next.Performer, next.Since, next.Override = Claimed, r.Subject, r.At(), nil
			next.Candidates = t.created.with(r.ExtraCandidate)
		}
		if r.Override != "" {
			next.Override = r
		}
	case r.Type == TaskReleased:
		next.Status, next.Performer, next.Since, next.Override = Open, "", time.Time{}, nil
		next.Candidates = t.created
	case r.Type == TaskCancelled:
		next.Status, next.Performer = Cancelled, ""
	case r.Type == TaskCompleted:
		next.Status, next.Performer = Completed, cmp.Or(r.Subject, t.Performer)
		next.reopensTo, next.unreported = t, r.Performed
	}
	changed = next != *t
	next.Cause = r.Type
	return &next, changed
}

func (in *Instance) replace(after *Task, change *Change) {
	in.tasks.put(after)
	if in.status.Ended() {
		return
	}
	var changed TaskChange
	at, wasActive := slices.BinarySearchFunc(in.active, after.rank, func(t *Task, r rank) int { return t.rank.compare(r) })
	switch {
	case wasActive && after.Status.Ended():
		changed.Before = in.active[at]
		in.active = without(in.active, at)
	case wasActive:
		changed = TaskChange{in.active[at], after}
		in.active[at] = after
	case after.Status.Ended():
		return
	default:
		changed.After = after
		in.active = slices.Insert(in.active, at, after)
	}
	change.Tasks = append(change.Tasks, changed)
}

// without removes a task by moving the shorter side of the list, since the oldest tasks tend to end first.
func without(tasks []*Task, at int) []*Task {
	if len(tasks) < scanLimit || at > len(tasks)/2 {
		return slices.Delete(tasks, at, at+1)
	}
	copy(tasks[1:], tasks[:at])
	tasks[0] = nil
	return tasks[1:]
}

// A taskSet finds tasks by id. Most instances have too few for a map to be worth its memory.
type taskSet struct {
	all  []*Task
	byID map[string]int // the place in all, from 1, once there are too many to scan
}

func (s *taskSet) index(id string) int {
	if s.byID == nil {
		return slices.IndexFunc(s.all, func(t *Task) bool { return t.ID == id })
	}
	return s.byID[id] - 1
}

func (s *taskSet) get(id string) *Task {
	if at := s.index(id); at >= 0 {
		return s.all[at]
	}
	return nil
}

func (s *taskSet) put(task *Task) {
	if at := s.index(task.ID); at >= 0 {
		s.all[at] = task
		return
	}
	s.all = append(s.all, task)
	if s.byID == nil && len(s.all) > scanLimit {
		s.byID = map[string]int{}
	}
	for i := len(s.byID); s.byID != nil && i < len(s.all); i++ {
		s.byID[s.all[i].ID] = i + 1
	}
}
