package engine_test

import (
	"slices"

	"github.com/forecheck/forecheck/workflow"
)

// restore marks the instances that are live. The model has gone back to its backup already.
func (m *model) restore() {
	m.restored = m.now
	for _, in := range propValues(m.instances()) {
		if in.def != nil && !modelEnded(in.status) {
			m.mark(in.id)
		}
	}
}

func (m *model) mark(instance string) {
	m.record(workflow.Event{Type: workflow.ProcessRestored, Instance: instance}, true)
	m.records[len(m.records)-1].restored = m.restored
}

// markIfResent follows an event that was accepted.
func (m *model) markIfResent(e workflow.Event) {
	if e.Type == workflow.ProcessStarted && !e.Time.IsZero() && e.Time.Before(m.restored) {
		m.mark(e.Instance)
	}
}

// unconfirmed returns the sorted ids of the tasks that some restore has left in doubt.
func (m *model) unconfirmed(in *modelInstance) (ids []string) {
	for _, t := range propValues(in.tasks) {
		for _, r := range m.records {
			if r.Type == workflow.ProcessRestored && r.Instance == in.id && t.inDoubt(m.sorted(in.id), r) {
				ids = append(ids, t.id)
				break
			}
		}
	}
	return ids
}

func (t *modelTask) inDoubt(records []modelRecord, mark modelRecord) bool {
	// last returns the place of the task's last record of some types that meets a condition, or -1.
	last := func(is func(modelRecord) bool, types ...workflow.EventType) int {
		for at, r := range slices.Backward(records) {
			if r.TaskID == t.id && slices.Contains(types, r.Type) && is(r) {
				return at
			}
		}
		return -1
	}
	inBackup := func(r modelRecord) bool { return r.position < mark.position }
	old := func(r modelRecord) bool { return inBackup(r) || !r.Time.IsZero() && r.Time.Before(mark.restored) }
	confirms := func(r modelRecord) bool {
		return !inBackup(r) && (r.Type == workflow.TaskConfirmed || t.status == workflow.Completed && r.Subject != "" && r.Subject == t.performer)
	}
	ended := last(inBackup, workflow.TaskCompleted, workflow.TaskCancelled) > last(old, workflow.TaskReopened)
	return last(old, workflow.TaskCreated) >= 0 && !ended && last(confirms, workflow.TaskConfirmed, workflow.TaskCompleted) < 0
}
