package evaluate

import (
	"context"
	"fmt"
	"runtime"
)

// Turns bound how many evaluations compute at once, and so one tenant's share of the processors.
type Turns chan struct{}

// NewTurns allows half of the processors, and at least two so that one slow request does not hold up the next.
func NewTurns() Turns { return make(Turns, max(2, runtime.GOMAXPROCS(0)/2)) }

type (
	turnsKey struct{}
	turnKey  struct{}
)

// Taking returns a context in which rules wait for a turn. The wait counts toward their time.
func (t Turns) Taking(ctx context.Context) context.Context {
	return context.WithValue(ctx, turnsKey{}, t)
}

// A turn belongs to the goroutine of one evaluation. Without turns, it does nothing.
type turn struct {
	turns Turns
	held  bool
}

func (t *turn) take(ctx context.Context) error {
	if t.turns != nil {
		select {
		case t.turns <- struct{}{}:
			t.held = true
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}

func (t *turn) give() {
	if t.held {
		t.held = false
		<-t.turns
	}
}

// InTime gives an evaluation [RuleTimeout]. It returns when its context ends, even if OPA does not: most built-ins never look at the context. An
// evaluation that is left behind keeps its turn until it is through, which bounds how many there can be.
func InTime[T any](ctx context.Context, evaluate func(context.Context) (T, error)) (none T, _ error) {
	ctx, cancel := context.WithTimeoutCause(ctx, RuleTimeout, ErrTooSlow)
	defer cancel()
	mine := &turn{}
	mine.turns, _ = ctx.Value(turnsKey{}).(Turns)
	if err := mine.take(ctx); err != nil {
		mine.give()
		return none, err
	}
	var result T
	var err error
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer mine.give()
		defer func() {
			if fault := recover(); fault != nil {
				err = fmt.Errorf("it crashed: %v", fault)
			}
		}()
		result, err = evaluate(context.WithValue(ctx, turnKey{}, mine))
	}()
	select {
	case <-done:
	case <-ctx.Done():
	}
	switch {
	case ctx.Err() != nil: // a cancelled http.send can look like a result
		return none, context.Cause(ctx)
	case err != nil:
		return none, fmt.Errorf("a project rule failed: %w", err)
	}
	return result, nil
}

// outOfTurn lets others compute while an evaluation waits for something.
func outOfTurn(ctx context.Context, wait func()) error {
	mine, ok := ctx.Value(turnKey{}).(*turn)
	if !ok {
		mine = &turn{}
	}
	mine.give()
	wait()
	return mine.take(ctx)
}
