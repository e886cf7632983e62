package workflow

// A Deed is a record that makes a subject the performer of a task, with the state just before it.
type Deed struct {
	Family   Family
	Instance *Instance
	Task     *Task
	Subject  string
	Record   *Record
}

// Retrace folds the family's records again, from the beginning and on copies, and shows each deed to visit.
// Records of different instances are taken in order of time. A deed is good only during the call.
func (f Family) Retrace(catalog Catalog, visit func(Deed)) {
	copies, next := make(Family, len(f)), make([]int, len(f))
	for i, member := range f {
		copies[i] = &Instance{ID: member.ID}
	}
	witness := func(in *Instance, task *Task, subject string, r *Record) {
		visit(Deed{copies, in, task, subject, r})
	}
	for {
		var earliest *Record
		from := 0
		for i, member := range f {
			if steps := member.history.steps; next[i] < len(steps) && (earliest == nil || steps[next[i]].At().Before(earliest.At())) {
				earliest, from = steps[next[i]].Record, i
			}
		}
		if earliest == nil {
			return
		}
		next[from]++
		copies[from].apply(earliest, catalog, &Change{witness: witness})
	}
}
