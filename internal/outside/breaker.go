package outside

import (
	"errors"
	"fmt"
	"time"

	"github.com/forecheck/forecheck/internal/cluster/health"
)

const pause = time.Second

// A breaker keeps callers from waiting for a service that hangs. Other failures are quick anyway.
type breaker struct {
	status  *health.Status
	failure string
	// answered is when the service last answered. retry is zero unless the service hangs.
	answered, retry time.Time
}

// admit lets one call try a service that hangs, once the pause is over.
func (b *breaker) admit(now time.Time, timeout time.Duration) error {
	if now.Before(b.retry) {
		return fmt.Errorf("%s a moment ago, and is tried again shortly", b.failure)
	}
	if !b.retry.IsZero() {
		b.retry = now.Add(timeout + pause)
	}
	return nil
}

func (b *breaker) record(began, now time.Time, err error) {
	switch dead, isDead := errors.AsType[*unreachableError](err); {
	case !isDead:
		b.failure, b.answered, b.retry = "", now, time.Time{}
		b.status.Report(nil)
	case b.answered.After(began): // it answers others, so the fault lies with this call
	default:
		b.failure, b.retry = dead.message, (time.Time{})
		if dead.timedOut {
			b.retry = now.Add(pause)
		}
		b.status.Report(err)
	}
}
