// Package health keeps track of whether something that is tried again and again works.
package health

import (
	"log/slog"
	"sync/atomic"
)

// A Status logs only when it changes. Before the first report it neither works nor fails.
type Status struct {
	What  string
	Log   *slog.Logger
	state atomic.Int32
}

const (
	working int32 = iota + 1
	failing
)

// Works reports whether the last try succeeded.
func (s *Status) Works() bool { return s.state.Load() == working }

// Fails reports whether the last try failed.
func (s *Status) Fails() bool { return s.state.Load() == failing }

// Report takes the outcome of a try.
func (s *Status) Report(err error) (changed bool) {
	now := working
	if err != nil {
		now = failing
	}
	if s.state.Load() == now {
		return false
	}
	if before := s.state.Swap(now); err != nil {
		s.Log.Warn(s.What+" is failing", "error", err)
	} else if before == failing {
		s.Log.Info(s.What + " works again")
	}
	return true
}
