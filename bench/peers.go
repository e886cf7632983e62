package main

import (
	_ "embed"
	"sync"

	"github.com/casbin/casbin/v2"
	"github.com/casbin/casbin/v2/model"
	"github.com/cedar-policy/cedar-go"

	"github.com/forecheck/forecheck/access"
)

var (
	//go:embed peers/purchase.cedar
	cedarPolicy []byte
	//go:embed peers/purchase.conf
	casbinModel string
)

// A decider decides the request with a number, from the state of awaitingApproval.
type decider func(at int) bool

// bareMap has two keys for each request, as Forecheck has two entries.
func bareMap(order []int, requests []access.Request) decider {
	type key struct{ subject, action, resource, instance string }
	var mu sync.RWMutex
	decisions := map[key]bool{}
	for _, i := range order {
		r := claim(i)
		decisions[key{r.Subject.ID, "claim", r.Resource.ID, r.Resource.Instance}] = r.Subject.ID != clerk(i)
		decisions[key{r.Subject.ID, "cancel", r.Resource.Instance, r.Resource.Instance}] = false
	}
	return func(at int) bool {
		r := &requests[at]
		mu.RLock()
		defer mu.RUnlock()
		return decisions[key{r.Subject.ID, r.Action.Name, r.Resource.ID, r.Resource.Instance}]
	}
}

func (r *run) casbin(order []int, requests []access.Request) decider {
	m := must(model.NewModelFromString(casbinModel))
	enforcer := must(casbin.NewCachedEnforcer(m))
	lines := [][]string{{"clerk", "*", "claim", "allow"}}
	for _, i := range order {
		lines = append(lines, []string{clerk(i), instance(i), "claim", "deny"})
	}
	must(enforcer.AddPolicies(lines))
	for i := range clerks {
		must(enforcer.AddGroupingPolicy(clerk(i), "clerk"))
	}
	return func(at int) bool {
		return must(enforcer.Enforce(requests[at].Subject.ID, requests[at].Resource.Instance, requests[at].Action.Name))
	}
}

func (r *run) cedar(order []int, requests []access.Request) decider {
	policies := must(cedar.NewPolicySetFromBytes("purchase.cedar", cedarPolicy))
	entities, asked := cedar.EntityMap{}, make([]cedar.Request, len(order))
	user := func(id string) cedar.EntityUID { return cedar.NewEntityUID("User", cedar.String(id)) }
	for i := range clerks {
		entities[user(clerk(i))] = cedar.Entity{UID: user(clerk(i)), Parents: cedar.NewEntityUIDSet(cedar.NewEntityUID("Role", "clerk"))}
	}
	for at, i := range order {
		task := cedar.NewEntityUID("Task", cedar.String(instance(i)))
		entities[task] = cedar.Entity{UID: task, Attributes: cedar.NewRecord(cedar.RecordMap{
			"running": cedar.True, "open": cedar.True, "requesters": cedar.NewSet(user(clerk(i))), "approvers": cedar.NewSet(),
		})}
		asked[at] = cedar.Request{Principal: user(requests[at].Subject.ID), Action: cedar.NewEntityUID("Action", "claim"), Resource: task}
	}
	return func(at int) bool {
		decision, _ := cedar.Authorize(policies, entities, asked[at])
		return decision == cedar.Allow
	}
}

// agree checks that all give the same answers, which also fills their caches, and returns them as ops to time.
func (r *run) agree(requests int, deciders ...decider) (ops []func(int)) {
	permits := 0
	for at := range requests {
		want := deciders[0](at)
		for i, other := range deciders {
			if other(at) != want {
				r.Fatal("decider ", i, " differs on request ", at)
			}
		}
		if want {
			permits++
		}
	}
	if permits == 0 || permits == requests {
		r.Fatal("all answers are the same")
	}
	for _, d := range deciders {
		ops = append(ops, func(i int) { d(i % requests) })
	}
	return ops
}
