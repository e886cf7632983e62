package faults

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

const (
	limit, amount = 1000, 30
	limitHistory  = "sets: {paid: {of: {action: pay}, by: [resource], window: 30d, sum: amount}}"
	limitRules    = "package policy\nallow if input.history.paid.sum + input.action.properties.amount <= 1000"
)

func payment(account string, amount int64) access.Request {
	return access.Request{
		Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "pay", Properties: access.Properties{"amount": amount}},
		Resource: access.Resource{Type: "account", ID: account},
	}
}

func TestRacingPerformsKeepALimitWhileAServerIsKilled(t *testing.T) {
	files := map[string]string{"processes/purchase.yaml": process, "history.yaml": limitHistory, "policies/limit.rego": limitRules}
	w := startWorld(t, testenv.Build(t, "cmd/forecheck"), testenv.Database(t), testenv.StartRedis(t).URL, files)
	for i, doomed := range w.servers {
		account := fmt.Sprint("account-", i)
		var paid atomic.Int64 // what has been acknowledged
		pay := func(server int) bool {
			id := fmt.Sprint(w.ids.Add(1))
			decision, err := w.servers[server].client.Perform(t.Context(), id, payment(account, amount))
			for ; err != nil && t.Context().Err() == nil; time.Sleep(20 * time.Millisecond) {
				decision, err = w.servers[server].client.Perform(t.Context(), id, payment(account, amount))
			}
			if !decision.Permit {
				return false
			}
			sum := paid.Add(amount)
			for _, a := range w.applications { // only a reading that lacks a payment leaves room for this
				if answer, err := a.check(payment(account, limit-sum+1)); err == nil && answer.Permit {
					t.Errorf("the %s application has missed some of %d: %+v", a.kind, sum, answer)
				}
			}
			return sum <= limit
		}
		pay(0)
		for _, a := range w.applications[:2] {
			a.awaitCaching(payment(account, 1))
		}
		var race sync.WaitGroup
		var killing sync.Once
		for racer := range 6 {
			race.Go(func() {
				for pay(racer % 2) {
					if paid.Load() > limit/3 {
						killing.Do(doomed.Kill)
					}
				}
			})
		}
		race.Wait()
		if paid.Load() != limit/amount*amount {
			t.Fatalf("%d is paid, in parts of %d, under a limit of %d", paid.Load(), amount, limit)
		}
		doomed.Start()
		for rest, want := range map[int64]bool{limit % amount: true, limit%amount + 1: false} {
			testenv.Eventually(t, func() error {
				decision, err := doomed.client.Check(t.Context(), payment(account, rest))
				if err == nil && decision.Permit != want {
					t.Errorf("after the restart, permit is %t for %d", decision.Permit, rest)
				}
				return err
			})
		}
	}
}
