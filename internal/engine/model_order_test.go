package engine_test

import (
	"cmp"
	"slices"
	"time"

	"github.com/forecheck/forecheck/workflow"
)

// sorted returns an instance's records in the order of its fold.
func (m *model) sorted(instance string) []modelRecord {
	type placed struct {
		modelRecord
		seq int64
		at  time.Time
	}
	var list []placed
	numbered := false
	for _, r := range m.records {
		if r.Instance != instance {
			continue
		}
		p := placed{modelRecord: r, at: r.at()}
		if r.Seq != nil {
			p.seq, numbered = *r.Seq, true
		}
		for _, earlier := range list {
			if r.performed {
				p.seq = max(p.seq, earlier.seq)
			}
			if (r.performed || r.dated().IsZero() && earlier.dated().IsZero()) && earlier.at.After(p.at) {
				p.at = earlier.at
			}
		}
		list = append(list, p)
	}
	slices.SortStableFunc(list, func(a, b placed) int {
		if numbered {
			return cmp.Compare(a.seq, b.seq)
		}
		return a.at.Compare(b.at)
	})
	records := make([]modelRecord, len(list))
	for i, p := range list {
		records[i] = p.modelRecord
	}
	return records
}

// interleaved returns the records of all instances by time, and keeps the order within each instance.
func (m *model) interleaved() (records []modelRecord) {
	type timed struct {
		modelRecord
		when    time.Time
		arrival int // breaks ties among records that have no order of their own
	}
	linked, starts := modelView{model: m, all: m.unfolded()}, map[string]modelRecord{}
	for id, in := range linked.all {
		sorted := m.sorted(id)
		if at := slices.IndexFunc(sorted, func(r modelRecord) bool { return r.Type == workflow.ProcessStarted }); at >= 0 {
			starts[id], in.parent = sorted[at], sorted[at].Parent
		}
	}
	var list []timed
	for id, in := range linked.all {
		var t timed
		family := linked.family(in)
		for _, t.modelRecord = range m.sorted(id) {
			if t.Seq == nil && t.dated().IsZero() {
				t.arrival = max(t.arrival, t.position+1)
			}
			for _, r := range m.records[:t.position+1] {
				follows := r.position == t.position || t.performed && slices.Contains(family, linked.all[r.Instance])
				if follows && r.at().After(t.when) {
					t.when = r.at()
				}
			}
			list = append(list, t)
		}
	}
	slices.SortStableFunc(list, func(a, b timed) int {
		return cmp.Or(a.when.Compare(b.when), cmp.Compare(a.arrival, b.arrival), cmp.Compare(a.Instance, b.Instance))
	})
	taken := map[int]bool{}
	var take func(modelRecord)
	take = func(r modelRecord) {
		if taken[r.position] {
			return
		}
		taken[r.position] = true
		if parent, started := starts[r.Parent]; started && starts[r.Instance].position == r.position {
			take(parent)
		}
		records = append(records, r)
	}
	for _, t := range list {
		take(t.modelRecord)
	}
	return records
}
