// Package analyze looks ahead. It tells whether a process or a running instance is finishable: whether some way to its
// end can be staffed from the directory with every duty kept.
//
// It follows each way through the control flow (way.go). For each task on it, it asks the decision function who may hold
// that task, given what has been done (pool.go). What the constraints say of the tasks to come among themselves becomes a
// problem for the package staffing (problem.go).
package analyze

import (
	"sync"

	"github.com/tidwall/btree"

	"github.com/forecheck/forecheck/internal/analyze/staffing"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/project/flow"
	"github.com/forecheck/forecheck/workflow"
)

// ErrUnknown says that a search has ended before it had an answer.
var ErrUnknown = staffing.ErrUnknown

// A World is a deployed project and its directory at one moment. It is safe for concurrent use.
type World struct {
	Rules      *evaluate.Rules
	Library    *evaluate.Library
	Conditions *evaluate.Conditions
	Staff      *Staff
	// Definition returns the one under which a process would be started now, or nil.
	Definition func(process string) *workflow.Definition
	Catalog    workflow.Catalog
	// Flow returns a definition's, and whether that comes from a model.
	Flow func(*workflow.Definition) (_ *flow.Flow, modelled bool)
}

// A Staff is the directory at one moment.
type Staff struct {
	byID *btree.Map[string, *decide.Subject]

	once sync.Once
	// all and byRole are sorted by id, and have only those who are listed.
	all    []*decide.Subject
	byRole map[string][]*decide.Subject

	mu sync.Mutex
	// byValue has, for each property that was asked for, the people by its [decide.ValueKey].
	byValue map[string]map[string][]*decide.Subject
}

// NewStaff takes some entries, which nobody may change afterwards.
func NewStaff(byID *btree.Map[string, *decide.Subject]) *Staff {
	return &Staff{byID: byID, byValue: map[string]map[string][]*decide.Subject{}}
}

func (s *Staff) entry(id string) *decide.Subject {
	entry, _ := s.byID.Get(id)
	return entry
}

// person is entry, and makes one up for a user whom the directory lacks.
func (s *Staff) person(id string) *decide.Subject {
	if entry := s.entry(id); entry != nil {
		return entry
	}
	return &decide.Subject{ID: id}
}

func (s *Staff) index() {
	s.byRole = map[string][]*decide.Subject{}
	s.byID.Scan(func(_ string, entry *decide.Subject) bool {
		if entry.IsListed() {
			s.all = append(s.all, entry)
		}
		for _, role := range entry.Roles {
			s.byRole[role] = append(s.byRole[role], entry)
		}
		return true
	})
}

func (s *Staff) everyone() []*decide.Subject {
	s.once.Do(s.index)
	return s.all
}

func (s *Staff) holders(role string) []*decide.Subject {
	s.once.Do(s.index)
	return s.byRole[role]
}
