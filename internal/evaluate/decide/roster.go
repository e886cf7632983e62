package decide

import (
	"cmp"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/internal/input/spelling"
)

// A Roster has a value for each of some people. It is sorted by the hash of each id's spelling, so that ids which
// may be one person lie together. Make one with [NewRoster].
type Roster[V any] []Listed[V]

// Listed is one person on a roster.
type Listed[V any] struct {
	hash    uint32
	Subject string
	Value   V
}

// NewRoster sorts a list of distinct people in place.
func NewRoster[V any](people []Listed[V]) Roster[V] {
	for i := range people {
		people[i].hash = spelling.Hash(people[i].Subject)
	}
	slices.SortFunc(people, func(a, b Listed[V]) int {
		return cmp.Or(cmp.Compare(a.hash, b.hash), strings.Compare(a.Subject, b.Subject))
	})
	return people
}

// find returns a subject's place on the roster, or nil. Alike is set if the roster has another id that may be spelt
// like the subject's. Whether the two are one person depends on the directory, so only the engine can tell.
func (r Roster[V]) find(subject string, hash uint32) (found *Listed[V], alike bool) {
	low := 0
	for high := len(r); low < high; {
		if middle := (low + high) / 2; r[middle].hash < hash {
			low = middle + 1
		} else {
			high = middle
		}
	}
	for i := low; i < len(r) && r[i].hash == hash; i++ {
		if r[i].Subject == subject {
			found = &r[i]
		} else {
			alike = true
		}
	}
	return found, alike
}

// HasAlike reports whether two ids on the roster may be spelt alike.
func (r Roster[V]) HasAlike() bool {
	for i := 1; i < len(r); i++ {
		if r[i].hash == r[i-1].hash {
			return true
		}
	}
	return false
}

// A Crowd is the many people with a past in the tasks that a task's duties name. It is an entry of its own, which
// the entries of sibling tasks share, so that their size does not grow with the number of people.
type Crowd struct {
	// Groups has the ids of those whom the duties cannot tell apart.
	Groups [][]string
	roster Roster[int]
}

// NewCrowd returns the crowd of some groups, none of them empty.
func NewCrowd(groups [][]string) *Crowd {
	var people []Listed[int]
	for group, ids := range groups {
		for _, id := range ids {
			people = append(people, Listed[int]{Subject: id, Value: group})
		}
	}
	return &Crowd{groups, NewRoster(people)}
}
