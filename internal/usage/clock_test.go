package usage

import (
	"context"
	"errors"
	"testing"
	"time"
)

func TestASuspensionCountsTowardTheTermOfAUse(t *testing.T) {
	k := &Keeper{Renew: func(context.Context, []string) ([]string, error) { return nil, errors.New("unreachable") }}
	hold := func(id string, term time.Duration) context.Context {
		ctx, lapse := context.WithCancelCause(t.Context())
		t.Cleanup(k.Hold(id, time.Now(), term, lapse))
		return ctx
	}
	short, long := hold("short", time.Hour), hold("long", 24*time.Hour)
	k.suspended.Add(int64(time.Hour))
	select {
	case <-short.Done():
	case <-time.After(time.Minute):
	}
	if cause := context.Cause(short); !errors.Is(cause, ErrLapsed) {
		t.Errorf("a use whose term has passed ends with %v", cause)
	}
	if cause := context.Cause(long); cause != nil {
		t.Errorf("a use whose term goes on ends with %v", cause)
	}
	if cause := context.Cause(hold("granted late", time.Hour)); !errors.Is(cause, ErrLapsed) {
		t.Errorf("a use that was asked for before the suspension ends with %v", cause)
	}
}
