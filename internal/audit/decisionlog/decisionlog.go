// Package decisionlog keeps a log of decisions, and of where what happened differs from the policy.
//
// Unlike the log of changes, it never blocks: a record that cannot be written in time is dropped and counted.
package decisionlog

import (
	"context"
	"time"
)

// A Level says which decisions are logged. Findings are logged at every level but Off.
type Level int

// The levels.
const (
	Off Level = iota
	Denies
	All
)

func (l Level) String() string { return [...]string{"off", "denies", "all"}[l] }

// Options are the operator's. With the zero value there is no log.
type Options struct {
	Level Level
	// MaxAge and MaxCount bound what is kept of each class. Zero is no bound.
	MaxAge   time.Duration
	MaxCount int
	// Budget is the share of the time that writing and deleting may take. It defaults to a twentieth.
	Budget float64
	// Scheduler is shared with other logs on the same store. It may be nil.
	Scheduler *Scheduler
	Masks     Masks
}

// A Class is an outcome or a kind of finding. Each has a queue and a retention of its own, so that a flood of one
// pushes out no other, and the lower ones are written first. The values are part of the store's format.
type Class int

// The classes.
const (
	Event Class = iota
	Enforcement
	Indeterminate
	Deny
	NotApplicable
	Overruled
	Permit
	classes
)

var classNames = [classes]string{"event", "enforcement", "indeterminate", "deny", "not_applicable", "overruled", "permit"}

func (c Class) String() string { return classNames[c] }

// The classes of the decision log, and those of the transparency report.
var (
	Decisions = []Class{Permit, Deny, NotApplicable, Indeterminate}
	Findings  = []Class{Event, Enforcement, Overruled}
)

// Keys are what a record is found by. In a query, an empty one matches all.
type Keys struct {
	Transaction, Instance, Resource, Subject, Policy, Owner, Action, ResourceType string
}

// A Place is where a row is in the order of the log.
type Place struct {
	Micros int64
	ID     int64 // given by the store
}

// A Row is a record as a store holds it: masked, bounded and encoded.
type Row struct {
	Place
	Class Class
	Keys  Keys
	Body  []byte
}

// A Store holds the rows of one tenant.
type Store interface {
	AddDecisions(ctx context.Context, rows []Row) error
	// FindDecisions returns the places and bodies of a class's rows from a time until before a place, newest first.
	FindDecisions(ctx context.Context, class Class, keys Keys, fromMicros int64, before Place, limit int) ([]Row, error)
	// NthDecision returns the place of the row that has n newer ones in its class, or the zero place.
	NthDecision(ctx context.Context, class Class, n int) (Place, error)
	// DeleteDecisions deletes at most limit of a class's oldest rows up to a place, and says how many.
	DeleteDecisions(ctx context.Context, class Class, upTo Place, limit int) (int, error)
}
