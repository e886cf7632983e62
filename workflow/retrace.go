package workflow

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
)

// A Step is a record that is about to change an instance or one of its tasks. A record that changes nothing, such
// as an engine's report of what was performed, is no step.
type Step struct {
	Record *Record
	// Instance is as it was just before. Family has it, and the instances that it calls or is called by.
	Instance *Instance
	Family   []*Instance
	// Before and After are set for a step of a task, except Before at its creation.
	Before, After *Task
	// Variables are the instance's after the step. [Walk] leaves them out.
	Variables access.Properties
}

// TooLate reports whether the record came after its task had ended. It changes only who has taken part.
func (s *Step) TooLate() bool { return s.Before != nil && s.Before == s.After }

func (c *Change) step(s Step) {
	if c.observe != nil {
		c.observe(s)
	}
}

// Retrace folds the records of some instances from the beginning, and shows visit each step. Records of different
// instances are taken in order of time. The instances in a step are good only during the call. Retrace returns the
// instances as they are in the end.
func Retrace(catalog Catalog, records []*Record, visit func(Step)) (all []*Instance) {
	return Walk(catalog, records, func(step Step) {
		if step.TooLate() {
			return
		}
		step.Variables = step.Instance.Variables()
		if r := step.Record; r.Type == ProcessStarted {
			step.Variables = r.Variables
		} else if r.Type == ProcessUpdated {
			step.Variables = maps.Collect(maps.All(step.Variables))
			maps.Copy(step.Variables, r.Variables)
		}
		visit(step)
	})
}

// Walk is [Retrace] with no Variables in its steps, which saves a copy of all variables for each update. It also
// shows the steps that are [Step.TooLate].
func Walk(catalog Catalog, records []*Record, visit func(Step)) (all []*Instance) {
	families, byID := map[*Instance]*[]*Instance{}, map[string]*Instance{}
	instance := func(id string) *Instance {
		if byID[id] == nil {
			in := NewInstance(id)
			byID[id], families[in], all = in, &[]*Instance{in}, append(all, in)
		}
		return byID[id]
	}
	records = slices.SortedStableFunc(slices.Values(records), byArrival)
	for _, r := range records {
		instance(r.Instance).records.add(r)
	}
	var in *Instance
	change := Change{observe: func(step Step) {
		if parent := step.Record.Parent; parent != "" {
			join(families, families[instance(parent)], families[in])
		}
		step.Instance, step.Family = in, slices.Clip(*families[in])
		visit(step)
	}}
	starts := startsOf(all)
	var apply func(ranked)
	apply = func(r ranked) {
		if r.Type == ProcessStarted {
			delete(starts, r.Instance)
			if parent, waits := starts[r.Parent]; waits { // whatever the times say, it has started before its child
				apply(parent)
			}
		}
		in = byID[r.Instance]
		change.forget()
		in.apply(r, catalog, &change)
	}
	for _, r := range interleave(all, records) {
		apply(r.ranked)
	}
	return all
}

// startsOf sorts the records of some instances, and returns the first process.started of each.
func startsOf(instances []*Instance) map[string]ranked {
	starts := map[string]ranked{}
	for _, in := range instances {
		in.records.sort()
		if at := slices.IndexFunc(in.records.all, func(r ranked) bool { return r.Type == ProcessStarted }); at >= 0 {
			starts[in.id] = in.records.all[at]
		}
	}
	return starts
}

// join moves the members of the smaller of two families to the larger.
func join(families map[*Instance]*[]*Instance, a, b *[]*Instance) {
	if a == b {
		return
	}
	if len(*a) < len(*b) {
		a, b = b, a
	}
	*a = append(*a, *b...)
	for _, member := range *b {
		families[member] = a
	}
}

// A timed record has a time and a position that never go back within its instance.
type timed struct {
	ranked
	at       time.Time
	position int64
}

// interleave orders the sorted records of several instances by time, and keeps the order within each instance. A perform
// is no earlier than any record that arrived before it.
func interleave(instances []*Instance, byArrival []*Record) (all []timed) {
	var latest time.Time
	performed := map[*Record]time.Time{}
	for _, r := range byArrival {
		if r.At().After(latest) {
			latest = r.At()
		}
		if r.Performed {
			performed[r] = latest
		}
	}
	all = make([]timed, 0, len(byArrival))
	for _, in := range instances {
		var t timed
		for _, t.ranked = range in.records.all {
			if t.Seq == nil && t.untimed() { // otherwise the order of delivery must not matter
				t.position = max(t.position, t.Position)
			}
			if at := cmp.Or(performed[t.Record], t.At()); at.After(t.at) {
				t.at = at
			}
			all = append(all, t)
		}
	}
	slices.SortStableFunc(all, func(a, b timed) int {
		return cmp.Or(a.at.Compare(b.at), cmp.Compare(a.position, b.position), cmp.Compare(a.Instance, b.Instance))
	})
	return all
}
