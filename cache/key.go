package cache

import (
	"strconv"

	"github.com/forecheck/forecheck/access"
)

// Kind is the kind of resource that an entry decides about.
type Kind byte

// The kinds of entry.
const (
	Definition Kind = 'd' // ID is the process name, and there is no instance
	Process    Kind = 'p'
	Task       Kind = 't' // ID is the task id
	Objects    Kind = 'o' // every business object, as seen from one instance
	History    Kind = 'h' // ID is the name of an event set, and Instance the key of one of its groups
	Crowd      Kind = 'c' // the people whom the entries of many sibling tasks tell apart
)

// A Key names an entry.
type Key struct {
	Instance string `json:"instance,omitempty"`
	ID       string `json:"id,omitempty"`
	Kind     Kind   `json:"kind"`
}

// KeyOf returns the key of the entry that decides about a resource.
func KeyOf(r *access.Resource) Key {
	switch r.Type {
	case access.Task:
		return Key{Kind: Task, Instance: r.Instance, ID: r.ID}
	case access.Process:
		return Key{Kind: Process, Instance: r.ID}
	case access.Definition:
		return Key{Kind: Definition, ID: r.ID}
	}
	return Key{Kind: Objects, Instance: r.Instance}
}

// String encodes the key. The length in front of the instance keeps keys apart, whatever the ids contain.
func (k Key) String() string {
	return string(k.Kind) + strconv.Itoa(len(k.Instance)) + ":" + k.Instance + k.ID
}
