package engine

import (
	"iter"
	"slices"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// Worklists index the active tasks by who might do them, so that a search visits only those.
type Worklists map[listing]map[*workflow.Task]*Instance

// A listing is one list of tasks. A claimed task is on its owner's. An open one is on the lists of the users
// and roles that its event named, or else on the one list of its definition, however many candidates that has.
type listing struct {
	owner, user, role string
	definition        *workflow.TaskDefinition
}

func listingsOf(task *workflow.Task, yield func(listing)) {
	switch {
	case task == nil || task.Definition == nil:
	case task.Status == workflow.Claimed:
		yield(listing{owner: task.Performer})
	case task.Candidates == &task.Definition.Candidates:
		yield(listing{definition: task.Definition})
	default:
		for _, user := range task.Candidates.Users {
			yield(listing{user: user})
		}
		for _, role := range task.Candidates.Roles {
			yield(listing{role: role})
		}
	}
}

func (w Worklists) update(in *Instance, changes []workflow.TaskChange) {
	for _, change := range changes {
		listingsOf(change.Before, func(l listing) {
			delete(w[l], change.Before)
			if len(w[l]) == 0 {
				delete(w, l)
			}
		})
		listingsOf(change.After, func(l listing) {
			if w[l] == nil {
				w[l] = map[*workflow.Task]*Instance{}
			}
			w[l][change.After] = in
		})
	}
}

// Owned yields the tasks that a subject has claimed.
func (w Worklists) Owned(subject string) iter.Seq2[*workflow.Task, *Instance] {
	return w.on(listing{owner: subject})
}

// Open yields the unclaimed tasks that the subject is a candidate for, some perhaps twice.
func (w Worklists) Open(d *Deployment, subject string, standing decide.Standing) iter.Seq2[*workflow.Task, *Instance] {
	listings := []listing{{user: subject}}
	for _, role := range standing.Roles() {
		listings = append(listings, listing{role: role})
	}
	for task := range d.catalog.tasks {
		if _, named := slices.BinarySearch(task.Candidates.Users, subject); named || standing.HoldsAny(task.Candidates.Roles) {
			listings = append(listings, listing{definition: task})
		}
	}
	return w.on(listings...)
}

func (w Worklists) on(listings ...listing) iter.Seq2[*workflow.Task, *Instance] {
	return func(yield func(*workflow.Task, *Instance) bool) {
		for _, l := range listings {
			for task, in := range w[l] {
				if !yield(task, in) {
					return
				}
			}
		}
	}
}

// Owners returns everyone who has claimed an active task.
func (w Worklists) Owners() (ids []string) {
	for l := range w {
		if l.owner != "" {
			ids = append(ids, l.owner)
		}
	}
	return ids
}
