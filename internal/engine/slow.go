package engine

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/forecheck/forecheck/internal/evaluate"
)

const (
	// slowFor is how long an instance counts as slow after a rule has run into its time limit there.
	slowFor = time.Minute
	// retrySlowAfter is when pre-evaluation tries such an instance again, if searches still come across it.
	retrySlowAfter = 15 * time.Second
	maxSlow        = 10_000
)

// slowInstances are those in which a rule has lately run into its time limit. Checks and performs still evaluate
// them. Searches do not, since everybody's worklist would wait for each of their tasks.
type slowInstances struct {
	// retry is the backlog of the instances whose rules are evaluated ahead.
	retry *backlog

	mu    sync.Mutex
	since map[string]time.Time
}

// note takes the outcome of evaluating rules in an instance.
func (s *slowInstances) note(id string, err error) {
	if id == "" || !errors.Is(err, evaluate.ErrTooSlow) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.since == nil || len(s.since) >= maxSlow {
		s.since = map[string]time.Time{}
	}
	s.since[id] = time.Now()
}

func (s *slowInstances) forget(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.since, id)
}

// age returns how long ago a rule was too slow in an instance, and whether the instance still counts as slow.
func (s *slowInstances) age(id string) (_ time.Duration, slow bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	since, found := s.since[id]
	return time.Since(since), found && time.Since(since) < slowFor
}

type searchingKey struct{}

// Searching returns a context for the checks of a search or a list. In a slow instance, one that needs OPA fails at once.
func Searching(ctx context.Context) context.Context {
	return context.WithValue(ctx, searchingKey{}, true)
}

// skipsSlow reports whether OPA must not run for a search in an instance.
func (d *Deployment) skipsSlow(ctx context.Context, id string) bool {
	if ctx.Value(searchingKey{}) == nil {
		return false
	}
	age, slow := d.slow.age(id)
	if slow && age > retrySlowAfter {
		d.slow.retry.add(id)
	}
	return slow
}
