package evaluate

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func quick(context.Context) (bool, error) { return true, nil }

func TestABuiltinThatIgnoresItsContextIsLeftBehindWithItsTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, began := make(Turns, 1).Taking(t.Context()), time.Now()
		permit, err := InTime(ctx, func(context.Context) (bool, error) {
			time.Sleep(5 * time.Second)
			return true, nil
		})
		if permit || !errors.Is(err, ErrTooSlow) || time.Since(began) != RuleTimeout {
			t.Errorf("it gives %v, %v after %v", permit, err, time.Since(began))
		}
		if permit, err := InTime(make(Turns, 1).Taking(t.Context()), quick); !permit {
			t.Errorf("another tenant gets %v", err)
		}
		if permit, err := InTime(ctx, quick); permit || !errors.Is(err, ErrTooSlow) {
			t.Errorf("beside it, another gives %v, %v", permit, err)
		}
		if permit, err := InTime(ctx, quick); !permit || time.Since(began) != 5*time.Second {
			t.Errorf("once it is through, another gives %v after %v", err, time.Since(began))
		}
	})
}

func TestWaitingForAServiceTakesNoTurn(t *testing.T) {
	ctx := make(Turns, 1).Taking(t.Context())
	permit, err := InTime(ctx, func(own context.Context) (permit bool, err error) {
		failure := outOfTurn(own, func() { permit, err = InTime(ctx, quick) })
		return permit, errors.Join(err, failure)
	})
	if !permit || err != nil {
		t.Errorf("it gives %v, %v", permit, err)
	}
}

func TestACrashDeniesAndGivesItsTurnBack(t *testing.T) {
	turns := make(Turns, 1)
	permit, err := InTime(turns.Taking(t.Context()), func(context.Context) (bool, error) { panic("boom") })
	if permit || err == nil || !strings.Contains(err.Error(), "boom") || len(turns) != 0 {
		t.Errorf("it gives %v, %v, with %d turns taken", permit, err, len(turns))
	}
}
