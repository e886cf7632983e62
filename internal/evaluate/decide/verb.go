package decide

import "github.com/forecheck/forecheck/cache"

// A Verb is an action as the policy library knows it.
type Verb uint8

// The verbs. Receive is being the recipient of an assignment or a delegation. Hold is being fit for a task, whatever its
// state and the time. UseObject is any action on a business object, and Other is an action that the resource does not have.
const (
	Other Verb = iota
	Claim
	Complete
	Release
	Assign
	Delegate
	Receive
	Start
	Cancel
	Suspend
	Resume
	UseObject
	Override
	Hold
	verbs
)

func (v Verb) String() string {
	return [...]string{
		"other", "claim", "complete", "release", "assign", "delegate", "receive", "start", "cancel", "suspend", "resume", "use", "override", "hold",
	}[v]
}

// IsAction reports whether a request can ask for the verb. The others are parts of such questions.
func (v Verb) IsAction() bool { return v != Receive && v != Hold && v != Override }

// VerbsOf returns the verbs that an entry of a kind can have verdicts for.
func VerbsOf(k cache.Kind) []Verb {
	switch k {
	case cache.Task:
		return []Verb{Claim, Complete, Release, Assign, Delegate, Receive, Hold}
	case cache.Process:
		return []Verb{Cancel, Suspend, Resume}
	case cache.Definition:
		return []Verb{Start}
	}
	return []Verb{UseObject}
}

// VerbOf returns the verb for an action on a kind of resource.
func VerbOf(k cache.Kind, action string) Verb {
	if k == cache.Objects {
		return UseObject
	}
	var verb Verb
	of := cache.Task
	switch action {
	case "claim":
		verb = Claim
	case "complete":
		verb = Complete
	case "release":
		verb = Release
	case "assign":
		verb = Assign
	case "delegate":
		verb = Delegate
	case "start":
		verb, of = Start, cache.Definition
	case "cancel":
		verb, of = Cancel, cache.Process
	case "suspend":
		verb, of = Suspend, cache.Process
	case "resume":
		verb, of = Resume, cache.Process
	}
	if of != k {
		return Other
	}
	return verb
}

// A VerbSet has one bit for each verb.
type VerbSet uint16

// EveryVerb is the set of all verbs.
const EveryVerb VerbSet = 1<<verbs - 1

// With returns the set with a verb added, and with what deciding that verb needs.
func (s VerbSet) With(verb Verb) VerbSet {
	if verb == Complete || verb == Assign || verb == Delegate {
		s |= 1<<Receive | 1<<Hold
	}
	return s | 1<<verb
}
