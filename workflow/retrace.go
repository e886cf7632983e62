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

// Walk is [Retrace] with no Variables in its steps, which saves a copy of all variables for each update.
func Walk(catalog Catalog, records []*Record, visit func(Step)) (all []*Instance) {
	families, byID := map[*Instance]*[]*Instance{}, map[string]*Instance{}
	instance := func(id string) *Instance {
		if byID[id] == nil {
			in := NewInstance(id)
			byID[id], families[in], all = in, &[]*Instance{in}, append(all, in)
		}
		return byID[id]
	}
	for _, r := range slices.SortedStableFunc(slices.Values(records), byArrival) {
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
	for _, r := range interleave(all) {
		in = byID[r.Instance]
		change.forget()
		in.apply(r.ranked, catalog, &change)
	}
	return all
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

// interleave orders the records of several instances by time, and keeps the order within each instance.
func interleave(instances []*Instance) (all []timed) {
	for _, in := range instances {
		in.records.sort()
		var t timed
		for _, t.ranked = range in.records.all {
			if t.Seq == nil && t.untimed() { // otherwise the order of delivery must not matter
				t.position = max(t.position, t.Position)
			}
			if t.At().After(t.at) {
				t.at = t.At()
			}
			all = append(all, t)
		}
	}
	slices.SortStableFunc(all, func(a, b timed) int {
		return cmp.Or(a.at.Compare(b.at), cmp.Compare(a.position, b.position), cmp.Compare(a.Instance, b.Instance))
	})
	return all
}
