package engine

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/tidwall/btree"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// Worklists index the active tasks by who might do them, and the live instances by process. Each list is sorted by
// instance and task id, so a page of a search visits only what it may hold.
type Worklists map[listing]*btree.BTreeG[listed]

// A listing names one list. A claimed task is on its owner's. An open one is on the lists of the users
// and roles that its event named, or else on the one list of its definition, however many candidates that has.
// One that names very many users is on the list that is everyone's. The list of a process has instances, each with an empty task.
type listing struct {
	owner, user, role, process string
	definition                 *workflow.TaskDefinition
	everyone                   bool
}

// maxListedUsers bounds the lists that one task is on.
const maxListedUsers = 2048

type listed struct {
	in   *Instance
	task *workflow.Task
}

var noTask = &workflow.Task{}

func (a listed) compare(b listed) int {
	if a.in != b.in {
		if order := cmp.Compare(a.in.ID(), b.in.ID()); order != 0 {
			return order
		}
	}
	return cmp.Compare(a.task.ID, b.task.ID)
}

func (a listed) less(b listed) bool { return a.compare(b) < 0 }

func listingsOf(task *workflow.Task, yield func(listing)) {
	switch {
	case task == nil || task.Definition == nil:
	case task.Status == workflow.Claimed:
		yield(listing{owner: task.Performer})
	case task.Candidates == &task.Definition.Candidates:
		yield(listing{definition: task.Definition})
	case len(task.Candidates.Users)+len(task.Candidates.Roles) > maxListedUsers:
		yield(listing{everyone: true})
	default:
		for _, user := range task.Candidates.Users {
			yield(listing{user: user})
		}
		for _, role := range task.Candidates.Roles {
			yield(listing{role: role})
		}
	}
}

// add lists an instance that has come into memory.
func (w Worklists) add(in *Instance) {
	w.update(in, nil)
	for _, task := range in.Active() {
		w.update(in, []workflow.TaskChange{{After: task}})
	}
}

func (w Worklists) update(in *Instance, changes []workflow.TaskChange) {
	for _, change := range changes {
		listingsOf(change.Before, func(l listing) { w.remove(l, listed{in, change.Before}) })
		listingsOf(change.After, func(l listing) { w.put(l, listed{in, change.After}) })
	}
	if in.listedBy != nil && (!in.Live() || in.listedBy != in.Start()) {
		w.remove(listing{process: in.listedBy.Process}, listed{in, noTask})
		in.listedBy = nil
	}
	if in.listedBy == nil && in.Live() {
		in.listedBy = in.Start()
		w.put(listing{process: in.listedBy.Process}, listed{in, noTask})
	}
}

func (w Worklists) put(l listing, item listed) {
	list := w[l]
	if list == nil {
		list = btree.NewBTreeGOptions(listed.less, btree.Options{NoLocks: true})
		w[l] = list
	}
	list.Load(item) // quick for an item that sorts last, and right for any
}

func (w Worklists) remove(l listing, item listed) {
	list := w[l]
	if list == nil {
		return
	}
	list.Delete(item)
	if list.Len() == 0 {
		delete(w, l)
	}
}

// Owned yields the tasks that a subject has claimed.
func (w Worklists) Owned(subject string) iter.Seq2[*workflow.Task, *Instance] {
	return func(yield func(*workflow.Task, *Instance) bool) {
		if list := w[listing{owner: subject}]; list != nil {
			list.Scan(func(item listed) bool { return yield(item.task, item.in) })
		}
	}
}

// Worklist yields, in order, the tasks after a given one that a subject has claimed, or someone whom it stands in for.
// With open set, it adds the unclaimed ones that one of them may be a candidate for.
func (s *State) Worklist(subject string, standing decide.Standing, now time.Time, open bool, instance, task string) iter.Seq2[*workflow.Task, *Instance] {
	listings := s.listingsFor(subject, standing, open)
	for _, id := range standing.Principals("", now) {
		listings = append(listings, s.listingsFor(id, decide.RecipientStanding(s.Deployment.Memory.Subject(id)), open)...)
	}
	return s.Worklists.merged(listings, listed{newInstance(instance), &workflow.Task{ID: task}})
}

func (s *State) listingsFor(subject string, standing decide.Standing, open bool) []listing {
	listings := []listing{{owner: subject}}
	if !open {
		return listings
	}
	listings = append(listings, listing{user: subject}, listing{everyone: true})
	for _, role := range standing.Roles() {
		listings = append(listings, listing{role: role})
	}
	for task := range s.Deployment.catalog.tasks {
		if _, named := slices.BinarySearch(task.Candidates.Users, subject); named || standing.HoldsAny(task.Candidates.Roles) {
			listings = append(listings, listing{definition: task})
		}
	}
	return listings
}

// Running yields, in order, the live instances whose ids come after one. With no process named, it takes those of all.
func (s *State) Running(process, after string) iter.Seq[*Instance] {
	var listings []listing
	for name := range s.Deployment.catalog.versions {
		if process == "" || name == process {
			listings = append(listings, listing{process: name})
		}
	}
	return func(yield func(*Instance) bool) {
		for _, in := range s.Worklists.merged(listings, listed{newInstance(after), noTask}) {
			if !yield(in) {
				return
			}
		}
	}
}

// merged yields what comes after an item on any of some lists, in order and once each.
func (w Worklists) merged(listings []listing, after listed) iter.Seq2[*workflow.Task, *Instance] {
	type cursor = *btree.IterG[listed]
	return func(yield func(*workflow.Task, *Instance) bool) {
		var cursors []cursor // sorted, with the one at the lowest item last
		push := func(c cursor) {
			at, _ := slices.BinarySearchFunc(cursors, c, func(a, b cursor) int { return b.Item().compare(a.Item()) })
			cursors = slices.Insert(cursors, at, c)
		}
		for _, l := range listings {
			if w[l] == nil {
				continue
			}
			if c := new(w[l].Iter()); c.Seek(after) {
				push(c)
			}
		}
		for last := after; len(cursors) > 0; {
			c := cursors[len(cursors)-1]
			cursors = cursors[:len(cursors)-1]
			item := c.Item()
			if last.less(item) && !yield(item.task, item.in) {
				return
			}
			last = item
			if c.Next() {
				push(c)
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

// SubjectsAfter yields, in order, the directory's ids that come after one.
func (s *State) SubjectsAfter(after string) iter.Seq[string] {
	return func(yield func(string) bool) {
		s.Deployment.people.Ascend(after, func(id string, _ *decide.Subject) bool { return id == after || yield(id) })
	}
}
