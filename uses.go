package forecheck

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/wire"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/usage"
	"github.com/forecheck/forecheck/internal/usage/control"
	"github.com/forecheck/forecheck/pep"
)

// Watch decides a request, and returns a context that is cancelled when it stops being permitted, or when that can
// no longer be told. [context.Cause] says why. A deny, at first or later, is a [*pep.DeniedError]. Call done
// afterwards. With an error, the context is cancelled already.
func (e *Engine) Watch(ctx context.Context, r access.Request) (_ context.Context, done func(), _ error) {
	return e.during(ctx, r, e.core.Uses.Watch)
}

// Use is [Engine.Watch] for a use that event sets count. Deciding and starting it are one atomic step. It ends
// once the context is cancelled, and done waits for that.
func (e *Engine) Use(ctx context.Context, r access.Request) (_ context.Context, done func(), _ error) {
	return e.during(ctx, r, e.core.Uses.Start)
}

func (e *Engine) during(parent context.Context, r access.Request, begin func(context.Context, access.Request) (*control.Watch, access.Decision, error)) (context.Context, func(), error) {
	ctx, cancel := context.WithCancelCause(parent)
	asked := time.Now()
	watch, decision, err := begin(engine.Meeting(ctx, wire.Meets(e.handlers)), r)
	release := func() {}
	if watch != nil {
		context.AfterFunc(watch.Context, func() {
			cause := context.Cause(watch.Context)
			if denial, is := errors.AsType[*usage.Denial](cause); is {
				cause = &pep.DeniedError{Reasons: denial.Reasons}
			}
			cancel(cause)
		})
		if watch.Use != "" {
			release = sync.OnceFunc(e.core.Uses.Hold(watch.Use, asked, cancel))
			context.AfterFunc(ctx, release)
		}
	}
	done := func() {
		cancel(nil)
		release()
	}
	if err := pep.Require(e.handlers.Enforce(ctx, &r, decision), err); err != nil {
		cancel(err)
		done()
		return ctx, done, err
	}
	return ctx, done, nil
}
