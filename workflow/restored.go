package workflow

import (
	"cmp"
	"maps"
	"slices"
)

// The types of the records that Forecheck itself makes after its store was restored from a backup. An engine cannot
// report them.
const (
	// ProcessRestored says that performs from before the record's time may have been lost.
	ProcessRestored EventType = "process.restored"
	// TaskConfirmed says that the task's state is right. For a completed task, its subject is who completed it.
	TaskConfirmed EventType = "task.confirmed"
)

// A restored has what an instance keeps once it has been through a restore.
type restored struct {
	marks       []*Record
	unconfirmed []string
}

// Unconfirmed returns the sorted ids of the tasks whose performs a restore may have lost. Other tasks may have
// followed them and been lost altogether, so while there is one, every constraint is in doubt.
func (in *Instance) Unconfirmed() []string {
	if in.restored == nil {
		return nil
	}
	return in.restored.unconfirmed
}

// trackRestores works out anew which tasks are unconfirmed, after some records were folded.
func (in *Instance) trackRestores(records []*Record, change *Change) {
	for _, r := range records {
		if r.Type == ProcessRestored {
			in.restored = cmp.Or(in.restored, &restored{})
			in.restored.marks = append(in.restored.marks, r)
		}
	}
	if in.restored == nil || !slices.ContainsFunc(records, func(r *Record) bool { return r.Type != ProcessUpdated }) {
		return
	}
	unconfirmed := map[string]bool{}
	for _, mark := range in.restored.marks {
		maps.Copy(unconfirmed, in.unconfirmedSince(mark))
	}
	change.Duties = change.Duties || (len(unconfirmed) == 0) != (len(in.restored.unconfirmed) == 0)
	in.restored.unconfirmed = slices.Sorted(maps.Keys(unconfirmed))
}

// unconfirmedSince returns the tasks that one restore has left in doubt. What the backup had is what arrived before
// the mark, wherever it sorts.
func (in *Instance) unconfirmedSince(mark *Record) map[string]bool {
	tasks, ended, confirmed := map[string]bool{}, map[string]bool{}, map[string]bool{}
	for r := range in.Records() {
		task, inBackup := in.Task(r.TaskID), r.Position < mark.Position
		isOld := inBackup || !r.Time.IsZero() && r.Time.Before(mark.At())
		switch {
		case task == nil:
		case r.Type == TaskCreated && isOld:
			tasks[task.ID] = true
		case r.Type == TaskReopened && isOld:
			ended[task.ID] = false
		case inBackup:
			ended[task.ID] = ended[task.ID] || r.Type == TaskCompleted || r.Type == TaskCancelled
		case r.Type == TaskConfirmed, r.Type == TaskCompleted && task.Status == Completed && r.Subject != "" && r.Subject == task.Performer:
			confirmed[task.ID] = true
		}
	}
	maps.DeleteFunc(tasks, func(id string, _ bool) bool { return ended[id] || confirmed[id] })
	return tasks
}
