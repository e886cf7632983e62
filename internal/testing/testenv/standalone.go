package testenv

import (
	"log"
	"os"
	"slices"
)

// Standalone stands in for a test in a program. Its user calls End.
type Standalone struct{ cleanups []func() }

// Helper does nothing.
func (*Standalone) Helper() {}

// Cleanup leaves something for End to do.
func (s *Standalone) Cleanup(f func()) { s.cleanups = append(s.cleanups, f) }

// Skip is Fatal: a program has nothing else to go on with.
func (s *Standalone) Skip(args ...any) { s.Fatal(args...) }

// Fatal cleans up and ends the program.
func (s *Standalone) Fatal(args ...any) {
	log.Print(args...)
	s.End()
	os.Exit(1)
}

// End stops all that was started.
func (s *Standalone) End() {
	cleanups := s.cleanups
	s.cleanups = nil
	for _, cleanup := range slices.Backward(cleanups) {
		cleanup()
	}
}
