package engine

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

const (
	// slowFor is how long an instance counts as slow after a rule has run into its time limit there.
	slowFor = time.Minute
	// retrySlowAfter is when pre-evaluation tries such an instance again, if searches still come across it.
	retrySlowAfter = 15 * time.Second
	maxSlow        = 10_000
)

// slowInstances are those in which the rules for an action have lately run into their time limit. Checks and performs
// still evaluate them. Searches do not, since everybody's worklist would wait for each of their tasks.
type slowInstances struct {
	// retry is the backlog of the instances whose rules are evaluated ahead.
	retry *backlog

	mu    sync.Mutex
	since map[slowKey]time.Time
}

type slowKey struct{ instance, action string }

// note takes a request that was too slow. One with values of its caller's own says nothing about anybody else's.
func (s *slowInstances) note(instance string, r *access.Request) {
	if instance == "" || len(r.Context)+len(r.Subject.Properties)+len(r.Action.Properties)+len(r.Resource.Properties) > 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.since == nil || len(s.since) >= maxSlow {
		s.since = map[slowKey]time.Time{}
	}
	s.since[slowKey{instance, r.Action.Name}] = time.Now()
}

func (s *slowInstances) forget(instance, action string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.since, slowKey{instance, action})
}

// skips reports whether OPA must not run for an action in an instance.
func (s *slowInstances) skips(ctx context.Context, instance, action string) bool {
	if searching, _ := ctx.Value(searchingKey{}).(bool); !searching {
		return false
	}
	s.mu.Lock()
	since, found := s.since[slowKey{instance, action}]
	s.mu.Unlock()
	slow := found && time.Since(since) < slowFor
	if slow && time.Since(since) > retrySlowAfter {
		s.retry.add(instance)
	}
	return slow
}

// guard runs an evaluation for a request in an instance, and notes if it is too slow. For a search in a slow instance,
// OPA does not run.
func (s *slowInstances) guard(ctx context.Context, instance string, r *access.Request, run func(context.Context) error) error {
	skips := s.skips(ctx, instance, r.Action.Name)
	if skips {
		ctx = evaluate.WithoutOPA(ctx)
	}
	err := run(ctx)
	if skips && errors.Is(err, decide.ErrMiss) {
		return evaluate.ErrTooSlow
	}
	if errors.Is(err, evaluate.ErrTooSlow) {
		s.note(instance, r)
	}
	return err
}

type searchingKey struct{}

// Searching returns a context for the checks of a search or a list. In a slow instance, one that needs OPA fails at once.
func Searching(ctx context.Context) context.Context {
	return context.WithValue(ctx, searchingKey{}, true)
}

// notSearching undoes Searching, for a question whose failure could lead to a permit.
func notSearching(ctx context.Context) context.Context {
	return context.WithValue(ctx, searchingKey{}, false)
}
