// Package wake lets one goroutine tell another that there is work.
package wake

// A Signal wakes a goroutine once, however often it is raised meanwhile.
type Signal chan struct{}

// New returns a signal that is not raised.
func New() Signal { return make(Signal, 1) }

// Raise never blocks.
func (s Signal) Raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
