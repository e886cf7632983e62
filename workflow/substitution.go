package workflow

import (
	"slices"
	"time"
)

// A Substitution lets a deputy do with tasks what someone else may, for a period.
type Substitution struct {
	ID string `json:"id,omitempty"`
	// For is the person whom the deputy stands in for.
	For    string `json:"for"`
	Deputy string `json:"deputy"`
	// From is included, and Until is not.
	From  time.Time `json:"from"`
	Until time.Time `json:"until"`
	// Processes are those whose tasks it covers. None means all.
	Processes []string `json:"processes,omitempty"`
}

// InForce reports whether a time is within the substitution's period.
func (s *Substitution) InForce(at time.Time) bool { return !at.Before(s.From) && at.Before(s.Until) }

// Covers reports whether the substitution is in force for a process's tasks at a time.
func (s *Substitution) Covers(process string, at time.Time) bool {
	return s.InForce(at) && (len(s.Processes) == 0 || slices.Contains(s.Processes, process))
}
