package main

import (
	_ "embed"
	"encoding/json"
	"sync"

	"github.com/casbin/casbin/v2"
	"github.com/casbin/casbin/v2/model"
	"github.com/cedar-policy/cedar-go"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/storage/inmem"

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

//go:embed peers/purchase.rego
var peerPolicy string

type opaData struct {
	Roles      map[string][]string        `json:"roles"`
	Candidates map[string]map[string]bool `json:"candidates"`
	Separate   map[string]string          `json:"separate"`
	Bind       map[string]string          `json:"bind"`
	Limit      map[string]int             `json:"limit"`
}

type opaInput struct {
	Subject string `json:"subject"`
	Action  string `json:"action"`
	Order   string `json:"order,omitempty"`
	Amount  int    `json:"amount,omitempty"`
	Task    struct {
		Name  string `json:"name"`
		Owner string `json:"owner"`
	} `json:"task"`
	Instance struct {
		Running    bool                      `json:"running"`
		Order      string                    `json:"order"`
		Performers map[string]map[string]int `json:"performers"`
	} `json:"instance"`
}

func purchaseData() opaData {
	data := opaData{
		Roles: map[string][]string{}, Candidates: map[string]map[string]bool{},
		Separate: map[string]string{"request": "approve", "approve": "request"},
		Bind:     map[string]string{"request": "receive", "receive": "request"}, Limit: map[string]int{"approve": 1},
	}
	for i := range clerks {
		data.Roles[clerk(i)] = []string{"clerk", "employee"}
	}
	for _, task := range steps {
		data.Candidates[task] = map[string]bool{"clerk": true}
	}
	return data
}

// claimInput is what OPA needs to decide claim(i), and payInput pay(i).
func claimInput(i int) (in opaInput) {
	in.Subject, in.Action, in.Task.Name = claim(i).Subject.ID, "claim", "approve"
	in.Instance.Running = true
	in.Instance.Order = instance(i)
	in.Instance.Performers = map[string]map[string]int{"request": {clerk(i): 1}}
	return in
}

func payInput(i int) opaInput {
	in, request := claimInput(i), pay(i)
	in.Subject = request.Subject.ID
	in.Action = "pay"
	in.Order = instance(i)
	in.Amount = amount(i)
	in.Task.Name = "pay"
	in.Task.Owner = in.Subject
	in.Instance.Performers["approve"] = map[string]int{clerk(i + 1): 1}
	return in
}

func marshal[T any](value T) []byte { return must(json.Marshal(value)) }

func (r *run) parse(in opaInput) ast.Value { return ast.MustParseTerm(string(marshal(in))).Value }

// opa returns embedded OPA at its best: prepared, and with its data and its input parsed.
func (r *run) opa(data opaData) func(ast.Value) bool {
	var object map[string]any
	r.must(json.Unmarshal(marshal(data), &object))
	query := must(rego.New(
		rego.Query("data.purchase.allow"), rego.Module("purchase.rego", peerPolicy),
		rego.Store(inmem.NewFromObjectWithOpts(object, inmem.OptReturnASTValuesOnRead(true))),
	).PrepareForEval(ctx))
	return func(input ast.Value) bool {
		results := must(query.Eval(ctx, rego.EvalParsedInput(input)))
		return results.Allowed()
	}
}
