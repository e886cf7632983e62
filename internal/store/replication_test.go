package store_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestNothingIsShownBeforeTheStandbyHasIt(t *testing.T) {
	primary := testenv.StartPostgres(t)
	standby := primary.StartStandby(t)
	database := primary.Database(t)
	primary.Set(t, "synchronous_commit", "local")
	one := &fixture{backend: backends[1], t: t, location: database}
	other := *one
	other.location = testenv.Pooled(t, database, 3)
	for _, f := range []*fixture{one, &other} {
		f.open()
		defer f.close()
	}
	var position int64
	for name, endWait := range map[string]func(giveUp context.CancelFunc){
		"a timeout":      func(giveUp context.CancelFunc) { giveUp() },
		"a cancellation": func(context.CancelFunc) { primary.EndWaits(t, "pg_cancel_backend") },
		"a lost session": func(context.CancelFunc) { primary.EndWaits(t, "pg_terminate_backend") },
	} {
		position++
		for _, tenant := range []string{"", "acme"} {
			logs := []*fixture{one.beside(tenant), other.beside(tenant)}
			if tenant != "" { // so that a commit goes through the pooler too
				slices.Reverse(logs)
			}
			// cutShort runs a call until it waits for the standby, and then ends that wait. The call must fail.
			cutShort := func(what string, call func(context.Context) error) {
				ctx, giveUp := context.WithCancel(t.Context())
				defer giveUp()
				result := make(chan error, 1)
				go func() { result <- call(ctx) }()
				testenv.Eventually(t, func() error {
					if len(result) > 0 {
						t.Fatalf("after %s, %s does not wait for the standby: %v", name, what, <-result)
					}
					return primary.Waiting()
				})
				endWait(giveUp)
				if err := <-result; err == nil {
					t.Errorf("after %s, %s succeeds", name, what)
				}
				testenv.Eventually(t, primary.NobodyWaiting)
			}
			logs[0].expect(position - 1)
			standby.Cut(true)
			cutShort("the commit", func(ctx context.Context) error {
				return appendTo(ctx, logs[0].SQL, func(head *store.Head) (store.Batch, error) {
					return store.Batch{Changes: []store.Change{{Position: head.Position + 1, Subject: &store.Subject{ID: "ann"}}}}, nil
				})
			})
			for _, log := range logs {
				cutShort("reading the head", func(ctx context.Context) error {
					_, err := log.Head(ctx)
					return err
				})
				cutShort("a retry that has nothing to write", func(ctx context.Context) error {
					return appendTo(ctx, log.SQL, func(*store.Head) (store.Batch, error) { return store.Batch{}, nil })
				})
			}
			standby.Cut(false)
			for _, log := range logs {
				log.expect(position)
			}
		}
	}

	standby.Cut(true) // what is known to be replicated can still be read
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	_, err := one.Head(ctx)
	must(t, err)
}
